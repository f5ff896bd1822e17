"""The phase of blipped CAIPI, which shifts the slices of a multi-band group against each other."""

import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.grid import centred


def caipi_phase(steps: Array, slices: int, shift: float) -> Array:
    """Return the phase (..., slice) that moves slice b by b · `shift` fields of view towards larger y.

    `steps` is each line's ky, counted from the centre. For a spiral it is the interleaf's number.
    The phase is in radians, wrapped to ±π.
    """
    cycles = -shift * np.multiply.outer(steps, np.arange(slices))
    return (2 * np.pi * (cycles - np.round(cycles))).astype(np.float32)


def navigator_phase(lines: int, slices: int, shift: float) -> Array:
    """Return the CAIPI phase (ky, slice) of a navigator that reads the central `lines`."""
    return caipi_phase(centred(lines), slices, shift)


def default_shift(slices: int, acceleration: int) -> float:
    """Return the shift that spreads the slices evenly over the field of view that undersampling leaves."""
    return 1 / (slices * acceleration)
