"""MATLAB's .mat, v5 and v7.3. Axes keep the order that MATLAB shows."""

from math import prod
from pathlib import Path

import h5py
import scipy.io

from shotbench.core.arrays import Array
from shotbench.core.errors import InputError, located, unknown_name
from shotbench.core.limits import check_array_size
from shotbench.formats.containers.hdf5 import find_dataset, read_dataset, scalar
from shotbench.formats.containers.mat_tags import check_tags
from shotbench.formats.files import reading, replacing

_KIND = "a MATLAB file"
_LARGEST_V5 = 2**31 - 1024
_NOT_NUMBERS = ("char", "cell", "struct", "sparse", "object", "function", "opaque")


def mat_shapes(path: Path) -> dict[str, tuple[int, ...]]:
    """Return the shapes of the numeric arrays that are not inside structs or cells."""
    with reading(path, _KIND):
        if not h5py.is_hdf5(path):
            return {name: shape for name, shape, kind in scipy.io.whosmat(path) if kind not in _NOT_NUMBERS}
        with h5py.File(path, "r") as file:
            names = [name for name in file if file.get(name, getclass=True) is h5py.Dataset]
            return {
                name: dataset.shape[::-1]
                for name in names
                if (dataset := find_dataset(file, name)) is not None and _holds_numbers(dataset)
            }


def read_variables(path: Path, names: list[str]) -> dict[str, Array]:
    """Read the variables `names`, which must be among those that `mat_shapes` lists."""
    shapes = mat_shapes(path)
    with reading(path, _KIND):
        if h5py.is_hdf5(path):
            with h5py.File(path, "r") as file:
                return {name: read_dataset(file[name]).T for name in names}
        for name in names:
            check_array_size(name, shapes[name])
        check_tags(path, names)
        found = scipy.io.loadmat(path, variable_names=names)
        return {name: found[name] for name in names}


def read_mat(path: Path, variable: str | None = None, fallback: str = "") -> Array:
    """Read the array named `variable`, else the one named `fallback`, else the only non-vector array."""
    shapes = mat_shapes(path)
    with located(path):
        name = _choose(shapes, variable, fallback)
    return read_variables(path, [name])[name]


def write_mat(path: Path, arrays: dict[str, Array]) -> None:
    """Write a v5 file, which every version of MATLAB and Octave reads."""
    for name, array in arrays.items():
        if array.nbytes > _LARGEST_V5:
            raise InputError(f"{path}: {name} is over the 2 GiB that a .mat variable holds; use HDF5")
    with replacing(path) as temporary, temporary.open("wb") as file:
        scipy.io.savemat(file, arrays, oned_as="column")


def _holds_numbers(dataset: h5py.Dataset) -> bool:
    """Return whether a dataset holds numeric data.

    The type is not enough, because v7.3 stores text as integers, and an empty array as its shape.
    """
    return (
        scalar(dataset.attrs.get("MATLAB_class")) not in _NOT_NUMBERS and "MATLAB_empty" not in dataset.attrs
    )


def _choose(shapes: dict[str, tuple[int, ...]], variable: str | None, fallback: str) -> str:
    if not shapes:
        raise InputError("holds no numeric array outside structs and cells")
    if variable is not None and variable not in shapes:
        raise unknown_name("variable", variable, shapes)
    if variable is not None or fallback in shapes:
        return variable or fallback
    arrays = [name for name, shape in shapes.items() if prod(shape) > max(shape, default=1)]
    arrays = arrays or list(shapes)
    if len(arrays) != 1:
        raise InputError(
            f"holds the arrays {', '.join(shapes)}, and none is named {fallback}; say which to use"
        )
    return arrays[0]
