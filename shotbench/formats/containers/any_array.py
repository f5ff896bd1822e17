"""Opens an array in any container, by its name and by the names of its axes."""

from collections.abc import Sequence
from pathlib import Path

from shotbench.core.errors import InputError, located
from shotbench.formats.containers.cfl import cfl_sizes, open_cfl
from shotbench.formats.containers.hdf5 import dataset_shapes, open_dataset
from shotbench.formats.containers.matlab import chosen_array, mat_shapes, open_mat
from shotbench.formats.containers.npy import open_npy
from shotbench.formats.containers.npz import npz_shapes, open_npz
from shotbench.formats.stored_array import Shape, StoredArray, check_shape

_SINGLE = (".npy", ".cfl")


def array_shapes(path: Path) -> dict[str, Shape]:
    """Return the shape of each array in a file. The only array of a .npy or .cfl file has the name ""."""
    match path.suffix.lower():
        case ".npy" | ".cfl":
            return {"": open_named(path, None).shape}
        case ".npz":
            return npz_shapes(path)
        case ".mat":
            return mat_shapes(path)
    return dataset_shapes(path)


def open_named(path: Path, variable: str | None, usual: Sequence[str] = ("",)) -> StoredArray:
    """Open the array `variable`, else the first of the `usual` names that the file has, else its only array.

    The axes of a .cfl file are its dimensions that are longer than 1. The size limit applies when the array,
    or a block of it, is read.
    """
    if (suffix := path.suffix.lower()) in _SINGLE:
        if variable is not None:
            raise InputError(f"{path}: contains a single array without a name, so it has no {variable!r}")
        if suffix == ".npy":
            return open_npy(path, in_blocks=True)
        longer = tuple(dimension for dimension, size in enumerate(cfl_sizes(path)) if size > 1)
        return open_cfl(path, longer, "an array", in_blocks=True)
    shapes = array_shapes(path)
    with located(path):
        name = chosen_array(shapes, variable, next((name for name in usual if name in shapes), usual[0]))
    if suffix == ".npz":
        return open_npz(path, name)
    return open_mat(path, name) if suffix == ".mat" else open_dataset(path, (name,), "HDF5", in_blocks=True)


def in_order(
    path: Path, stored: StoredArray, what: str, names: Sequence[str], order: Sequence[str]
) -> StoredArray:
    """Return an array whose axes are `names` with the axes `order`. Those that it lacks get size 1."""
    count = len(stored.shape)
    dropped = (
        len(names) - count if path.suffix.lower() == ".mat" else 0
    )  # MATLAB drops trailing axes of size 1
    with located(path):
        check_shape(what, stored.shape + (1,) * dropped, **dict.fromkeys(names))
    return stored.arranged([names.index(name) if name in names[:count] else None for name in order])


def listed_shapes(shapes: dict[str, Shape]) -> str:
    return ", ".join(f"{name} {shape}".strip() for name, shape in shapes.items())
