"""CPU time per slice under partial Fourier and multi-band, over the full scan's: 128², 32 coils, 4 shots."""

from collections.abc import Iterator
from dataclasses import replace
from statistics import median
from time import process_time
from typing import Any

import shotbench
from benchmarks.measure import Row, without_b0

_METHODS = ("sense", "muse", "tv-muse", "mussels", "irls-mussels", "sr-mussels", "shot-llr", "joint-phase")
_VARIANTS = {
    "5/8": {"partial_fourier": 0.625},
    "multi-band 2": {"multiband": 2},
    "multi-band 3, shift 43 pixels": {"multiband": 3, "caipi_shift": 43 / 128},
    "multi-band 3, shift 42⅔ pixels": {"multiband": 3},
}


def _weighted_volume(**keys: Any) -> shotbench.Acquisition:
    scan = without_b0(shotbench.simulate(shotbench.Scenario(directions=1, **keys)).acquisition)
    return scan if scan.coil_maps is not None else replace(scan, coil_maps=shotbench.estimate_coil_maps(scan))


def _per_slice(scan: shotbench.Acquisition, method: str) -> float:
    seconds: list[float] = []
    while sum(seconds) < 1:
        start = process_time()
        shotbench.reconstruct(scan, method)
        seconds.append(process_time() - start)
    return median(seconds) / scan.slices


def measure() -> Iterator[Row]:
    for maps in ("estimated", "true"):
        full = _weighted_volume(coil_maps=maps)
        variants = {name: _weighted_volume(coil_maps=maps, **keys) for name, keys in _VARIANTS.items()}
        for method in _METHODS:
            base = _per_slice(full, method)
            yield Row(f"{maps} maps, {method}, full: seconds", base)
            for name, scan in variants.items():
                yield Row(f"{maps} maps, {method}, {name}: ratio", _per_slice(scan, method) / base, at_most=3)
