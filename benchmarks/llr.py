"""`llr` at its paper's size and sampling, and its FA error with many directions."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import shotbench
from benchmarks.joint import PAPER, run
from benchmarks.measure import Row, in_fresh_process


def measure() -> Iterator[Row]:
    yield from _papers_size()
    yield from _many_directions()


def _many_directions() -> Iterator[Row]:
    for matrix in (64, 128):
        case = shotbench.simulate(shotbench.Scenario(matrix=matrix, directions=60))
        for name, result in (
            ("muse", shotbench.reconstruct(case.acquisition, "muse")),
            ("llr", shotbench.reconstruct(case.acquisition, "llr")),
            ("llr, p = 0", shotbench.reconstruct(case.acquisition, "llr", p=0)),
        ):
            for metric, value in shotbench.score(case, result, ["nrmse", "fa_error"]).items():
                yield Row(f"{matrix}², 60 directions: {name}: {metric}", value)


def _papers_size() -> Iterator[Row]:
    for shifted in (False, True):
        case = shotbench.simulate(
            shotbench.Scenario(matrix=286, fov_mm=200, shift_interleaves=shifted, **PAPER)
        )
        with TemporaryDirectory() as folder:
            shotbench.save_case(case, path := Path(folder) / "case.h5")
            for method in ("muse", "llr"):
                image, seconds, peak = in_fresh_process(run, path=path, method=method)
                name, judged = method + ", shifted interleaves" * shifted, method == "llr"
                yield Row(f"{name}: seconds", seconds, at_most=300 if judged else None)
                yield Row(f"{name}: peak GB", peak, at_most=8 if judged else None)
                for metric, value in shotbench.score(case, image, ["nrmse", "fa_error"]).items():
                    yield Row(f"{name}: {metric}", value)
