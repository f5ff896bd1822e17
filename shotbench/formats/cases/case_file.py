"""The case file: HDF5, described in docs/formats.md."""

from pathlib import Path

import h5py
import numpy as np

from shotbench.core.arrays import Array, sparse_zeros
from shotbench.core.case import Case
from shotbench.core.errors import InputError
from shotbench.formats.cases.declared_shapes import check_case_shapes
from shotbench.formats.cases.named_arrays import LAYOUT, case_from, datasets_of
from shotbench.formats.containers.hdf5 import check_format, find_dataset, read_dataset
from shotbench.formats.files import reading, replacing

FORMAT = "shotbench-case"
VERSION = 1

_ATTRIBUTES = ("matrix", "fov_mm")
_PER_SHOT = ("kspace", "truth/shot_phase")


def read_case(path: Path) -> Case:
    with reading(path, "an HDF5 case file"), h5py.File(path, "r") as file:
        _check_header(file)
        found = {name: find_dataset(file, name) for name in LAYOUT if name not in _ATTRIBUTES}
        datasets = {name: dataset for name, dataset in found.items() if dataset is not None}
        attributes = {name: file.attrs[name] for name in _ATTRIBUTES}
        shapes = {name: np.shape(value) for name, value in attributes.items()}
        check_case_shapes(shapes | {name: d.shape for name, d in datasets.items()}, attributes["matrix"])
        return case_from({name: _read(dataset) for name, dataset in datasets.items()} | attributes)


def write_case(path: Path, case: Case, extras: dict[str, Array] | None = None) -> None:
    arrays = datasets_of(case, extras)
    with replacing(path) as temporary, h5py.File(temporary, "w") as file:
        file.attrs.update(format=FORMAT, version=VERSION)
        file.attrs.update({name: arrays.pop(name) for name in _ATTRIBUTES})
        for name, array in arrays.items():
            _write(file, name, array)


def _write(file: h5py.File, name: str, array: Array) -> None:
    """Write a dataset with checksums, so that damage is detected.

    K-space is not compressed, because noise does not compress. Shots that are only padding are not stored.
    """
    if array.ndim == 0 or array.size == 0:
        file[name] = array
        return
    compression = "gzip" if name.startswith("truth/") or name == "trajectory" else None
    chunks = (1, 1, *array.shape[2:]) if name in _PER_SHOT else True
    dataset = file.create_dataset(
        name, array.shape, array.dtype, chunks=chunks, fletcher32=True, compression=compression
    )
    for index in np.ndindex(array.shape[:2] if name in _PER_SHOT else ()):
        if array[index].any():
            dataset[index] = array[index]


def _read(dataset: h5py.Dataset) -> Array:
    """Read a dataset. Shots that are only padding take no memory."""
    if dataset.name.removeprefix("/") not in _PER_SHOT or dataset.ndim != 5 or dataset.size == 0:
        return read_dataset(dataset)
    # Read whole chunks at a time, so that no chunk is decompressed twice.
    step, array = (dataset.chunks or (1,))[0], None
    for start in range(0, len(dataset), step):
        part = read_dataset(dataset, slice(start, start + step))
        if part.dtype.kind not in "fc":
            return read_dataset(dataset)
        array = sparse_zeros(dataset.shape, part.dtype) if array is None else array
        filled = part.any(axis=(2, 3, 4))
        array[start : start + step][filled] = part[filled]
    assert array is not None
    return array


def _check_header(file: h5py.File) -> None:
    check_format(file, FORMAT, VERSION, "case")
    for name in _ATTRIBUTES:
        if name not in file.attrs:
            raise InputError(f"the root attribute {name} is missing")
