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
_SLICES_MM = (-30, 0, 30, 45, 60, 12, 20)
_UNROLLED: dict[str, Any] = {"method": "unrolled-admm", "progress": False}


def run(path: Path, **arguments: Any) -> tuple[Array, float, float]:
    result = shotbench.reconstruct(shotbench.load_case(path).acquisition, **arguments)
    return result.image, result.seconds, peak_gb()


def measure() -> Iterator[Row]:
    for name, keys in _SCANS.items():
        with TemporaryDirectory() as folder:
            yield from _scan(name, keys, Path(folder))
    with TemporaryDirectory() as folder:
        yield from _distances(_SCANS["noisy"], Path(folder) / "weights.h5")


def _distances(keys: dict[str, Any], weights: Path) -> Iterator[Row]:
    trained = shotbench.simulate(shotbench.Scenario(**keys))
    shotbench.reconstruct(trained.acquisition, **_UNROLLED, save_weights=weights)
    for seed, height in enumerate(_SLICES_MM, 1):
        case = shotbench.simulate(shotbench.Scenario(**keys, slice_mm=height), seed)
        own, loaded, llr = (
            shotbench.score(case, shotbench.reconstruct(case.acquisition, **arguments), "nrmse")["nrmse"]
            for arguments in (_UNROLLED, _UNROLLED | {"load_weights": weights}, {"method": "llr"})
        )
        yield Row(f"slice at {height} mm: nrmse of loaded weights over its own", loaded / own, at_most=1.1)
        yield Row(f"slice at {height} mm: nrmse of loaded weights over that of llr", loaded / llr)


def _scan(scan: str, keys: dict[str, Any], folder: Path) -> Iterator[Row]:
    other = shotbench.simulate(shotbench.Scenario(**keys, slice_mm=_OTHER_SLICE_MM), seed=1)
    shotbench.reconstruct(other.acquisition, **_UNROLLED, save_weights=folder / "weights.h5")
    case = shotbench.simulate(shotbench.Scenario(**keys))
    shotbench.save_case(case, folder / "case.h5")
    runs: dict[str, dict[str, Any]] = {
        "muse": {"method": "muse"},
        "tv-muse": {"method": "tv-muse"},
        "llr": {"method": "llr"},
        "llr, p = 0": {"method": "llr", "p": 0},
        "llr, joint-phase": {"method": "llr", "phase": "joint-phase"},
        "unrolled-admm": _UNROLLED,
        "unrolled-admm, joint-phase": _UNROLLED | {"phase": "joint-phase"},
        "unrolled-admm, weights of another slice": _UNROLLED | {"load_weights": folder / "weights.h5"},
    }
    if noisy := scan == "noisy":
        runs["unrolled-admm, the paper's algorithm"] = _UNROLLED | {"algorithm": "paper"}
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
            f"{scan}: {name}: seconds", seconds, at_most=300 if noisy and arguments == _UNROLLED else None
        )
        yield Row(f"{scan}: {name}: peak GB", peak)
