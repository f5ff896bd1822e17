"""NumPy's .npy."""

from math import prod
from pathlib import Path

import numpy as np
from numpy.lib import format as npy

from shotbench.core.arrays import Array
from shotbench.core.limits import check_array_size
from shotbench.formats.files import check_length, reading, replacing
from shotbench.formats.stored_array import StoredArray

_KIND = "a .npy array of numbers"


def open_npy(path: Path) -> StoredArray:
    with reading(path, _KIND):
        shape, dtype = _header(path)
        check_array_size("the array", shape, max(dtype.itemsize, 4))

    def read() -> Array:
        with reading(path, _KIND):
            return np.load(path, allow_pickle=False)

    return StoredArray(shape, read)


def _header(path: Path) -> tuple[tuple[int, ...], np.dtype]:
    """Return the shape and the type of the array, and check that the file is long enough to hold it."""
    with path.open("rb") as file:
        short = npy.read_magic(file) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if short else npy.read_array_header_2_0)(file)
        if dtype.hasobject or min(shape, default=0) < 0:
            raise ValueError("it holds Python objects" if dtype.hasobject else "a size is negative")
        check_length(path.stat().st_size, file.tell() + prod(shape) * dtype.itemsize)
    return shape, dtype


def write_npy(path: Path, array: Array) -> None:
    with replacing(path) as temporary, temporary.open("wb") as file:
        np.save(file, array, allow_pickle=False)
