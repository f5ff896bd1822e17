"""The readouts of an ISMRMRD file: their headers, their roles and their samples."""

from dataclasses import dataclass
from enum import IntEnum

import h5py
import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.errors import InputError
from shotbench.core.limits import check_array_size

_AT_ONCE = 256


class Flag(IntEnum):
    """The ISMRMRD readout flags, numbered from 1 as in the specification."""

    FIRST_IN_SLICE = 7
    LAST_IN_SLICE = 8
    NOISE = 19
    CALIBRATION = 20
    CALIBRATION_AND_IMAGING = 21
    REVERSE = 22
    NAVIGATOR = 23
    PHASE_CORRECTION = 24
    LAST_IN_MEASUREMENT = 25

    @property
    def bit(self) -> int:
        return 1 << (self - 1)


_UNUSED = {
    "feedback": (26, 28),
    "dummy": (27,),
    "surface coil correction": (29,),
    "phase stabilisation": (30, 31),
}
_COMPRESSION = (53, 54, 55, 56)


def flagged(heads: Array, *flags: int) -> Array:
    return heads["flags"] & np.uint64(sum(1 << (flag - 1) for flag in flags)) != 0


def counter(heads: Array, name: str) -> Array:
    index = heads["idx"]
    return (index["user"][:, int(name[5:])] if name.startswith("user_") else index[name]).astype(int)


@dataclass(frozen=True, eq=False)
class Roles:
    """A mask of the readouts for each role. Only calibration and imaging can overlap."""

    noise: Array
    imaging: Array
    calibration: Array
    navigator: Array
    phase_correction: Array


def sort_roles(heads: Array, notes: list[str]) -> Roles:
    if flagged(heads, *_COMPRESSION).any():
        raise InputError("holds compressed readouts, which are not supported")
    noise = flagged(heads, Flag.NOISE)
    left = ~noise & (heads["number_of_samples"] > 0)
    for name, flags in _UNUSED.items():
        if (unused := left & flagged(heads, *flags)).any():
            notes.append(f"{unused.sum()} {name} readout(s) are left out")
            left &= ~unused
    both = flagged(heads, Flag.CALIBRATION_AND_IMAGING)
    apart = flagged(heads, Flag.CALIBRATION) & ~both
    correction = flagged(heads, Flag.PHASE_CORRECTION)
    navigator = flagged(heads, Flag.NAVIGATOR) & ~correction
    plain = left & ~correction & ~navigator
    return Roles(
        noise, plain & ~apart, plain & (apart | both), left & navigator & ~apart, left & correction & ~apart
    )


def read_heads(data: h5py.Dataset) -> Array:
    from ismrmrd.hdf5 import acquisition_dtype

    # HDF5 can crash while it converts from a damaged type.
    if data.ndim != 1 or _fields(data.dtype) != _fields(acquisition_dtype):
        raise InputError(f"{data.name} is not a list of ISMRMRD acquisitions")
    if len(data) * data.dtype["head"].itemsize > 1000 * data.file.id.get_filesize():
        raise InputError(f"lists {len(data):,} readouts, more than a file of its size can hold")
    heads = np.empty(len(data), data.dtype["head"])
    if data.chunks is None or data.id.get_create_plist().get_nfilters():
        # Asking for the headers alone would read all samples too, and never free them.
        for start in range(0, len(data), _AT_ONCE):
            heads[start : start + _AT_ONCE] = data[start : start + _AT_ONCE]["head"]
        return heads
    rows = _stored_rows(data)
    if (wrong := np.maximum(rows["traj"], rows["data"]) > data.file.id.get_filesize() // 4).any():
        raise InputError(f"readout {np.argmax(wrong)} is longer than the file; it is damaged")
    heads[:] = rows["head"]
    return heads


def _stored_rows(data: h5py.Dataset) -> Array:
    """Return each readout's header and the lengths of its traj and data, without reading the samples."""
    layout = np.dtype(
        {
            "names": ["head", "traj", "data"],
            "formats": [data.dtype["head"], "<u4", "<u4"],
            "offsets": [data.dtype.fields[name][1] for name in ("head", "traj", "data")],
            "itemsize": data.dtype.itemsize,
        }
    )
    chunks = (data.id.read_direct_chunk((start,))[1] for start in range(0, len(data), data.chunks[0]))
    return np.frombuffer(b"".join(chunks), layout, len(data))


def _fields(dtype: np.dtype) -> object:
    """Describe a dtype's fields, ignoring padding and byte order."""
    if dtype.names:
        return {name: _fields(dtype[name]) for name in dtype.names}
    base = np.dtype(h5py.check_vlen_dtype(dtype) or dtype.base)
    return dtype.kind, dtype.shape, base.kind, base.itemsize


@dataclass(frozen=True, eq=False)
class Records:
    """Readouts, with `numbers` in the file, `heads`, `samples` (coil, sample), `points` (sample, axis)."""

    numbers: Array
    heads: Array
    samples: list[Array]
    points: list[Array]

    def __len__(self) -> int:
        return len(self.numbers)

    @property
    def reversed(self) -> Array:
        return flagged(self.heads, Flag.REVERSE)

    def kept(self, index: int) -> slice:
        """Return the range of a readout's samples that remains after discard_pre and discard_post."""
        head = self.heads[index]
        return slice(int(head["discard_pre"]), int(head["number_of_samples"]) - int(head["discard_post"]))


def read_records(data: h5py.Dataset, heads: Array, chosen: Array) -> Records:
    numbers, own = np.flatnonzero(chosen), heads[chosen]
    coils, counts = own["active_channels"].astype(int), own["number_of_samples"].astype(int)
    check_array_size("the readouts of one group", [int(coils @ counts)], fix="read one repetition")
    if len(set(coils)) > 1:
        raise InputError(f"has readouts of {coils.min()} and of {coils.max()} channels in one scan")
    samples, points = [], []
    for start in range(0, len(numbers), _AT_ONCE):
        for index, row in enumerate(data[numbers[start : start + _AT_ONCE]], start):
            head, count = own[index], counts[index]
            whole = len(row["data"]) == 2 * coils[index] * count > 0
            whole &= len(row["traj"]) == count * int(head["trajectory_dimensions"])
            if not whole or int(head["discard_pre"]) + int(head["discard_post"]) >= count:
                raise InputError(f"readout {numbers[index]} does not hold the samples that its header counts")
            if not (np.isfinite(row["data"]).all() and np.isfinite(row["traj"]).all()):
                raise InputError(f"readout {numbers[index]} holds NaN or infinite values")
            samples.append(row["data"].astype(np.float32).view(np.complex64).reshape(-1, count))
            points.append(row["traj"].reshape(count, -1))
    return Records(numbers, own, samples, points)
