"""Settles the CAIPI shift of a multi-band scan, and whether its single-band reference carries that shift."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from shotbench.calibration.coil_fit import CoilFit, rough_maps
from shotbench.core.acquisition import Acquisition, acquired_lines
from shotbench.core.arrays import Array
from shotbench.core.caipi import caipi_phase, navigator_phase
from shotbench.core.errors import InputError
from shotbench.formats.options import ReadOptions
from shotbench.formats.raw.readouts.header import Multiband

_CLEARLY_WORSE = 1.2  # the ratio of two residuals
_FRACTIONS = (2, 3, 4)
_SHIFT_FIX = (
    "give caipi_shift, the share of the field of view by which each slice is moved towards larger y "
    "against the one below, such as 0.5 or -0.25"
)


@dataclass(frozen=True)
class Caipi:
    """The `shift` between neighbouring slices of a group, in fields of view."""

    shift: float = 0.0
    shifted_reference: bool = False

    def plain(self, calibration: Array) -> Array:
        """Return `calibration` (coil, slice, ky, kx) without the shift."""
        if not self.shifted_reference:
            return calibration
        phase = navigator_phase(calibration.shape[2], calibration.shape[1], self.shift)
        return calibration * np.exp(-1j * phase.T[..., None])


def settled(
    multiband: Multiband, options: ReadOptions, sample: Callable[[], Acquisition], notes: list[str]
) -> Caipi:
    """Take what the options say, and find the rest from the data of the group that `sample` reads."""
    shift, kind = options.caipi_shift, options.single_band_reference
    if shift is None and multiband.delta_kz:
        raise InputError(
            f"is multi-band with deltaKz = {multiband.delta_kz:g}, whose unit and sign ISMRMRD leaves open; "
            + _SHIFT_FIX
        )
    if shift is None and multiband.delta_kz is None:
        if kind == "shifted" or (shift := _estimated_shift(sample())) is None:
            raise InputError(
                f"is multi-band, but neither its header nor its data gives the CAIPI shift; {_SHIFT_FIX}"
            )
        notes.append(f"the CAIPI shift is found from the data to be {shift:.4g}; caipi_shift sets it")
        return Caipi(shift)
    if not shift or kind is not None:
        return Caipi(shift or 0.0, kind == "shifted")
    if (scan := sample()).calibration is None:
        return Caipi(shift)
    # If both carry the shift, the reference explains the data without a further one.
    residual = _residuals(scan, rough_maps(scan.calibration, scan.matrix))
    if residual is not None and residual(shift) > _CLEARLY_WORSE * residual(0.0):
        notes.append(
            "the data shows that the single-band reference carries the CAIPI shift, so the shift is removed "
            "from it; single_band_reference=plain keeps the reference as it is"
        )
        return Caipi(shift, shifted_reference=True)
    if residual is None or residual(0.0) <= _CLEARLY_WORSE * residual(shift):
        notes.append(
            "the single-band reference is taken to have no CAIPI shift; if it has one, give "
            "single_band_reference=shifted"
        )
    return Caipi(shift)


def _estimated_shift(scan: Acquisition) -> float | None:
    """Return the usual shift that explains the data clearly better than any other, or None.

    A best shift of zero proves nothing, because a shifted reference gives it too.
    """
    maps = scan.coil_maps if scan.calibration is None else rough_maps(scan.calibration, scan.matrix)
    if maps is None or (residual := _residuals(scan, maps)) is None:
        return None
    assert scan.lines is not None
    volume, train = (
        max(int(np.gcd.reduce(np.diff(acquired_lines(lines)))), 1) for lines in (scan.lines, scan.lines[0, 0])
    )
    shifts = [
        sign / (n * step)
        for step in (train, volume, 1)
        for n in (*_FRACTIONS, scan.slices)
        for sign in (-1, 1)
    ]
    # Shifts that differ by the distance of the aliasing give the same data.
    distinct = {
        round(shift * volume % 1, 6) % 1: shift for shift in [*sorted(shifts, key=abs, reverse=True), 0.0]
    }
    best, second = sorted(distinct.values(), key=residual)[:2]
    return best if best and residual(second) > _CLEARLY_WORSE * residual(best) else None


def _residuals(scan: Acquisition, maps: Array) -> Callable[[float], float] | None:
    """Return a function that gives the share of the data that `maps` cannot explain under a shift."""
    if not maps.any() or (fit := CoilFit.of(scan)) is None:
        return None

    @cache
    def residual(shift: float) -> float:
        return replace(fit, slice_phase=caipi_phase(fit.ky, scan.slices, shift), noise=0.0).unexplained(maps)

    return residual
