"""Conjugate gradients."""

from collections.abc import Callable

import numpy as np
import scipy.linalg

from shotbench.core.arrays import Array
from shotbench.operators.linear import LinearMap


def conjugate_gradient(
    operator: LinearMap,
    rhs: Array,
    start: Array | None,
    steps: int,
    precondition: LinearMap = lambda residual: residual,
    tolerance: float = 0.0,
    watch: Callable[[Array, Array], None] = lambda x, residual: None,
) -> Array:
    """Solve operator(x) = rhs with at most `steps` iterations of CG, and return x.

    CG stops early when it reaches `tolerance` or rounding error. It uses the real inner product, so the
    operator only needs to be real-linear, symmetric and positive. SciPy's solver needs a complex-linear
    operator, which rules out conjugate symmetry. After each step, `watch` is called with x and rhs −
    operator(x). The next step overwrites both arrays.
    """
    x = np.zeros_like(rhs) if start is None else start.copy()
    residual = rhs.copy() if start is None else rhs - operator(x)
    direction = precondition(residual).copy()
    energy = inner(residual, direction)
    negligible = max(float(np.finfo(x.dtype).eps), tolerance) ** 2 * inner(rhs, precondition(rhs))
    for _ in range(steps):
        if energy <= negligible:
            break
        image = operator(direction)
        curvature = inner(direction, image)
        if curvature <= 0:
            break
        _add_multiple(x, energy / curvature, direction)
        _add_multiple(residual, -energy / curvature, image)
        watch(x, residual)
        scaled = precondition(residual)
        previous, energy = energy, inner(residual, scaled)
        direction *= energy / previous
        direction += scaled
    return x


def _add_multiple(total: Array, factor: float, term: Array) -> None:
    """Add factor · term to `total`. Where the arrays are alike, BLAS does this without a temporary array."""
    alike = (total.dtype, total.shape) == (term.dtype, term.shape) and total.dtype.char in "fdFD"
    if alike and total.size and total.flags.c_contiguous:
        scipy.linalg.get_blas_funcs("axpy", (total,))(term.ravel(), total.ravel(), a=factor)
    else:
        total += factor * term


def inner(a: Array, b: Array) -> float:
    """Return Re⟨a, b⟩."""
    return float(np.vdot(a, b).real)
