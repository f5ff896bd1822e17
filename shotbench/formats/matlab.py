"""MATLAB's .mat, v5 and v7.3. Axes keep the order that MATLAB shows."""

from math import prod
from pathlib import Path

import h5py
import scipy.io

from shotbench.core.arrays import Array
from shotbench.core.errors import InputError, unknown_name
from shotbench.core.limits import check_array_size
from shotbench.formats.files import reading, replacing
from shotbench.formats.hdf5 import find_dataset, read_dataset

_NOT_NUMBERS = ("char", "cell", "struct", "sparse", "object", "function", "opaque")


def read_mat(path: Path, variable: str | None = None, fallback: str = "") -> Array:
    """The array named `variable`; else the one named `fallback`; else the only one that is not a vector."""
    with reading(path, "a MATLAB file"):
        if h5py.is_hdf5(path):
            with h5py.File(path, "r") as file:
                found = {
                    name: find_dataset(file, name)
                    for name in file
                    if file.get(name, getclass=True) is h5py.Dataset
                }
                name = _choose(
                    {name: d.shape for name, d in found.items() if d is not None}, variable, fallback
                )
                return read_dataset(found[name]).T
        shapes = {name: shape for name, shape, kind in scipy.io.whosmat(path) if kind not in _NOT_NUMBERS}
        name = _choose(shapes, variable, fallback)
        check_array_size(name, shapes[name])
        return scipy.io.loadmat(path, variable_names=[name])[name]


def write_mat(path: Path, variable: str, array: Array) -> None:
    with replacing(path) as temporary, temporary.open("wb") as file:
        scipy.io.savemat(file, {variable: array})


def _choose(shapes: dict[str, tuple[int, ...]], variable: str | None, fallback: str) -> str:
    if not shapes:
        raise InputError("holds no numeric array outside structs and cells")
    if variable is not None and variable not in shapes:
        raise unknown_name("variable", variable, shapes)
    if variable is not None or fallback in shapes:
        return variable or fallback
    arrays = [name for name, shape in shapes.items() if prod(shape) > max(shape, default=1)]
    if len(arrays) != 1:
        raise InputError(
            f"holds the arrays {', '.join(shapes)}, and none is named {fallback}; say which to use"
        )
    return arrays[0]
