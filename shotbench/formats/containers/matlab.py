"""MATLAB's .mat, v5 and v7.3. Axes keep the order that MATLAB shows."""

from math import prod
from pathlib import Path

import h5py
import scipy.io

from shotbench.core.arrays import Array
from shotbench.core.errors import InputError, located, unknown_name
from shotbench.core.limits import check_array_size
from shotbench.formats.containers.hdf5 import find_dataset, open_dataset, read_dataset, scalar
from shotbench.formats.containers.mat_tags import checked_source, numeric_shapes
from shotbench.formats.files import reading, replacing
from shotbench.formats.stored_array import StoredArray

_KIND = "a MATLAB file"
_LARGEST_V5 = 2**31 - 1024
_MOST_VALUES, _MOST_AXES = 2**48, 32  # the limits of MATLAB and of SciPy
_NOT_NUMBERS = ("char", "cell", "struct", "sparse", "object", "function", "opaque")


def mat_shapes(path: Path) -> dict[str, tuple[int, ...]]:
    """Return the shapes of the numeric arrays that are not inside structs or cells."""
    with reading(path, _KIND):
        if not h5py.is_hdf5(path):
            return _shapes_before_v73(path)
        with h5py.File(path, "r") as file:
            names = [name for name in file if file.get(name, getclass=True) is h5py.Dataset]
            return {
                name: dataset.shape[::-1]
                for name in names
                if (dataset := find_dataset(file, name, in_blocks=True)) is not None
                and _holds_numbers(dataset)
            }


def read_variables(path: Path, names: list[str]) -> dict[str, Array]:
    """Read the variables `names`, which must be among those that `mat_shapes` lists."""
    shapes = mat_shapes(path)
    with reading(path, _KIND):
        if h5py.is_hdf5(path):
            with h5py.File(path, "r") as file:
                return {name: read_dataset(find_dataset(file, name)).T for name in names}
        for name in names:
            check_array_size(name, shapes[name])
        found = scipy.io.loadmat(path if _is_v4(path) else checked_source(path, names), variable_names=names)
        return {name: found[name] for name in names}


def open_mat(path: Path, variable: str | None = None, fallback: str = "") -> StoredArray:
    """Open the array named `variable`, else the one named `fallback`, else the only non-vector array."""
    shapes = mat_shapes(path)
    with located(path):
        name = chosen_array(shapes, variable, fallback)
    if h5py.is_hdf5(path):
        return open_dataset(path, (name,), _KIND, in_blocks=True).arranged(range(len(shapes[name]))[::-1])
    return StoredArray(shapes[name], lambda: read_variables(path, [name])[name])


def write_mat(path: Path, arrays: dict[str, Array]) -> None:
    """Write a v5 file, which every version of MATLAB and Octave reads."""
    for name, array in arrays.items():
        if array.nbytes > _LARGEST_V5:
            raise InputError(f"{path}: {name} exceeds the limit of 2 GiB for a .mat variable; use HDF5")
    with replacing(path) as temporary, temporary.open("wb") as file:
        scipy.io.savemat(file, arrays, oned_as="column")


def _is_v4(path: Path) -> bool:
    """Tell whether the file has the oldest format. It has no compression, and SciPy reads it safely."""
    return bool(scipy.io.matlab.matfile_version(path)[0] == 0)


def _shapes_before_v73(path: Path) -> dict[str, tuple[int, ...]]:
    if _is_v4(path):
        shapes = {name: shape for name, shape, kind in scipy.io.whosmat(path) if kind not in _NOT_NUMBERS}
    else:
        shapes = numeric_shapes(path)
    for name, shape in shapes.items():
        if min(shape, default=0) < 0 or prod(n or 1 for n in shape) > _MOST_VALUES or len(shape) > _MOST_AXES:
            raise InputError(f"{name} has the impossible shape {shape}; the file is damaged")
    return shapes


def _holds_numbers(dataset: h5py.Dataset) -> bool:
    """Return whether a dataset holds numeric data.

    The type is not enough, because v7.3 stores text as integers, and an empty array as its shape.
    """
    return (
        scalar(dataset.attrs.get("MATLAB_class")) not in _NOT_NUMBERS and "MATLAB_empty" not in dataset.attrs
    )


def chosen_array(shapes: dict[str, tuple[int, ...]], variable: str | None, fallback: str) -> str:
    """Return `variable`, else `fallback` if the file has it, else the name of the only non-vector array."""
    if not shapes:
        raise InputError("contains no numeric array outside structs and cells")
    if variable is not None and variable not in shapes:
        raise unknown_name("variable", variable, shapes)
    if variable is not None or fallback in shapes:
        return variable or fallback
    arrays = [name for name, shape in shapes.items() if prod(shape) > max(shape, default=1)]
    arrays = arrays or list(shapes)
    if len(arrays) != 1:
        raise InputError(
            f"contains the arrays {', '.join(shapes)}, and none is named {fallback}; say which to use"
        )
    return arrays[0]
