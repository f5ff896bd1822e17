"""The case file: HDF5, described in docs/formats.md."""

from dataclasses import fields
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from shotbench.core.acquisition import Acquisition
from shotbench.core.arrays import Array, checked, sparse_zeros
from shotbench.core.case import Case, Truth
from shotbench.core.errors import InputError
from shotbench.core.limits import check_matrix
from shotbench.formats.files import reading, replacing
from shotbench.formats.hdf5 import check_format, find_dataset, read_dataset

FORMAT = "shotbench-case"
VERSION = 1

_ATTRIBUTES = ("matrix", "fov_mm")
_ACQUISITION = [field.name for field in fields(Acquisition) if field.name not in _ATTRIBUTES]
_PER_SHOT = ("kspace", "truth/shot_phase")
_TRUTH = [field.name for field in fields(Truth)]


def read_case(path: Path) -> Case:
    with reading(path, "an HDF5 case file"), h5py.File(path, "r") as file:
        _check_header(file)
        found = {name: find_dataset(file, name) for name in _ACQUISITION}
        known = {name: find_dataset(file, f"truth/{name}") for name in _TRUTH}
        for name in ("kspace", "bvals", "bvecs"):
            if found[name] is None:
                raise InputError(f"the dataset {name} is missing")
        arrays: dict[str, Any] = {name: _read(d) for name, d in found.items() if d is not None}
        truth = {name: _read(d) for name, d in known.items() if d is not None}
        acquisition = Acquisition(**arrays, **{name: file.attrs[name] for name in _ATTRIBUTES})
        return Case(acquisition, Truth(**truth) if truth else None)


def write_case(path: Path, case: Case) -> None:
    arrays = {name: getattr(case.acquisition, name) for name in _ACQUISITION}
    arrays |= {f"truth/{name}": getattr(case.truth, name, None) for name in _TRUTH}
    with replacing(path) as temporary, h5py.File(temporary, "w") as file:
        file.attrs.update(format=FORMAT, version=VERSION)
        file.attrs.update({name: getattr(case.acquisition, name) for name in _ATTRIBUTES})
        for name, array in arrays.items():
            if array is not None:
                _write(file, name, np.asarray(array))


def _write(file: h5py.File, name: str, array: Array) -> None:
    """With checksums, which tell damage from data. Noise does not compress, and padding is left out."""
    if array.ndim == 0:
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
    """Shots that are only padding take no memory."""
    if dataset.name.removeprefix("/") not in _PER_SHOT or dataset.ndim != 5 or dataset.size == 0:
        return read_dataset(dataset)
    # Whole chunks at a time, so that none is unpacked twice.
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
    check_matrix(checked("matrix", file.attrs["matrix"], "integer", yx=2).tolist())
