"""Whether a set of diffusion directions determines a function on the sphere, such as a tensor or an ODF."""

import numpy as np
from numpy.polynomial.legendre import legval

from shotbench.core.arrays import Array

# Directions that are closer than this, by the order of the fit, count as one. A harmonic of order L changes
# its sign about every 180°/L, so it hardly differs between them. Motion correction turns repeats by less.
_SAME_DEGREES = {2: 10.0, 4: 10.0, 6: 7.0, 8: 5.0}
# Above this condition number, an error of 1% in the signal can be as large as the signal after the fit.
_WORST_CONDITION = 100.0


def determines(directions: Array, order: int) -> bool:
    """Return whether unit `directions` (volume, 3) determine the even spherical harmonics up to `order`.

    There must be a distinct direction for each harmonic, and the fit to them must be well conditioned.
    """
    distinct, count = distinct_directions(directions, order), (order + 1) * (order + 2) // 2
    if len(distinct) < count:
        return False
    # By the addition theorem this is Y Yᵀ for the orthonormal harmonics Y, up to a constant factor.
    degrees = np.arange(order + 1)
    squares = np.linalg.eigvalsh(legval(distinct @ distinct.T, (2 * degrees + 1) * (degrees % 2 == 0)))
    return bool(squares[-1] <= _WORST_CONDITION**2 * squares[-count])


def distinct_directions(directions: Array, order: int) -> Array:
    """Return the `directions` without those that nearly repeat an earlier one, or its opposite."""
    nearest, left, kept = np.cos(np.radians(_SAME_DEGREES[order])), directions, []
    while len(left):
        kept.append(left[0])
        left = left[1:][np.abs(left[1:] @ left[0]) < nearest]
    return np.reshape(kept, (-1, 3))
