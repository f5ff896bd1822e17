"""Random inputs, and the measures by which outputs are compared."""

import numpy as np
from numpy.typing import DTypeLike

from shotbench.core.arrays import Array
from shotbench.testing._arguments import Shape


def probe(generator: np.random.Generator, shape: Shape, dtype: DTypeLike) -> Array:
    """Gaussian noise of unit variance."""
    real, imaginary = generator.standard_normal((2, *shape))
    return np.asarray((real + 1j * imaginary) / np.sqrt(2) if np.dtype(dtype).kind == "c" else real, dtype)


def impulse(like: Array, index: int) -> Array:
    unit = np.zeros(like.shape, like.dtype)
    unit.flat[index] = 1
    return unit


def double(array: Array) -> Array:
    return np.asarray(array, np.complex128)


def norm(array: Array) -> float:
    return float(np.linalg.norm(double(array).ravel()))


def relative_error(actual: Array, expected: Array) -> float:
    difference, size = norm(double(actual) - double(expected)), norm(expected)
    return difference / size if size else np.inf if difference else 0.0
