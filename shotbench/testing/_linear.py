"""The check of linearity."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from shotbench.core.arrays import Array
from shotbench.testing._arguments import Function, check_settings
from shotbench.testing._diagnosis.linearity import nonlinearity, only_real_linear
from shotbench.testing._diagnosis.verdict import failure, most_left
from shotbench.testing._operands import operands
from shotbench.testing._probes import double, probe, relative_error

# Powers of two change no rounding. They reveal thresholds that probes of unit size stay clear of.
_SCALES = (2.0**-20, 2.0**20)


def assert_linear(
    forward: Any,
    input_shape: int | Sequence[int] | None = None,
    *,
    dtype: Any = None,
    real_linear: bool = False,
    rtol: float | None = None,
    trials: int = 3,
    seed: int = 0,
) -> None:
    """Raise AssertionError, with the probable cause, unless A(a x + z) = a A(x) + A(z) for random x and z.

    Input that is a million times smaller or larger must scale the output by the same factor.

    Parameters:
        forward: A, in any of the forms that `assert_adjoint` takes.
        input_shape: the shape that `forward` takes. The default is the shape that it declares.
        dtype: the type of x, as for `assert_adjoint`. If it is real, a is real too.
        real_linear: whether a is real, for operators that conjugate or take a real part.
        rtol: the largest difference, relative to the norm of the right side. The default follows the
            precision, as for `assert_adjoint`.
        trials: the number of random inputs.
        seed: the seed of the random inputs.

    Returns:
        None.

    Example:
        >>> import numpy as np
        >>> from shotbench.testing import assert_linear
        >>> assert_linear(np.fft.fft2, (6, 5))
        >>> assert_linear(np.conj, (6, 5), real_linear=True)
    """
    __tracebackhide__ = True
    check_settings(rtol, trials, seed, real_linear)
    given = operands(forward, input_shape, dtype)
    forward, generator = given.functions["forward"], np.random.default_rng(seed)
    factor = -0.7 if real_linear or given.dtype.kind == "f" else -0.7 + 0.4j
    for _ in range(trials):
        x, z = (probe(generator, given.shape, given.dtype) for _ in range(2))
        ax = forward(x)
        allowed = given.tolerance(rtol)
        error = _error(forward(factor * x + z), forward(z), ax, factor)
        if not error <= allowed:
            summary = (
                f"not linear: A(a x + z) != a A(x) + A(z) at a = {factor}; the relative error is {error:.2g}"
            )
            least = max(allowed, most_left(error))
            raise failure(summary, error, allowed, partial(_diagnose, forward, x, real_linear, least))
    # Half precision has no room for the scales.
    for scale in _SCALES if given.tolerance(None) < 0.01 else ():
        error = _error(forward(scale * x), np.zeros_like(ax), ax, scale)
        if not error <= allowed:
            summary = f"not linear: A(a x) != a A(x) at a = {scale:.2g}; the relative error is {error:.2g}"
            cause = "Probable cause: a threshold, a clip or a small constant that assumes the data's units."
            raise failure(summary, error, allowed, partial(str, cause))


def _error(actual: Array, az: Array, ax: Array, factor: complex) -> float:
    __tracebackhide__ = True
    if len(shapes := {actual.shape, az.shape, ax.shape}) > 1:
        raise AssertionError(f"not linear: the shape of the output depends on the input: {sorted(shapes)}")
    return relative_error(actual, factor * double(ax) + az)


def _diagnose(forward: Function, x: Array, real_linear: bool, least: float) -> str | None:
    cause = nonlinearity("forward", forward, x, least)
    if cause is None and not real_linear and only_real_linear(forward, x, least):
        return (
            "Probable cause: forward is linear over the reals only, as when it conjugates or takes a real "
            "part. If that is intended, pass real_linear=True."
        )
    return cause
