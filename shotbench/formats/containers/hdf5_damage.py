"""Detects damage to variable-length data. Such data has no checksum, and damage makes HDF5 hang or crash."""

import mmap
import struct
from pathlib import Path
from typing import Any

import h5py

from shotbench.core.errors import InputError

_HEAP, _HEADER_BYTES = b"GCOL\x01\0\0\0", 16
_VARIABLE_LENGTH = 9


def check_type(name: str, stored: Any) -> None:
    """Check that each variable-length type in `stored`, an h5py TypeID, is a sequence or a string."""
    if isinstance(stored, h5py.h5t.TypeCompoundID):
        for index in range(stored.get_nmembers()):
            check_type(name, stored.get_member_type(index))
    # encode() returns a two-byte prefix, and then the datatype message of the HDF5 file format.
    elif (message := stored.encode()[2:])[0] & 0xF == _VARIABLE_LENGTH and message[1] & 0xF > 1:
        raise InputError(f"the type of {name} is damaged")


def check_heaps(file: h5py.File) -> None:
    """Check the object sizes in each global heap. HDF5 steps by these sizes, so a zero makes it hang."""
    if file.id.get_create_plist().get_sizes()[1] != 8:
        return
    with (
        Path(file.filename).open("rb") as stream,
        mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as data,
    ):
        position = 0
        while (start := data.find(_HEAP, position)) >= 0 and start + _HEADER_BYTES <= len(data):
            end = min(start + struct.unpack_from("<Q", data, start + len(_HEAP))[0], len(data))
            position = start + _HEADER_BYTES
            while position + _HEADER_BYTES <= end:
                number, size = struct.unpack_from("<H6xQ", data, position)
                # Object 0 is the free space, and its size includes its header.
                step = (_HEADER_BYTES + size + -size % 8 if number else size) % 2**64
                if not 0 < step <= end - position:
                    raise InputError(f"is damaged or truncated: its heap at byte {start} does not add up")
                position += step
