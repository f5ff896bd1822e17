"""The dot test."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from shotbench.testing._arguments import check_settings
from shotbench.testing._diagnosis.channels import diagnose
from shotbench.testing._diagnosis.verdict import failure
from shotbench.testing._operands import Operands, operands
from shotbench.testing._probes import double, norm, probe


def assert_adjoint(
    forward: Any,
    adjoint: Any = None,
    input_shape: int | Sequence[int] | None = None,
    *,
    dtype: Any = None,
    real_linear: bool = False,
    rtol: float | None = None,
    trials: int = 3,
    seed: int = 0,
) -> None:
    """Raise AssertionError, with the probable cause, unless ⟨A x, y⟩ = ⟨x, Aᴴ y⟩ for random x and y.

    Parameters:
        forward: A, from an array of `input_shape` to an array, or to a tuple or list of arrays of any
            shapes. It is a function on NumPy arrays or on tensors, a sigpy Linop, a SciPy LinearOperator,
            a torch Module, or an object with a method `forward`.
        adjoint: what should be Aᴴ. It takes what `forward` returns. The default is the adjoint that
            `forward` itself has.
        input_shape: the shape that `forward` takes. The default is the shape that it declares.
        dtype: the type of x: by default that of `forward`, or else complex64. A function on tensors that
            refuses complex64 gets the first type that it accepts. Complex numbers may be stored as two
            real channels, along any axis.
        real_linear: whether to compare only real parts, for operators that conjugate or take a real part.
        rtol: the largest difference, relative to the typical size of the products. The default is
            1000 rounding errors of the least precise array involved: 1.2e-4 in single precision.
        trials: the number of random pairs x and y.
        seed: the seed of the random pairs.

    Returns:
        None.

    Example:
        >>> import numpy as np
        >>> from shotbench.testing import assert_adjoint
        >>> assert_adjoint(lambda x: np.fft.fft(x, norm="ortho"), lambda y: np.fft.ifft(y, norm="ortho"), 8)
    """
    __tracebackhide__ = True
    check_settings(rtol, trials, seed, real_linear)
    dot_test(operands(forward, input_shape, dtype, adjoint=adjoint), real_linear, rtol, trials, seed)


def dot_test(given: Operands, real_linear: bool, rtol: float | None, trials: int, seed: int) -> None:
    __tracebackhide__ = True
    forward, adjoint = given.functions["forward"], given.functions["adjoint"]
    generator = np.random.default_rng(seed)
    for _ in range(trials):
        x = probe(generator, given.shape, given.dtype)
        ax = forward(x)
        real_output = real_linear and not np.iscomplexobj(ax)
        y = probe(generator, ax.shape, x.real.dtype if real_output else np.result_type(ax, x))
        y = given.calls.output.real_where_real(y) if real_linear else y
        ay = adjoint(y)
        if ay.shape != x.shape:
            raise AssertionError(f"adjoint returned shape {ay.shape}, but forward takes {x.shape}")

        left, right = complex(np.vdot(double(ax), y)), complex(np.vdot(x, double(ay)))
        if real_linear:
            left, right = left.real, right.real
        # A product with a probe of unit variance is about as large as the other vector's norm. The
        # product of both norms would be √size larger, and would let a large operator's faults pass.
        size, allowed = max(norm(ax), norm(ay)), given.tolerance(rtol)
        if not abs(left - right) <= allowed * size:
            error, part = abs(left - right) / size, "Re " if real_linear else ""
            raise failure(
                f"not adjoint: {part}<A x, y> = {left:.6g} but {part}<x, A^H y> = {right:.6g}; "
                f"they differ by {error:.2g} of their typical size",
                error,
                allowed,
                partial(diagnose, "adjoint", adjoint, forward, x, y, real_linear, allowed),
            )
