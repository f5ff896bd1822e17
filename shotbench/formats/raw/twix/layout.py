"""Where the measurements and the readouts of a .dat file lie.

twixtools describes the binary headers. Its own reader keeps an object for every channel of every readout,
which takes gigabytes for a whole brain, so the headers are collected here into one array.
"""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.errors import InputError
from shotbench.formats.files import check_length

_TABLE_BYTES, _ENTRY_BYTES, _MOST_MEASUREMENTS = 10240, 152, 64
_CHANNEL_HEADER_BYTES, _LENGTH_BITS = 32, 2**25 - 1
_FIRST_BUFFERS = (b"Config\0", b"Dicom\0", b"Meas\0", b"MeasYaps\0")
_MOST_BUFFERS, _MOST_PROTOCOL_BYTES = 32, 64 * 2**20


@dataclass(frozen=True)
class Extent:
    """The bytes of one measurement. In the `old` layout of software VB, each channel has a whole header."""

    start: int
    stop: int
    old: bool

    @property
    def header_type(self) -> np.dtype:
        from twixtools import mdh_def

        return np.dtype(mdh_def.VB17_header if self.old else mdh_def.Scan_header)

    @property
    def header_bytes(self) -> tuple[int, int]:
        """The number of bytes before all channels of a readout, and before the samples of each channel."""
        size = self.header_type.itemsize
        return (0, size) if self.old else (size, _CHANNEL_HEADER_BYTES)


def is_twix(path: Path) -> bool:
    """Tell whether a file starts with a Siemens protocol, or with a table that leads to one."""
    with path.open("rb") as stream:
        start = stream.read(_TABLE_BYTES + 32)
        if _has_table(start) and len(start) >= 24:
            stream.seek(min(struct.unpack_from("<Q", start, 16)[0], path.stat().st_size))
            start = stream.read(32)
    return start.startswith(_FIRST_BUFFERS, 8)


def extents(path: Path) -> list[Extent]:
    size = path.stat().st_size
    with path.open("rb") as stream:
        table = stream.read(_TABLE_BYTES)
    if not _has_table(table):
        return [Extent(0, size, old=True)]
    found = []
    for number in range(struct.unpack_from("<I", table, 4)[0]):
        start, length = struct.unpack_from("<QQ", table, 16 + number * _ENTRY_BYTES)
        check_length(size, start + length)
        found.append(Extent(start, start + length if length else size, old=False))
    return found


def protocol_texts(stream: BinaryIO, extent: Extent) -> tuple[dict[str, str], int]:
    """Return the named texts of a measurement's protocol, and the position of its first readout."""
    stream.seek(extent.start)
    length, count = struct.unpack("<II", stream.read(8))
    if not 8 <= length <= min(extent.stop - extent.start, _MOST_PROTOCOL_BYTES) or count > _MOST_BUFFERS:
        raise InputError(f"has a protocol of {length} bytes in {count} parts; it is truncated or damaged")
    data, position, texts = stream.read(length - 8), 0, {}
    for _ in range(count):
        end = data.index(b"\0", position)
        name, size = data[position:end].decode("latin1"), struct.unpack_from("<I", data, end + 1)[0]
        position = end + 5 + size
        texts[name] = data[end + 5 : position].decode("latin1")
    return texts, extent.start + length


def readout_headers(stream: BinaryIO, extent: Extent, position: int) -> tuple[Array, Array]:
    """Return the header and the position of every readout. Physiological data is skipped."""
    from twixtools.mdh_def import mask_dict

    dtype, (before, between) = extent.header_type, extent.header_bytes
    assert dtype.fields is not None
    sizes, at = struct.Struct("<QHH"), dtype.fields["EvalInfoMask"][1]
    last, physiology = (1 << mask_dict[name] for name in ("ACQEND", "SYNCDATA"))
    headers, positions = bytearray(), []
    while position + dtype.itemsize <= extent.stop:
        stream.seek(position)
        mask, samples, channels = sizes.unpack_from(header := stream.read(dtype.itemsize), at)
        if mask & last:
            break
        length = before + channels * (between + 8 * samples)
        if mask & physiology:
            length = struct.unpack_from("<I", header)[0] & _LENGTH_BITS
        elif not any(header):  # a scan that was stopped may end in zeros
            break
        if length < dtype.itemsize or not (mask & physiology or channels * samples):
            raise InputError(f"has an empty readout at byte {position}; it is damaged")
        if position + length > extent.stop:
            raise InputError(f"ends inside the readout at byte {position}; it is truncated or damaged")
        if not mask & physiology:
            headers += header
            positions.append(position)
        position += length
    return np.frombuffer(headers, dtype), np.array(positions, np.int64)


def samples_at(path: Path, extent: Extent, positions: Array, heads: Array) -> Iterator[Array]:
    """Yield the samples of the readouts at `positions`, as flat arrays of real and imaginary parts."""
    before, between = extent.header_bytes
    sizes = zip(
        positions.tolist(),
        heads["active_channels"].tolist(),
        heads["number_of_samples"].tolist(),
        strict=True,
    )
    with path.open("rb", buffering=0) as stream:
        for position, channels, samples in sizes:
            stream.seek(position + before)
            values = np.frombuffer(stream.read(channels * (between + 8 * samples)), "<f4")
            yield values.reshape(channels, -1)[:, between // 4 :].ravel()


def _has_table(start: bytes) -> bool:
    """Software VD and later starts with a table of measurements, and VB with the length of the protocol."""
    if len(start) < 8:
        return False
    first, count = struct.unpack_from("<II", start)
    return first < 32 and 1 <= count <= _MOST_MEASUREMENTS
