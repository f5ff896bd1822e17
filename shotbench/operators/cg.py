"""Conjugate gradients."""

from collections.abc import Callable

import numpy as np

from shotbench.core.arrays import Array

Operator = Callable[[Array], Array]


def conjugate_gradient(operator: Operator, rhs: Array, start: Array, steps: int) -> Array:
    """Take `steps` towards operator(x) = rhs, or fewer where rounding error is reached first.

    The inner product is the real one, so the operator need only be real-linear, symmetric and
    positive in it. SciPy's solver needs a complex-linear one, which rules out conjugate symmetry.
    """
    x = start.copy()
    residual = rhs - operator(x)
    direction, energy = residual.copy(), _dot(residual, residual)
    negligible = np.finfo(x.dtype).eps ** 2 * _dot(rhs, rhs)
    for _ in range(steps):
        if energy <= negligible:
            break
        image = operator(direction)
        curvature = _dot(direction, image)
        if curvature <= 0:
            break
        x += (energy / curvature) * direction
        residual -= (energy / curvature) * image
        previous, energy = energy, _dot(residual, residual)
        direction *= energy / previous
        direction += residual
    return x


def _dot(a: Array, b: Array) -> float:
    return float(np.vdot(a, b).real)
