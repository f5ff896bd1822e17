"""`llr` at its paper's size: 286², 32 coils, 20 directions, 3 shots, 2× in plane, multi-band 2 and 5/8."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import shotbench
from benchmarks.joint import PAPER, run
from benchmarks.measure import Row, in_fresh_process


def measure() -> Iterator[Row]:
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
