"""Opens the measurements of an ISMRMRD file."""

import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import h5py
import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.errors import InputError
from shotbench.formats.containers.hdf5 import find_dataset, open_hdf5, read_dataset
from shotbench.formats.containers.hdf5_damage import check_heaps
from shotbench.formats.files import reading
from shotbench.formats.raw.mrd.header import parse_header
from shotbench.formats.raw.mrd.records import read_heads, read_samples
from shotbench.formats.raw.readouts.header import Header
from shotbench.formats.raw.readouts.measurement import Measurement
from shotbench.formats.raw.readouts.raw_file import RawFile
from shotbench.formats.stored_array import StoredArray

_KIND = "an ISMRMRD file"
_READ = {"xml", "data"}
_MOST_HEADER_BYTES = 64 * 2**20


def scans_in(file: h5py.File) -> list[str]:
    """Return the names of the HDF5 groups that have an ISMRMRD header."""
    linked = [name for name in file if isinstance(file.get(name, getlink=True), h5py.HardLink)]
    return [name for name in linked if isinstance(file[name], h5py.Group) and "xml" in file[name]]


def ismrmrd_file(path: Path) -> RawFile:
    with reading(path, _KIND), open_hdf5(path) as file:
        check_heaps(file)
        names = _measurement_names(file)
        others = [name for name in scans_in(file) if name not in names]
    notes: list[str] = []
    return RawFile(path, _KIND, [partial(_measurement, path, name, others, notes) for name in names], notes)


def lists_gradients(path: Path, measurement: int | None) -> bool:
    """Tell whether the header of a measurement has diffusion gradients. None means the last measurement."""
    with reading(path, _KIND), open_hdf5(path) as file:
        check_heaps(file)
        return bool(len(_header(file, _measurement_names(file)[:measurement][-1]).diffusion))


def _measurement_names(file: h5py.File) -> list[str]:
    """Return the groups to read. siemens_to_ismrmrd numbers them if it converts several measurements."""
    if not (names := scans_in(file)):
        raise InputError("is neither an ISMRMRD file nor a Siemens .dat file")
    if "dataset" in names or len(names) == 1:
        return ["dataset" if "dataset" in names else names[0]]
    if (
        not all(re.fullmatch(r".*_\d{1,3}", name) for name in names)
        or len({n.rpartition("_")[0] for n in names}) > 1
    ):
        raise InputError(
            f"contains the scans {', '.join(names)}; only a single one, that named dataset, or numbered ones "
            "such as dataset_1 and dataset_2 are read"
        )
    return sorted(names, key=lambda name: int(name.rpartition("_")[2]))


def _header(file: h5py.File, name: str) -> Header:
    xml = find_dataset(file, f"{name}/xml")
    assert xml is not None
    if xml.size != 1 or xml.dtype.itemsize > _MOST_HEADER_BYTES:
        raise InputError(f"{name}/xml has shape {xml.shape} and type {xml.dtype}, but must be one XML header")
    text = np.ravel(xml[()])[0]
    return parse_header(text if isinstance(text, bytes) else text.encode())


def _measurement(path: Path, name: str, others: list[str], notes: list[str]) -> Measurement:
    with open_hdf5(path) as file:
        if (data := find_dataset(file, f"{name}/data")) is None:
            raise InputError("contains no readouts; ISMRMRD images are not read")
        header, heads = _header(file, name), read_heads(data)
        if left := others + ([] if header.own else [part for part in file[name] if part not in _READ]):
            notes.append(f"the further contents {', '.join(left)} are left out")

    def fetch(rows: Array) -> Iterator[tuple[Array, Array]]:
        with open_hdf5(path) as file:
            yield from read_samples(file[f"{name}/data"], rows)

    return Measurement(header, heads, fetch, stored=lambda part: _extra_array(path, f"{name}/{part}"))


def _extra_array(path: Path, name: str) -> StoredArray | None:
    """Open an extra array, or return None. ISMRMRD stores an array as the first item of a list."""

    def read() -> Array:
        with open_hdf5(path) as file:
            return read_dataset(file[name], slice(1))[0]

    with open_hdf5(path) as file:
        found = find_dataset(file, name)
        return None if found is None else StoredArray(found.shape[1:], read)
