"""Reads the list of acquisitions in an ISMRMRD file: all headers at once, and the samples on request."""

from collections.abc import Iterator

import h5py
import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.errors import InputError

_AT_ONCE, _CHUNKS_AT_ONCE = 256, 4096


def read_heads(data: h5py.Dataset) -> Array:
    from ismrmrd.hdf5 import acquisition_dtype

    # HDF5 can crash while it converts from a damaged type.
    if data.ndim != 1 or _fields(data.dtype) != _fields(acquisition_dtype):
        raise InputError(f"{data.name} is not a list of ISMRMRD acquisitions")
    if len(data) * data.dtype["head"].itemsize > 1000 * data.file.id.get_filesize():
        raise InputError(f"lists {len(data):,} readouts, more than a file of its size can store")
    heads = np.empty(len(data), data.dtype["head"])
    if data.chunks is None or data.id.get_create_plist().get_nfilters():
        # Asking for the headers alone would read all samples too, and never free them.
        for start in range(0, len(data), _AT_ONCE):
            heads[start : start + _AT_ONCE] = data[start : start + _AT_ONCE]["head"]
        return heads
    longest, step = data.file.id.get_filesize() // 4, _CHUNKS_AT_ONCE * data.chunks[0]
    for start in range(0, len(data), step):
        rows = _stored_rows(data, start, min(start + step, len(data)))
        if (wrong := np.maximum(rows["traj"], rows["data"]) > longest).any():
            raise InputError(f"readout {start + np.argmax(wrong)} is longer than the file; it is damaged")
        heads[start : start + step] = rows["head"]
    return heads


def read_samples(data: h5py.Dataset, rows: Array) -> Iterator[tuple[Array, Array]]:
    """Yield the data and the trajectory of the readouts `rows`.

    HDF5 reads a list of rows in a time that grows with their range, so each unbroken run is read by itself.
    """
    for run in np.split(rows, np.flatnonzero(np.diff(rows) != 1) + 1):
        for start in range(run[0], run[-1] + 1, _AT_ONCE):
            found = data[start : min(start + _AT_ONCE, run[-1] + 1)]
            yield from zip(found["data"], found["traj"], strict=True)


def _stored_rows(data: h5py.Dataset, start: int, stop: int) -> Array:
    """Return each readout's header and the lengths of its traj and data, without reading the samples."""
    layout = np.dtype(
        {
            "names": ["head", "traj", "data"],
            "formats": [data.dtype["head"], "<u4", "<u4"],
            "offsets": [data.dtype.fields[name][1] for name in ("head", "traj", "data")],
            "itemsize": data.dtype.itemsize,
        }
    )
    chunks = (data.id.read_direct_chunk((first,))[1] for first in range(start, stop, data.chunks[0]))
    return np.frombuffer(b"".join(chunks), layout, stop - start)


def _fields(dtype: np.dtype) -> object:
    """Describe a dtype's fields, ignoring padding and byte order."""
    if dtype.names:
        return {name: _fields(dtype[name]) for name in dtype.names}
    base = np.dtype(h5py.check_vlen_dtype(dtype) or dtype.base)
    return dtype.kind, dtype.shape, base.kind, base.itemsize
