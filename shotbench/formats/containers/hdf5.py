"""Reads arrays from HDF5 files, including files that other programs wrote."""

from math import prod
from pathlib import Path

import h5py
import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.errors import InputError, raise_if_out_of_memory
from shotbench.core.limits import check_array_size
from shotbench.formats.containers.hdf5_damage import check_heaps, check_type
from shotbench.formats.files import reading
from shotbench.formats.stored_array import Block, Shape, StoredArray, blank, block_shape

_SPARE_CHUNK_BYTES = 64 * 2**20


def open_hdf5(path: Path) -> h5py.File:
    return h5py.File(path, "r")


def find_dataset(file: h5py.File, name: str, in_blocks: bool = False) -> h5py.Dataset | None:
    """Return the dataset `name`, checked but not yet read, or None if the file does not have it.

    If it will be read `in_blocks`, the size limit applies to each block and to each chunk.
    """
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
    check_array_size(name, node.chunks or () if in_blocks else node.shape, max(node.dtype.itemsize, 4))
    # HDF5 unpacks a whole chunk, even if the array fills only a corner of it.
    if _chunk_bytes(node) > 4 * node.nbytes + _SPARE_CHUNK_BYTES:
        raise InputError(
            f"{name} has shape {node.shape}, but is stored in far larger chunks of {node.chunks}"
        )
    return node


def open_dataset(path: Path, names: tuple[str, ...], kind: str, in_blocks: bool = False) -> StoredArray:
    """Open the first of the datasets `names` that the file has. `kind` describes the file in errors."""
    with reading(path, kind), open_hdf5(path) as file:
        datasets = {name: find_dataset(file, name, in_blocks) for name in names}
        found = {name: dataset for name, dataset in datasets.items() if dataset is not None}
        if not found:
            raise InputError(f"has no dataset named {' or '.join(names)}")
        first = next(iter(found))
        shape = found[first].shape

    def read_block(block: Block) -> Array:
        with reading(path, kind), open_hdf5(path) as file:
            check_array_size(first, block_shape(shape, block), max(file[first].dtype.itemsize, 4))
            return read_dataset(file[first], block)

    return StoredArray.in_blocks(shape, read_block)


def dataset_shapes(path: Path) -> dict[str, Shape]:
    """Return the shapes of the arrays of numbers at the top of a file."""
    with reading(path, "an HDF5 file"), open_hdf5(path) as file:
        names = [name for name in file if isinstance(file.get(name, getlink=True), h5py.HardLink)]
        return {
            name: node.shape
            for name in names
            if isinstance(node := file[name], h5py.Dataset)
            and node.shape is not None
            and (node.dtype.kind in "biufc" or node.dtype.names == ("real", "imag"))
        }


def read_dataset(dataset: h5py.Dataset, part: slice | Block = ()) -> Array:
    """Return a dataset's values. MATLAB's pairs of real and imaginary parts become complex numbers."""
    pairs = dataset.dtype.names == ("real", "imag")
    types = [dataset.dtype["real"], dataset.dtype["imag"]] if pairs else [dataset.dtype]
    if any(dtype.kind not in "biufc" for dtype in types):
        raise InputError(f"{dataset.name.removeprefix('/')} must contain numbers, not text or lists")
    try:
        array = np.asarray(dataset[part])
    except OSError as error:
        # HDF5 uses the same words for a damaged chunk and for one that it has no room to unpack.
        needed = blank(dataset.shape)[part].size * dataset.dtype.itemsize
        raise_if_out_of_memory(error, needed + 4 * _chunk_bytes(dataset))
        raise
    return array["real"] + 1j * array["imag"] if pairs else array


def _chunk_bytes(dataset: h5py.Dataset) -> int:
    return prod(dataset.chunks or (0,)) * dataset.dtype.itemsize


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
