"""NumPy's .npy."""

from math import prod
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from shotbench.core.arrays import Array
from shotbench.core.errors import InputError
from shotbench.core.limits import check_array_size
from shotbench.formats.files import check_length, reading, replacing
from shotbench.formats.stored_array import Block, Shape, StoredArray, block_shape

_KIND = "a .npy array of numbers"


def open_npy(path: Path, in_blocks: bool = False) -> StoredArray:
    """Open an array. If it will be read `in_blocks`, the size limit applies to each block."""
    with reading(path, _KIND), path.open("rb") as file:
        shape, dtype = array_header(file)
        if dtype.hasobject:
            raise InputError(
                "is not an array of numbers; its Python objects are not read, as they can run code"
            )
        check_length(path.stat().st_size, file.tell() + prod(shape) * dtype.itemsize)
        if not in_blocks:
            check_array_size("the array", shape, max(dtype.itemsize, 4))

    def read_block(block: Block) -> Array:
        with reading(path, _KIND):
            check_array_size("the array", part := block_shape(shape, block), max(dtype.itemsize, 4))
            if part == shape:
                return np.load(path, allow_pickle=False)
            return np.array(np.load(path, mmap_mode="r", allow_pickle=False)[block])

    return StoredArray.in_blocks(shape, read_block)


def array_header(stream: IO[bytes]) -> tuple[Shape, np.dtype]:
    """Return the shape and the type of the array that starts at the stream's position."""
    short = npy.read_magic(stream) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if short else npy.read_array_header_2_0)(stream)
    if min(shape, default=0) < 0:
        raise ValueError("a size is negative")
    return shape, dtype


def write_npy(path: Path, array: Array) -> None:
    with replacing(path) as temporary, temporary.open("wb") as file:
        np.save(file, array, allow_pickle=False)
