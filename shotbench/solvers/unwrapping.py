"""Phase unwrapping by weighted least squares on the phase's differences."""

import numpy as np

from shotbench.core.arrays import Array
from shotbench.operators.fourier import phasor
from shotbench.operators.smooth_basis import SmoothBasis
from shotbench.solvers.cg import conjugate_gradient

_STEPS = 40
# A smoothness penalty continues the field where the weights are zero. With this value, it halves the
# amplitude of a wave of 10 cycles per field of view.
_STIFFNESS = 1e-4


def unwrapped(fields: Array, weights: Array, basis: SmoothBasis) -> Array:
    """Return the unwrapped phase of `fields` (..., y, x), as coefficients of `basis`.

    The basis must be real, and its first function must be the constant.
    """
    weights = weights / max(float(weights.mean()), 1e-30)
    along_y, along_x = basis.differences()
    neighbours = (np.s_[..., 1:, :], np.s_[..., :-1, :]), (np.s_[..., 1:], np.s_[..., :-1])
    wy, wx = (np.minimum(weights[after], weights[before]) for after, before in neighbours)
    dy, dx = (np.angle(fields[after] * fields[before].conj()) for after, before in neighbours)
    curvature = along_y.energies + along_x.energies
    penalty = (_STIFFNESS * curvature * (basis.ky**2 + basis.kx**2) ** 2).astype(weights.dtype)
    inverse = np.divide(1, curvature + penalty, out=np.zeros_like(penalty), where=curvature > 0)

    def system(c: Array) -> Array:
        return (
            along_y.adjoint(wy * along_y.forward(c)) + along_x.adjoint(wx * along_x.forward(c)) + penalty * c
        )

    rhs = along_y.adjoint(wy * dy) + along_x.adjoint(wx * dx)
    coefficients = conjugate_gradient(system, rhs, None, _STEPS, lambda residual: inverse * residual)
    left_over = weights * fields * phasor(-basis.forward(coefficients), fields.dtype)
    coefficients[..., 0, 0] = np.angle(left_over.sum(axis=(-2, -1)))
    return coefficients
