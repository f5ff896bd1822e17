"""Complex numbers that are stored as two real channels: the real part, and then the imaginary part."""

from dataclasses import dataclass

import numpy as np

from shotbench.core.arrays import Array
from shotbench.testing._arguments import Function, Shape
from shotbench.testing._probes import double, norm, relative_error

# An operator either commutes with i up to rounding, even in bfloat16, or misses by about 1.
_ALIKE = 0.05


@dataclass(frozen=True)
class Channels:
    """A way to read arrays of type `dtype`: with the two channels along `axis`, or as they are if None."""

    axis: int | None
    dtype: np.dtype

    @classmethod
    def possible(cls, array: Array) -> list["Channels"]:
        """Return each way to read `array` as complex numbers."""
        if array.dtype.kind == "c":
            return [cls(None, array.dtype)]
        return [cls(axis, array.dtype) for axis in pair_axes(array.shape)]

    def joined(self, array: Array) -> Array:
        if self.axis is None:
            return array
        return np.asarray(array.take(0, self.axis) + np.complex64(1j) * array.take(1, self.axis))

    def split(self, array: Array) -> Array:
        if self.axis is None:
            return array
        return np.stack([array.real, array.imag], self.axis).astype(self.dtype)


def pair_axes(shape: Shape) -> list[int]:
    """Return the axes of size 2, counted from the end."""
    return [axis for axis in range(-1, -len(shape) - 1, -1) if shape[axis] == 2]


def on_complex(function: Function, source: Channels, target: Channels) -> Function:
    """Return `function` as one on complex arrays, given the channels of its input and of its output."""
    return lambda array: target.joined(function(source.split(array)))


def is_complex_linear(function: Function, x: Array) -> bool:
    return relative_error(function(1j * x), 1j * double(function(x))) <= _ALIKE


def is_batch(function: Function, like: Array) -> bool:
    """Return whether the two channels are treated alike and apart, as two images of a batch would be."""
    output = function(like.real.astype(like.dtype))
    return norm(output.imag) <= 1e-3 * norm(output) and is_complex_linear(function, like)


def joins_channels(function: Function, x: Array) -> bool:
    """Return whether `function` computes `first + 1j * second` from two channels of the complex `x`.

    It then sees no difference between a factor i and the turn (first, second) → (−second, first).
    """
    for axis in pair_axes(x.shape):
        turned, expected = np.stack([-x.take(1, axis), x.take(0, axis)], axis), function(1j * x)
        if norm(expected) and relative_error(function(turned), expected) <= _ALIKE:
            return True
    return False


def describe_channels(source: Channels, target: Channels) -> str:
    """Return a sentence that says how the input and the output of forward were read, if not as they are."""
    sides = {"input": source.axis, "output": target.axis}
    places = " and ".join(f"axis {axis} of the {side}" for side, axis in sides.items() if axis is not None)
    if not places:
        return ""
    return (
        f" The real and imaginary parts were taken from {places} of forward; "
        "other axes are counted without these channels."
    )
