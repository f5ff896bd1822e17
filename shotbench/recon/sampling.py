"""Builds the encoding of one volume from the arrays of an acquisition."""

import numpy as np

from shotbench.core.acquisition import Acquisition
from shotbench.core.arrays import Array
from shotbench.core.errors import InputError
from shotbench.operators.cartesian.encoding import LineEncoding
from shotbench.operators.cartesian.off_resonance import OffResonanceEncoding
from shotbench.operators.noncartesian.encoding import NufftEncoding


def line_encoding(
    scan: Acquisition, volume: int, shots: Array, maps: Array, field_hz: Array | None, merged: bool = False
) -> LineEncoding:
    """Return the encoding of these `shots` of a Cartesian volume. If `merged`, they count as one shot."""

    def chosen(per_line: Array) -> Array:
        return per_line[shots].reshape(1, -1, *per_line.shape[2:]) if merged else per_line[shots]

    assert scan.lines is not None
    lines, slice_phase = chosen(scan.lines[volume]), chosen(_slice_phase(scan, volume))
    if field_hz is None:
        return LineEncoding(maps, lines, slice_phase)
    return OffResonanceEncoding(maps, lines, slice_phase, field_hz, chosen(sample_times(scan)[volume]))


def nufft_encoding(
    scan: Acquisition, volume: int, shots: Array, maps: Array, field_hz: Array | None, merged: bool = False
) -> NufftEncoding:
    """Return the same for a non-Cartesian volume. Each of the `shots` must have samples."""
    assert scan.trajectory is not None
    trajectory = scan.trajectory[volume, shots]
    acquired = ~np.isnan(trajectory.sum(axis=-1))
    encoding = NufftEncoding.of(maps, trajectory, acquired, _slice_phase(scan, volume)[shots])
    if field_hz is not None:
        encoding = encoding.with_field(
            field_hz, np.broadcast_to(sample_times(scan), acquired.shape)[acquired]
        )
    return encoding.merged() if merged else encoding


def sample_times(scan: Acquisition) -> Array:
    """Return the times that a field map needs: those of the lines, or those of a trajectory's samples."""
    name = "sample_times_ms" if scan.lines is None else "line_times_ms"
    if (times := getattr(scan, name)) is None:
        raise InputError(
            f"the case has a field map but no {name}, so the phase that the field causes is not known; "
            f"add {name}, counted from the spin echo, or set field_correction = false"
        )
    return times


def _slice_phase(scan: Acquisition, volume: int) -> Array:
    """Return the CAIPI phase (shot, line, slice) of one volume. It is zero for a single-band scan."""
    if scan.slice_phase is None:
        return np.zeros((scan.shots, scan.kspace.shape[3], 1))
    return scan.slice_phase[volume]
