"""An array in a file, whose shape can be checked before its values are read.

A small file can declare a huge array, because HDF5 and MATLAB compress. Readers therefore open all their
arrays first, compare the shapes, and only then read.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from shotbench.core.arrays import Array, checked

Shape = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class StoredArray:
    """The shape that a file declares for an array, and a function that reads the array."""

    shape: Shape
    read: Callable[[], Array]

    def viewed(self, view: Callable[[Array], Array]) -> "StoredArray":
        """Return the array with its axes arranged by `view`, which must not copy or look at any values.

        `view` is tried at once on a blank array, so a shape that it refuses is never read.
        """
        return StoredArray(view(blank(self.shape)).shape, lambda: view(self.read()))


def read_if_given(stored: StoredArray | None) -> Array | None:
    return None if stored is None else stored.read()


def blank(shape: Shape) -> Array:
    """Return an array of `shape` that takes no memory."""
    return np.broadcast_to(False, shape)


def check_shape(name: str, shape: Shape, **axes: int | None) -> None:
    """Refuse a shape exactly as `checked` refuses an array of that shape."""
    checked(name, blank(shape), "boolean", finite=False, **axes)
