"""Reads arrays from HDF5 files, including files that other programs wrote."""

from pathlib import Path

import h5py
import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.errors import InputError
from shotbench.core.limits import check_array_size
from shotbench.formats.containers.hdf5_damage import check_heaps, check_type


def open_hdf5(path: Path) -> h5py.File:
    return h5py.File(path, "r")


def find_dataset(file: h5py.File, name: str) -> h5py.Dataset | None:
    """Return the dataset `name`, checked but not yet read, or None if the file does not have it."""
    node = file
    for part in name.split("/"):
        link = node.get(part, getlink=True) if isinstance(node, h5py.Group) else None
        if link is None:
            return None
        if isinstance(link, h5py.ExternalLink):
            raise InputError(f"{name} links to another file; store it in this one")
        node = node[part]
    if not isinstance(node, h5py.Dataset) or node.shape is None:
        raise InputError(f"{name} is not an array")
    if node.is_virtual or node.external or node.file != file:
        raise InputError(f"{name} keeps its data in another file; store it in this one")
    check_type(name, node.id.get_type())
    check_array_size(name, node.shape, max(node.dtype.itemsize, 4))
    return node


def read_dataset(dataset: h5py.Dataset, part: slice | tuple[()] = ()) -> Array:
    """Return a dataset's values. MATLAB's pairs of real and imaginary parts become complex numbers."""
    if dataset.dtype.hasobject:
        raise InputError(f"{dataset.name.removeprefix('/')} must hold numbers, not text or lists")
    array = np.asarray(dataset[part])
    return array["real"] + 1j * array["imag"] if array.dtype.names == ("real", "imag") else array


def check_format(file: h5py.File, name: str, version: int, kind: str) -> None:
    check_heaps(file)
    for key in file.attrs:
        check_type(key, file.attrs.get_id(key).get_type())
    if scalar(file.attrs.get("format")) != name:
        raise InputError(f'is not a shotbench {kind}: its root attribute format is not "{name}"')
    if "version" not in file.attrs:
        raise InputError("the root attribute version is missing")
    if (found := scalar(file.attrs["version"])) != version:
        raise InputError(f"has version {found!r}, and this shotbench reads version {version}; upgrade it")


def scalar(value: object) -> object:
    """Return an attribute as a Python value. MATLAB and others store scalars as arrays, and text as bytes."""
    array = np.asarray(value)
    single = array.item() if array.size == 1 else array.tolist()
    return single.decode(errors="replace") if isinstance(single, bytes) else single
