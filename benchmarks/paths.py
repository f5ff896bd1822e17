"""Time per slice under partial Fourier and multi-band, over that of the full scan: 128², 32 coils, 4 shots."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import shotbench
from benchmarks.measure import Row, timed

_METHODS = ("sense", "muse", "tv-muse", "mussels", "irls-mussels", "sr-mussels", "shot-llr", "joint-phase")
_VARIANTS = {
    "5/8": {"partial_fourier": 0.625},
    "multi-band 2": {"multiband": 2},
    "multi-band 3": {"multiband": 3},
}


def _weighted_volume(**keys: Any) -> shotbench.Acquisition:
    scan = shotbench.simulate(shotbench.Scenario(directions=1, coil_maps="true", **keys)).acquisition
    per_volume = {name: getattr(scan, name) for name in ("kspace", "lines", "slice_phase", "bvals", "bvecs")}
    return replace(scan, **{name: array[1:] for name, array in per_volume.items() if array is not None})


def measure() -> Iterator[Row]:
    full, variants = _weighted_volume(), {name: _weighted_volume(**keys) for name, keys in _VARIANTS.items()}
    for method in _METHODS:
        base, _ = timed(partial(shotbench.reconstruct, full, method), 5)
        yield Row(f"{method}, full: seconds", base)
        for name, scan in variants.items():
            seconds, _ = timed(partial(shotbench.reconstruct, scan, method), 3)
            yield Row(f"{method}, {name}: ratio", seconds / scan.slices / base, at_most=3)
