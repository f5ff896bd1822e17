"""Checks that the coil maps, or the calibration scan that gives them, belong to the data."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from shotbench.calibration.coil_fit import CoilFit, rough_maps
from shotbench.core.acquisition import Acquisition
from shotbench.core.arrays import Array

# Motion and distortion leave up to about a quarter of the signal unexplained. Below _WRONG, a note
# therefore needs a simple change of the maps that fits _BETTER times as well.
_WRONG, _SUSPECT, _BETTER = 0.3, 0.06, 3.0
_ALIKE = 0.02


def unfitting_maps(scan: Acquisition) -> str | None:
    if scan.coil_maps is not None:
        maps, source = scan.coil_maps, "the coil maps do"
    elif scan.calibration is not None and scan.calibration.any():
        maps, source = rough_maps(scan.calibration, scan.matrix), "the calibration scan does"
    else:
        return None
    if (fit := CoilFit.of(scan)) is None or not (share := fit.unexplained(maps)) > _SUSPECT:
        return None
    changes = chain(_multiband_changes(fit, maps) if scan.slices > 1 else (), _changes(fit, maps))
    trials = [(other_fit.unexplained(other), cause) for cause, other_fit, other in changes]
    # Different mistakes can have the same effect. The more likely one comes first.
    best = min(left for left, _ in trials)
    cause = next(cause for left, cause in trials if left <= best + _ALIKE)
    if best * _BETTER > share:
        if share < _WRONG:
            return None
        cause = _general_cause(scan)
    return f"{source} not explain {share:.0%} of the signal at the lowest b-value. {cause}"


def _general_cause(scan: Acquisition) -> str:
    if scan.coil_maps is not None:
        cause = (
            "The maps probably belong to another slice or scan. The slices of maps_file must be in the order "
            "of their position; for a scanner's file, maps_order=counter takes them as they were acquired"
        )
    else:
        cause = "It probably belongs to another slice or has another field of view; maps_file replaces it"
    return cause + (". A wrong caipi_shift has the same effect" if scan.slices > 1 else "")


def _changes(fit: CoilFit, maps: Array) -> Iterator[tuple[str, CoilFit, Array]]:
    """Yield the usual mistakes: each one's description, and the fit and the maps without it."""
    _, slices, ny, nx = maps.shape
    changed = {
        "flipped along y": lambda: maps[:, :, ::-1],
        "flipped along x": lambda: maps[..., ::-1],
        "rotated by 180°, as by the other sign of the Fourier transform": lambda: maps[..., ::-1, ::-1],
        "conjugated": maps.conj,
        "conjugated and rotated by 180°": lambda: maps[..., ::-1, ::-1].conj(),
        "shifted by half of the field of view along y": lambda: np.roll(maps, ny // 2, 2),
        "shifted by half of the field of view (fftshift)": lambda: np.roll(maps, (ny // 2, nx // 2), (2, 3)),
    }
    if ny == nx:
        changed["transposed"] = lambda: maps.swapaxes(2, 3)
    if slices > 1:
        changed = {"in the opposite order of slices": lambda: maps[:, ::-1]} | changed
    for name, change in changed.items():
        yield f"The maps fit if they are {name}; give corrected maps as maps_file", fit, change()


def _multiband_changes(fit: CoilFit, maps: Array) -> Iterator[tuple[str, CoilFit, Array]]:
    _, slices, ny, _ = maps.shape
    opposite = replace(fit, slice_phase=-fit.slice_phase)
    yield "The slices are shifted in the opposite direction; change the sign of caipi_shift", opposite, maps
    cause = (
        "The single-band reference is shifted like the multi-band slices. For raw data, give "
        "single_band_reference=shifted, or give maps without the CAIPI shift as maps_file"
    )
    for shift in _caipi_shifts(fit):
        moved = [np.roll(maps[:, band], -round(band * shift * ny), 1) for band in range(slices)]
        yield cause, fit, np.stack(moved, axis=1)


def _caipi_shifts(fit: CoilFit) -> list[float]:
    """Return the shifts between neighbouring slices, in fields of view, that could give the CAIPI phase."""
    ky, first = np.unique(fit.ky, return_index=True)
    if len(ky) < 2:
        return []
    phase, pair = fit.slice_phase[first, 1] - fit.slice_phase[first, 0], int(np.argmin(np.diff(ky)))
    step, cycles = int(ky[pair + 1] - ky[pair]), (phase[pair] - phase[pair + 1]) / (2 * np.pi)
    return [float(cycles + turns) / step for turns in range(step)]
