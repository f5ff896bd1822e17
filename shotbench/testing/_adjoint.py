"""The dot test."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from shotbench.core.arrays import Array


def assert_adjoint(
    forward: Callable[[Array], Any],
    adjoint: Callable[[Array], Any],
    input_shape: int | Sequence[int],
    *,
    dtype: DTypeLike = np.complex64,
    real_linear: bool = False,
    rtol: float | None = None,
    trials: int = 3,
    seed: int = 0,
) -> None:
    """Raise AssertionError unless ⟨A x, y⟩ = ⟨x, Aᴴ y⟩ for random x and y.

    Args:
        forward: A, from an array of `input_shape` to an array of any shape.
        adjoint: what should be Aᴴ.
        input_shape: the shape that `forward` takes.
        dtype: the type of x. Real probes cannot see a missing conjugate.
        real_linear: compare real parts only, for operators that conjugate or take a real part.
        rtol: the largest difference, relative to the typical size of the products. By default
            1000 rounding errors of the least precise array involved: 1.2e-4 in single precision.
        trials: how many pairs of probes.
        seed: of the probes.
    """
    __tracebackhide__ = True
    if trials < 1:
        raise ValueError(f"trials must be at least 1, not {trials}")
    if np.dtype(dtype).kind not in "fc":
        raise ValueError(f"dtype must be a real or complex floating type, not {np.dtype(dtype)}")
    generator = np.random.default_rng(seed)
    shape = tuple(np.atleast_1d(input_shape).astype(int).tolist())
    for _ in range(trials):
        x = _probe(generator, shape, np.dtype(dtype))
        # Copies, since an operator may work in place or return a buffer that it reuses.
        ax = np.array(forward(x.copy()))
        real_output = real_linear and not np.iscomplexobj(ax)
        y = _probe(generator, ax.shape, x.real.dtype if real_output else np.result_type(ax, x))
        ay = np.array(adjoint(y.copy()))
        if ay.shape != shape:
            raise AssertionError(f"adjoint returned shape {ay.shape}, but forward takes {shape}")
        if not (np.isfinite(ax).all() and np.isfinite(ay).all()):
            raise AssertionError("forward or adjoint returned NaN or infinite values")

        epsilon = max(float(np.finfo(a.dtype).eps) for a in (x, ax, ay) if a.dtype.kind in "fc")
        tolerance = min(1000 * epsilon, 0.01) if rtol is None else rtol
        x, ax, y, ay = (array.astype(np.complex128) for array in (x, ax, y, ay))
        left, right = complex(np.vdot(ax, y)), complex(np.vdot(x, ay))
        difference = abs((left - right).real if real_linear else left - right)
        # A product with a probe of unit variance is about as large as the other vector's norm. The
        # product of both norms would be √size larger, and would let a large operator's faults pass.
        size = max(float(np.linalg.norm(ax)), float(np.linalg.norm(ay)))
        if not difference <= tolerance * size:
            raise AssertionError(
                f"not adjoint: <A x, y> = {left:.6g} but <x, A^H y> = {right:.6g}; they differ by "
                f"{difference / size:.2g} of their typical size, and the tolerance is {tolerance:.2g}"
            )


def _probe(generator: np.random.Generator, shape: tuple[int, ...], dtype: np.dtype) -> Array:
    real, imaginary = generator.standard_normal((2, *shape))
    return np.asarray((real + 1j * imaginary) / np.sqrt(2) if dtype.kind == "c" else real, dtype)
