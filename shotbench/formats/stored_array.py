"""An array in a file, whose shape can be checked before its values are read.

A small file can declare a huge array, because HDF5 and MATLAB compress. Readers therefore open all their
arrays first, compare the shapes, and only then read.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from shotbench.core.arrays import Array, checked

Shape = tuple[int, ...]
Block = tuple[slice, ...]


@dataclass(frozen=True, eq=False)
class StoredArray:
    """The shape that a file declares for an array, and a function that reads the array.

    Attributes:
        read_block: reads the block that a slice for each axis selects, and nothing else. It is None if the
            format can only read the whole array.
    """

    shape: Shape
    read: Callable[[], Array]
    read_block: Callable[[Block], Array] | None = None

    @classmethod
    def in_blocks(cls, shape: Shape, read_block: Callable[[Block], Array]) -> "StoredArray":
        return cls(shape, lambda: read_block((slice(None),) * len(shape)), read_block)

    def viewed(self, view: Callable[[Array], Array]) -> "StoredArray":
        """Return the array with its axes arranged by `view`, which must not copy or look at any values.

        `view` is tried at once on a blank array, so a shape that it refuses is never read.
        """
        return StoredArray(view(blank(self.shape)).shape, lambda: view(self.read()))

    def arranged(self, axes: Sequence[int | None]) -> "StoredArray":
        """Return the array with its `axes` in this order, where None adds an axis of size 1.

        The axes that are not listed must have size 1. The result can always be read in blocks: if the format
        cannot do so, the whole array is read once and kept.
        """
        kept, whole = [axis for axis in axes if axis is not None], cache(self.read)
        order = kept + [axis for axis in range(len(self.shape)) if axis not in kept]

        def read_block(block: Block) -> Array:
            chosen = dict(zip(axes, block, strict=True))
            own = tuple(chosen.get(axis, slice(None)) for axis in range(len(self.shape)))
            part = whole()[own] if self.read_block is None else self.read_block(own)
            return part.transpose(order).reshape([1 if axis is None else part.shape[axis] for axis in axes])

        return StoredArray.in_blocks(tuple(1 if a is None else self.shape[a] for a in axes), read_block)

    def taken(self, axis: int, indices: Sequence[int]) -> "StoredArray":
        """Return the entries `indices` along `axis`. Where the format allows it, only they are read."""

        def read() -> Array:
            if self.read_block is None:
                return self.read().take(indices, axis)
            before, after = (slice(None),) * axis, (slice(None),) * (len(self.shape) - axis - 1)
            parts = [self.read_block((*before, slice(index, index + 1), *after)) for index in indices]
            return parts[0] if len(parts) == 1 else np.concatenate(parts, axis)

        return StoredArray((*self.shape[:axis], len(indices), *self.shape[axis + 1 :]), read)


def read_if_given(stored: StoredArray | None) -> Array | None:
    return None if stored is None else stored.read()


def blank(shape: Shape) -> Array:
    """Return an array of `shape` that takes no memory."""
    return np.broadcast_to(False, shape)


def block_shape(shape: Shape, block: Block) -> Shape:
    return tuple(len(range(size)[part]) for size, part in zip(shape, block, strict=True))


def check_shape(name: str, shape: Shape, **axes: int | None) -> None:
    """Refuse a shape exactly as `checked` refuses an array of that shape."""
    checked(name, blank(shape), "boolean", finite=False, **axes)
