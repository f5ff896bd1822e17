"""The case file: HDF5, described in docs/formats.md."""

from dataclasses import fields
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from shotbench.core.acquisition import Acquisition
from shotbench.core.arrays import checked
from shotbench.core.case import Case, Truth
from shotbench.core.errors import InputError
from shotbench.core.limits import check_matrix
from shotbench.formats.files import reading, replacing
from shotbench.formats.hdf5 import find_dataset, read_dataset

FORMAT = "shotbench-case"
VERSION = 1

_ATTRIBUTES = ("matrix", "fov_mm")
_ACQUISITION = [field.name for field in fields(Acquisition) if field.name not in _ATTRIBUTES]
_TRUTH = [field.name for field in fields(Truth)]


def read_case(path: Path) -> Case:
    with reading(path, "an HDF5 case file"), h5py.File(path, "r") as file:
        _check_header(file.attrs)
        found = {name: find_dataset(file, name) for name in _ACQUISITION}
        known = {name: find_dataset(file, f"truth/{name}") for name in _TRUTH}
        for name in ("kspace", "bvals", "bvecs"):
            if found[name] is None:
                raise InputError(f"the dataset {name} is missing")
        arrays: dict[str, Any] = {name: read_dataset(d) for name, d in found.items() if d is not None}
        truth = {name: read_dataset(d) for name, d in known.items() if d is not None}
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
                # Noise does not compress; the checksum is what tells damage from data.
                compression = "gzip" if name.startswith("truth/") else None
                file.create_dataset(name, data=array, fletcher32=True, compression=compression)


def _check_header(attributes: h5py.AttributeManager) -> None:
    if _scalar(attributes.get("format")) not in (FORMAT, FORMAT.encode()):
        raise InputError(f'is not a shotbench case: its root attribute format is not "{FORMAT}"')
    for name in ("version", *_ATTRIBUTES):
        if name not in attributes:
            raise InputError(f"the root attribute {name} is missing")
    if (version := _scalar(attributes["version"])) != VERSION:
        raise InputError(f"has version {version!r}, and this shotbench reads version {VERSION}; upgrade it")
    check_matrix(checked("matrix", attributes["matrix"], "integer", yx=2).tolist())


def _scalar(value: object) -> object:
    """MATLAB and others store a single attribute value as an array of one."""
    array = np.asarray(value)
    return array.item() if array.size == 1 else array.tolist()
