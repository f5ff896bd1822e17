"""The check of an FFT or a NUFFT against the exact transform."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import product
from math import prod
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from shotbench.core.arrays import Array
from shotbench.core.errors import InputError
from shotbench.testing._arguments import Function, Shape, check_settings
from shotbench.testing._channels import Channels, describe_channels, is_batch, is_complex_linear, on_complex
from shotbench.testing._diagnosis.fourier import diagnose_dft
from shotbench.testing._diagnosis.verdict import failure
from shotbench.testing._exact_dft import checked_sampling, exact_dft
from shotbench.testing._operands import Operands, operands
from shotbench.testing._probes import norm, probe, relative_error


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

    The input and the output may store complex numbers as two real channels, along any axis.

    Parameters:
        forward: the transform, in any of the forms that `assert_adjoint` takes.
        input_shape: the shape that `forward` takes. The default is the shape that it declares.
        trajectory: (..., ndim), as for `exact_dft`. `forward` may also return its samples along one axis.
        ndim: the number of axes that are transformed, as for `exact_dft`.
        dtype: the type of x, as for `assert_adjoint`.
        rtol: the largest difference, relative to the norm of the exact transform. For a NUFFT, give the
            accuracy that it promises.
        trials: the number of random inputs.
        seed: the seed of the random inputs.

    Returns:
        None.

    Example:
        >>> import numpy as np
        >>> from shotbench.testing import assert_matches_dft
        >>> def centred_fft(x):
        ...     return np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(x), norm="ortho"))
        >>> assert_matches_dft(centred_fft, (6, 5))
    """
    __tracebackhide__ = True
    check_settings(rtol, trials, seed)
    given = operands(forward, input_shape, dtype)
    generator = np.random.default_rng(seed)
    transform = _likeliest(given, trajectory, ndim, given.tolerance(rtol))
    for _ in range(trials):
        x = transform.source.joined(probe(generator, given.shape, given.dtype))
        actual, expected = transform.beside_exact(x)
        error, allowed = relative_error(actual, expected), given.tolerance(rtol)
        if not error <= allowed:
            raise failure(
                f"not the DFT: |A x| = {norm(actual):.6g} and |DFT x| = {norm(expected):.6g}; "
                f"the relative error is {error:.2g}",
                error,
                allowed,
                partial(transform.diagnose, x, error, allowed),
            )


@dataclass(frozen=True)
class _Transform:
    """The user's transform, with the channels of its input and output, and the sampling it should have."""

    forward: Function
    source: Channels
    target: Channels
    points: Array | None
    ndim: int

    @classmethod
    def of(cls, given: Operands, x: Array, channels: tuple[Channels, Channels], *sampling: Any) -> Self:
        points, ndim = checked_sampling(channels[0].joined(x).shape, *sampling)
        return cls(on_complex(given.functions["forward"], *channels), *channels, points, ndim)

    def beside_exact(self, x: Array) -> tuple[Array, Array]:
        __tracebackhide__ = True
        actual, expected = self.forward(x), exact_dft(x, self.points, ndim=self.ndim)
        # An operator on vectors gives its output the shape of its input, if the two are of one size.
        also = [] if self.points is None else [x.shape]
        return _shaped(actual, expected.shape, x.shape[: -self.ndim], also), expected

    def diagnose(self, x: Array, error: float, allowed: float) -> str | None:
        cause = diagnose_dft(self.forward, x, self.points, self.ndim, error, allowed)
        return cause and cause + describe_channels(self.source, self.target)


def _likeliest(given: Operands, trajectory: ArrayLike | None, ndim: int | None, allowed: float) -> _Transform:
    """Choose which axes of size 2, if any, hold the real and imaginary parts.

    The shapes must fit. A choice that passes is best. Next is one that makes `forward` complex-linear, unless
    that is only because the axis holds two separate images.
    """
    x, output = probe(np.random.default_rng(0), given.shape, given.dtype), given.calls.output.array
    plain = Channels(None, x.dtype), Channels(None, output.dtype)
    sources = dict.fromkeys([*Channels.possible(x), plain[0]])
    choices = list(product(sources, Channels.possible(output)))
    ranked = []
    for channels in choices if choices != [plain] else ():
        with suppress(InputError, AssertionError):
            transform = _Transform.of(given, x, channels, trajectory, ndim)
            image = transform.source.joined(x)
            fails = not relative_error(*transform.beside_exact(image)) <= allowed
            linear = image.dtype.kind == "c" and is_complex_linear(transform.forward, image)
            ranked.append(((fails, not linear, linear and is_batch(transform.forward, image)), transform))
    if not ranked:
        return _Transform.of(given, x, plain, trajectory, ndim)
    return min(ranked, key=lambda entry: entry[0])[1]


def _shaped(actual: Array, shape: Shape, batch: Shape, also: list[Shape]) -> Array:
    __tracebackhide__ = True
    flattened = [(prod(shape),), (*batch, prod(shape[len(batch) :]))]
    if actual.size == prod(shape) and actual.shape in (shape, *flattened, *also):
        return actual.reshape(shape)
    cause = "\nProbable cause: swapped axes." if sorted(actual.shape) == sorted(shape) else ""
    raise AssertionError(f"not the DFT: forward returned shape {actual.shape}, and not {shape}.{cause}")
