"""NumPy's .npy."""

from pathlib import Path

import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.limits import check_array_size
from shotbench.formats.files import reading, replacing


def read_npy(path: Path) -> Array:
    with reading(path, "a .npy array of numbers"):
        mapped = np.lib.format.open_memmap(path, mode="r")
        check_array_size("the array", mapped.shape, max(mapped.itemsize, 4))
        return np.array(mapped)


def write_npy(path: Path, array: Array) -> None:
    with replacing(path) as temporary, temporary.open("wb") as file:
        np.save(file, array, allow_pickle=False)
