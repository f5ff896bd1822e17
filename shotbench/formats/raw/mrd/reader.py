"""Opens an ISMRMRD file, and rejects data that would be read incorrectly."""

from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.case import Case
from shotbench.core.errors import InputError, located
from shotbench.formats.containers.hdf5 import find_dataset, open_hdf5
from shotbench.formats.containers.hdf5_damage import check_heaps
from shotbench.formats.contents import Contents
from shotbench.formats.files import reading
from shotbench.formats.options import ReadOptions, allow_only
from shotbench.formats.raw.maps_file import given_maps, maps_of_group
from shotbench.formats.raw.mrd.counters import PICKS, picked
from shotbench.formats.raw.mrd.group import Group, Index
from shotbench.formats.raw.mrd.header import Header, parse_header
from shotbench.formats.raw.mrd.records import counter, read_heads, sort_roles
from shotbench.formats.raw.mrd.slices import placement
from shotbench.formats.raw.supplements import GRADIENT_KEYS
from shotbench.formats.stored_array import read_if_given

_KIND = "an ISMRMRD file"
_KEYS = ("group", "shots", "maps_file", *GRADIENT_KEYS, "volume_counter", *PICKS)
_READ = {"xml", "data"}
_MOST_HEADER_BYTES = 64 * 2**20


def scans_in(file: h5py.File) -> list[str]:
    """Return the names of the HDF5 groups that have an ISMRMRD header."""
    linked = [name for name in file if isinstance(file.get(name, getlink=True), h5py.HardLink)]
    return [name for name in linked if isinstance(file[name], h5py.Group) and "xml" in file[name]]


def open_ismrmrd(path: Path, options: ReadOptions) -> Contents:
    with reading(path, _KIND), open_hdf5(path) as file:
        check_heaps(file)
        name = _scan_name(file)
        index = _index(file, name, options)
    maps = given_maps(options)

    def read(number: int) -> Case:
        with reading(path, _KIND), open_hdf5(path) as file:
            scan = Group(index, file[name], number).acquisition()
            if maps is None:
                return Case(scan)
            total, chosen = len(index.groups) * scan.slices, options.group is not None
            own = maps_of_group(
                maps, (scan.coils, *scan.matrix), _slice_numbers(index, number), total, chosen
            )
        coil_maps = read_if_given(own)
        with located(path):
            return Case(replace(scan, coil_maps=coil_maps))

    return Contents(index.groups, read, index.notes)


def _scan_name(file: h5py.File) -> str:
    names = scans_in(file)
    if len(names) > 1 and "dataset" not in names:
        raise InputError(
            f"holds the scans {', '.join(names)}; only a single one, or that named dataset, is read"
        )
    return "dataset" if "dataset" in names else names[0]


def _index(file: h5py.File, name: str, options: ReadOptions) -> Index:
    xml, data = (find_dataset(file, f"{name}/{part}") for part in ("xml", "data"))
    if xml is None or data is None:
        raise InputError("holds no readouts; ISMRMRD images are not read")
    if xml.size != 1 or xml.dtype.itemsize > _MOST_HEADER_BYTES:
        raise InputError(f"{name}/xml has shape {xml.shape} and type {xml.dtype}, but must be one XML header")
    text = np.ravel(xml[()])[0]
    header, heads = parse_header(text if isinstance(text, bytes) else text.encode()), read_heads(data)
    others = [other for other in scans_in(file) if other != name]
    others += [] if header.own else [other for other in file[name] if other not in _READ]
    notes = [f"the further contents {', '.join(others)} are left out"] if others else []
    roles = sort_roles(heads, notes)
    if not roles.imaging.any():
        raise InputError("holds no imaging readouts")
    chosen = picked(heads, roles.imaging, options)
    _check_supported(header, heads[roles.imaging & chosen], options)
    groups = np.unique(counter(heads, "slice")[roles.imaging & chosen]).tolist()
    return Index(header, heads, roles, chosen, groups, options, notes)


def _check_supported(header: Header, heads: Array, options: ReadOptions) -> None:
    encoding = header.encoding(heads["encoding_space_ref"])
    keys = [*_KEYS, *([] if encoding.cartesian else ["trajectory_units"])]
    keys += ["caipi_shift"] if encoding.multiband and not header.own else []
    allow_only(options, keys, "this ISMRMRD file")
    if np.ptp(counter(heads, "kspace_encode_step_2")) or (
        encoding.encoded.matrix[2] > 1 and not encoding.multiband
    ):
        raise InputError("encodes along kz (kspace_encode_step_2), and 3D encoding is not supported")


def _slice_numbers(index: Index, number: int) -> list[int]:
    """Return the indices of a group's slices among all slices, sorted by position and then by group."""
    imaging, numbers, places = index.roles.imaging & index.picked, counter(index.heads, "slice"), {}
    for rank, group in enumerate(index.groups):
        heads = index.heads[imaging & (numbers == group)]
        places[group] = placement(heads, index.header.encoding(heads["encoding_space_ref"]), rank)
    normal = places[number].known_axes[:, 2]
    heights = [(round(h, 2), n) for n, place in places.items() for h in place.centres_mm() @ normal]
    return [rank for rank, (_, owner) in enumerate(sorted(heights)) if owner == number]
