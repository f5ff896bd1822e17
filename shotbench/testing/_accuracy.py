"""The check of an FFT or a NUFFT against the exact transform."""

from collections.abc import Sequence
from functools import partial
from math import prod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from shotbench.core.arrays import Array
from shotbench.testing._arguments import Shape, check_settings
from shotbench.testing._diagnosis.fourier import diagnose_dft
from shotbench.testing._diagnosis.verdict import failure
from shotbench.testing._exact_dft import checked_sampling, exact_dft
from shotbench.testing._operands import operands
from shotbench.testing._probes import norm, probe, relative_error, tolerance


def assert_matches_dft(
    forward: Any,
    input_shape: int | Sequence[int] | None = None,
    *,
    trajectory: ArrayLike | None = None,
    ndim: int | None = None,
    dtype: Any = None,
    rtol: float | None = None,
    trials: int = 3,
    seed: int = 0,
) -> None:
    """Raise AssertionError, with the probable cause, unless `forward` computes `exact_dft` for random x.

    `trajectory` and `ndim` are those of `exact_dft`, and the samples may also come back along one axis.
    `rtol` is relative to the norm of the exact transform; a NUFFT needs the accuracy that it promises.
    The other arguments are those of `assert_adjoint`.
    """
    __tracebackhide__ = True
    check_settings(rtol, trials, seed)
    given = operands(forward, input_shape, dtype)
    points, ndim = checked_sampling(given.shape, trajectory, ndim)
    forward, generator = given.functions["forward"], np.random.default_rng(seed)
    for _ in range(trials):
        x = probe(generator, given.shape, given.dtype)
        actual, expected = forward(x), exact_dft(x, points, ndim=ndim)
        # An operator on vectors gives its output the shape of its input, if the two are of one size.
        also = [] if points is None else [x.shape]
        actual = _shaped(actual, expected.shape, x.shape[:-ndim], also)
        error, allowed = relative_error(actual, expected), tolerance(rtol, x, actual)
        if not error <= allowed:
            raise failure(
                f"not the DFT: |A x| = {norm(actual):.6g} and |DFT x| = {norm(expected):.6g}; "
                f"the relative error is {error:.2g}",
                error,
                allowed,
                partial(diagnose_dft, forward, x, points, ndim, error, allowed),
            )


def _shaped(actual: Array, shape: Shape, batch: Shape, also: list[Shape]) -> Array:
    __tracebackhide__ = True
    flattened = [(prod(shape),), (*batch, prod(shape[len(batch) :]))]
    if actual.size == prod(shape) and actual.shape in (shape, *flattened, *also):
        return actual.reshape(shape)
    cause = "\nProbable cause: swapped axes." if sorted(actual.shape) == sorted(shape) else ""
    raise AssertionError(f"not the DFT: forward returned shape {actual.shape}, and not {shape}.{cause}")
