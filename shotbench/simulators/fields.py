"""Off-resonance from the head and from eddy currents, in Hz."""

import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.grid import Grid
from shotbench.operators.fourier import phasor

# (y, x) in mm, width in mm, and height: over the frontal sinus, and over each ear canal.
_LOBES = ((-60, 0, 22, 1.0), (10, -62, 16, -0.4), (10, 62, 16, -0.4))
FAT_SHIFT = -3.4e-6
"""The chemical shift of fat against water."""

_EDDY_DISTANCE_MM = 100.0
_EDDY_B0_SHARE = 0.3


def static_field(grid: Grid, peak_hz: float, offset_hz: float, size: float = 1.0) -> Array:
    """(y, x), for a head `size` times an adult's."""
    y, x = (position / size for position in grid.positions_mm())
    lobes = sum(
        top * np.exp(-((y - cy) ** 2 + (x - cx) ** 2) / (2 * width**2)) for cy, cx, width, top in _LOBES
    )
    return np.asarray(offset_hz + peak_hz * lobes, np.float32)


def eddy_field(points_mm: Array, moment: Array, strength_hz: float) -> Array:
    """At `points_mm` (..., xyz): a slope along the diffusion gradient, and an offset that follows its z.

    `moment` is the gradient's direction times √(b / 1000). In EPI, x shears the image, y scales it
    and z shifts it.
    """
    return (strength_hz * (points_mm @ moment / _EDDY_DISTANCE_MM + _EDDY_B0_SHARE * moment[2])).astype(
        np.float32
    )


def precession(field_hz: Array, time_ms: Array | float) -> Array:
    """exp(−2πi f t), with the sign of the Fourier transform: a field acts as a gradient does."""
    return phasor(field_hz * (time_ms * (-2e-3 * np.pi)))
