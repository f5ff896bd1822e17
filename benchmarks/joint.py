"""`llr` and `unrolled-admm` against MUSE, and weights from one slice on another."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import shotbench
from benchmarks.measure import Row, in_fresh_process, peak_gb
from shotbench.core.arrays import Array

PAPER = {
    "shots": 3,
    "acceleration": 2,
    "multiband": 2,
    "partial_fourier": 0.625,
    "coils": 32,
    "directions": 20,
}
_SCANS: dict[str, dict[str, Any]] = {
    "noisy": {"matrix": 64, "coils": 8, "shots": 3, "directions": 12, "snr": 10},
    "paper's sampling": {"matrix": 96, **PAPER},
}
_OTHER_SLICE_MM = 30


def run(path: Path, **arguments: Any) -> tuple[Array, float, float]:
    result = shotbench.reconstruct(shotbench.load_case(path).acquisition, **arguments)
    return result.image, result.seconds, peak_gb()


def measure() -> Iterator[Row]:
    for name, keys in _SCANS.items():
        with TemporaryDirectory() as folder:
            yield from _scan(name, keys, Path(folder))


def _scan(scan: str, keys: dict[str, Any], folder: Path) -> Iterator[Row]:
    unrolled = {"method": "unrolled-admm", "progress": False}
    other = shotbench.simulate(shotbench.Scenario(**keys, slice_mm=_OTHER_SLICE_MM), seed=1)
    shotbench.reconstruct(other.acquisition, **unrolled, save_weights=folder / "weights.h5")
    case = shotbench.simulate(shotbench.Scenario(**keys))
    shotbench.save_case(case, folder / "case.h5")
    runs: dict[str, dict[str, Any]] = {
        "muse": {"method": "muse"},
        "tv-muse": {"method": "tv-muse"},
        "llr": {"method": "llr"},
        "llr, joint-phase": {"method": "llr", "phase": "joint-phase"},
        "unrolled-admm": unrolled,
        "unrolled-admm, joint-phase": unrolled | {"phase": "joint-phase"},
        "unrolled-admm, weights of another slice": unrolled | {"load_weights": folder / "weights.h5"},
    }
    if noisy := scan == "noisy":
        runs["unrolled-admm, the paper's algorithm"] = unrolled | {"algorithm": "paper"}
    scores: dict[str, dict[str, float]] = {}
    for name, arguments in runs.items():
        image, seconds, peak = in_fresh_process(run, path=folder / "case.h5", **arguments)
        scores[name] = shotbench.score(case, image, ["nrmse", "fa_error"])
        bounds = {}
        if name in ("llr", "unrolled-admm"):
            bounds = {"nrmse": 0.75 * scores["muse"]["nrmse"]} if noisy else scores["muse"]
        elif "load_weights" in arguments:
            bounds = {"nrmse": 1.1 * scores["unrolled-admm"]["nrmse"]}
        for metric, value in scores[name].items():
            yield Row(f"{scan}: {name}: {metric}", value, at_most=bounds.get(metric))
        yield Row(
            f"{scan}: {name}: seconds", seconds, at_most=300 if noisy and arguments == unrolled else None
        )
        yield Row(f"{scan}: {name}: peak GB", peak)
