"""What a trajectory (..., 2), as (ky, kx) in cycles per field of view, must keep to. NaN is padding."""

import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.errors import InputError

# Measured trajectories overshoot their design a little.
_OVERSHOOT = 1.01
_FIX = "its unit must be cycles per field of view, from -n/2 to n/2"


def cycles_per_unit(units: str, matrix: tuple[int, ...]) -> Array:
    """Return the cycles per field of view in one of these `units`, along ky and kx."""
    if units == "cycles/fov":
        return np.ones(2)
    return np.divide(matrix, 2 * np.pi if units == "radians/pixel" else 1)


def check_trajectory(trajectory: Array, matrix: tuple[int, int], fix: str = _FIX) -> None:
    if np.isinf(trajectory).any():
        raise InputError("trajectory contains infinite values; padding is marked by NaN")
    reach = [float(np.fmax.reduce(np.abs(trajectory[..., axis]), axis=None, initial=0)) for axis in (0, 1)]
    for name, furthest, n in zip(("ky", "kx"), reach, matrix, strict=True):
        if furthest > _OVERSHOOT * n / 2:
            raise InputError(
                f"trajectory reaches |{name}| = {furthest:g}, outside the matrix {matrix}, "
                f"which ends at {n / 2:g}; {fix}"
            )
    # This is what a trajectory in cycles or radians per pixel looks like.
    if 0 < max(reach) <= min(_OVERSHOOT * np.pi, min(matrix) / 8):
        raise InputError(f"trajectory reaches only {max(reach):g} of the matrix {matrix}; {fix}")
