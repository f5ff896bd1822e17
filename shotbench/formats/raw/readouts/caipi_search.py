"""Settles the CAIPI phase of a multi-band scan, and whether its single-band reference carries that phase."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from shotbench.calibration.coil_fit import CoilFit, rough_maps
from shotbench.calibration.slice_shift import shift_between
from shotbench.core.acquisition import PADDING, Acquisition, acquired_lines
from shotbench.core.arrays import Array
from shotbench.core.errors import InputError
from shotbench.formats.options import ReadOptions
from shotbench.formats.raw.readouts.caipi import Caipi, Trains
from shotbench.formats.raw.readouts.header import Multiband

_CLEARLY_WORSE = 1.2  # the ratio of two residuals
_FRACTIONS, _NEARBY = (2, 3, 4), (-0.04, -0.02, 0.02, 0.04)
# Anatomy changes from slice to slice, so a shift that is measured has an error, in fields of view.
_PRECISION, _LARGEST_ERROR = 0.012, 0.05
_SHIFT_FIX = (
    "give caipi_shift, the fraction of the field of view by which each slice is moved towards larger y "
    "relative to the one below, such as 0.5 or -0.25"
)

Residual = Callable[[Caipi], float]


@dataclass(frozen=True)
class Samples:
    """Reads groups without any CAIPI phase. `read` takes a rank by height, from 0 to `groups` - 1."""

    groups: int
    read: Callable[[int], Acquisition]


def settled(multiband: Multiband, options: ReadOptions, samples: Samples, notes: list[str]) -> Caipi:
    """Take what the options say, and find the rest from the data."""
    shift, kind = options.caipi_shift, options.single_band_reference
    kind = "plain" if multiband.plain_calibration else kind
    if shift is None and multiband.delta_kz:
        raise InputError(
            f"is multi-band with deltaKz = {multiband.delta_kz:g}, whose unit and sign are not defined; "
            + _SHIFT_FIX
        )
    if (options.unshifted_slice or 0) > multiband.factor - 1:
        raise InputError(f"has the slices 0 to {multiband.factor - 1} in each group; check unshifted_slice")
    if not shift and (shift is not None or multiband.delta_kz is not None):
        return Caipi()
    scan = samples.read(samples.groups // 2)  # the middle group has the most signal
    if scan.lines is None:
        return Caipi(shift or 0.0)
    if scan.calibration is None:
        kind = "plain"
    measured = cache(lambda: _reference_shift(scan, samples))
    shifts = _usual_shifts(scan) if shift is None else [shift]
    candidates = [] if kind == "shifted" else [Caipi(one) for one in shifts]
    if kind != "plain" and shift is not None:
        candidates.append(Caipi(shift, shifted_reference=True))
    elif kind != "plain" and samples.groups > 1 and (seen := measured()) is not None:
        # A shifted reference explains the data under any shift, but its own slices show the right one.
        near = [one for one in shifts if _distance(one, seen) <= _PRECISION]
        candidates += [Caipi(one, shifted_reference=True) for one in near if len(near) == 1 and one]
    found, clear = _best(candidates, scan, options)
    if found is None or (shift is None and not clear):
        raise _unknown_shift()
    # A reference that carries an unusual shift also fits best without any.
    doubtful = shift is None and not found.shift
    if doubtful and (samples.groups == 1 or (seen := measured()) is None or abs(seen) > _PRECISION):
        raise _unknown_shift()
    notes += _choices(found, options)
    if kind is None and not clear and not found.shifted_reference:
        notes.append(
            "the single-band reference is taken to have no CAIPI shift; if it has one, give "
            "single_band_reference=shifted"
        )
    seen = measured() if found.shifted_reference else None
    if seen is not None and _distance(seen, found.shift) > _LARGEST_ERROR * (1 if samples.groups > 1 else 2):
        notes.append(
            f"the slices of the single-band reference seem to be shifted by {seen:.2f}, and not by "
            f"{found.shift:.4g}. The images will then be misplaced along y; check caipi_shift"
        )
    return found


def _unknown_shift() -> InputError:
    return InputError(
        f"is multi-band, but neither its header nor its data gives the CAIPI shift; {_SHIFT_FIX}"
    )


def _choices(found: Caipi, options: ReadOptions) -> list[str]:
    """Return a note on each choice that the options did not make."""
    notes = []
    if options.caipi_shift is None:
        notes.append(f"the CAIPI shift is found from the data to be {found.shift:.4g}; caipi_shift sets it")
    if found.shifted_reference and options.single_band_reference is None:
        notes.append(
            "the data shows that the single-band reference carries the CAIPI shift, so the shift is removed "
            "from it; single_band_reference=plain keeps the reference as it is"
        )
    if options.unshifted_slice is None and found.unshifted_slice:
        notes.append(
            f"the data shows that slice {found.unshifted_slice:g} of each group is the one that CAIPI does "
            "not move; unshifted_slice sets it"
        )
    elif options.unshifted_slice is None and found.shifted_reference:
        notes.append(
            "CAIPI is taken not to move the lowest slice of each group. If all images are moved along y, "
            "give unshifted_slice"
        )
    if found.restarts and options.caipi_restarts is None:
        notes.append("the data shows that all shots have the same CAIPI blips; caipi_restarts sets that")
    return notes


def _best(candidates: list[Caipi], scan: Acquisition, options: ReadOptions) -> tuple[Caipi | None, bool]:
    """Return the variant of a candidate that explains the data best, and whether it does so clearly.

    The first candidate in its usual form is preferred, unless another is clearly better.
    """
    assert scan.lines is not None
    ky = scan.lines[0][scan.lines[0] != PADDING] - scan.matrix[0] // 2
    trains, last = Trains.of(ky), scan.slices - 1
    origin, restarts = options.unshifted_slice or 0.0, bool(options.caipi_restarts)
    usual = [replace(one, unshifted_slice=origin, restarts=restarts) for one in candidates]
    if not usual or (residual := _residuals(scan, trains)) is None:
        return next(iter(usual), None), False
    origins = [0.0, (last + 1) // 2, last / 2, last] if options.unshifted_slice is None else [origin]
    variants = [
        replace(one, unshifted_slice=unshifted, restarts=again)
        for again in ([False, True] if options.caipi_restarts is None else [restarts])
        for one in usual
        for unshifted in ([origin] if one.shifted_reference else origins)
    ]
    best, clear = _winner(_distinct(usual, ky, scan.slices, trains), residual)
    variant, also_clear = _winner(_distinct(variants, ky, scan.slices, trains), residual)
    # A variant can partly make up for a wrong shift, so it must also fit better than any other shift.
    rivals = (residual(Caipi(shift)) for shift in _usual_shifts(scan))
    if residual(best) > _CLEARLY_WORSE * residual(variant) and min(rivals) > residual(variant):
        best, clear = variant, also_clear
    if options.caipi_shift is None and not best.shifted_reference:
        # The true shift may lie near a usual one.
        nearby = (replace(best, shift=best.shift + step) for step in _NEARBY)
        clear &= residual(best) <= _CLEARLY_WORSE * min(map(residual, nearby))
    return best, clear


def _winner(candidates: list[Caipi], residual: Residual) -> tuple[Caipi, bool]:
    best, *others = sorted(candidates, key=residual)
    clear = not others or residual(others[0]) > _CLEARLY_WORSE * residual(best)
    return (best if residual(candidates[0]) > _CLEARLY_WORSE * residual(best) else candidates[0]), clear


def _distinct(candidates: list[Caipi], ky: Array, slices: int, trains: Trains) -> list[Caipi]:
    """Keep the first of the candidates that give the same data, as shifts by the distance of aliasing do."""
    kept: dict[tuple[bool, bytes], Caipi] = {}
    for one in candidates:
        phase = one.whole_phase(ky, slices, trains)
        degrees = np.round(np.degrees(phase - phase[0]) + 0.01).astype(int) % 360
        kept.setdefault((one.shifted_reference, degrees.tobytes()), one)
    shifted = any(one.shifted_reference for one in kept.values())
    # To a shifted reference, the absence of a shift looks like the right one.
    return [one for one in kept.values() if one.shifted_reference or one.shift or not shifted]


def _usual_shifts(scan: Acquisition) -> list[float]:
    """Return the shifts that sequences use, from the smallest to the largest."""
    assert scan.lines is not None
    volume, train = (
        max(int(np.gcd.reduce(np.diff(acquired_lines(lines)))), 1) for lines in (scan.lines, scan.lines[0, 0])
    )
    sizes = sorted({1 / (n * step) for step in (train, volume, 1) for n in (*_FRACTIONS, scan.slices)})
    return [0.0, *(sign * size for size in sizes for sign in (1, -1) if sign * size != -0.5)]


def _reference_shift(scan: Acquisition, samples: Samples) -> float | None:
    """Measure the shift of the reference where two bands meet: above the highest group lies the lowest."""
    ends = [scan] * 2 if samples.groups == 1 else [samples.read(rank) for rank in (samples.groups - 1, 0)]
    highest, lowest = (end.calibration for end in ends)
    return None if highest is None or lowest is None else shift_between(highest[:, :-1], lowest[:, 1:])


def _distance(first: float, second: float) -> float:
    return abs((first - second + 0.5) % 1 - 0.5)


def _residuals(scan: Acquisition, trains: Trains) -> Residual | None:
    """Return a function that gives the share of the data that the reference cannot explain."""
    calibration = scan.calibration
    given = scan.coil_maps if calibration is None else calibration
    if given is None or not given.any() or (fit := CoilFit.of(scan)) is None:
        return None
    plain_maps = given if calibration is None else rough_maps(calibration, scan.matrix)

    @cache
    def residual(caipi: Caipi) -> float:
        maps = rough_maps(caipi.plain(given, trains), scan.matrix) if caipi.shifted_reference else plain_maps
        phase = caipi.whole_phase(fit.ky, scan.slices, trains)
        return replace(fit, slice_phase=phase, noise=0.0).unexplained(maps)

    return residual
