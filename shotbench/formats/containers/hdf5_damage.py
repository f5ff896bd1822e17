"""Detects damage to variable-length data. Such data has no checksum, and damage makes HDF5 hang or crash."""

import struct
from pathlib import Path
from typing import Any, BinaryIO

import h5py

from shotbench.core.errors import InputError

_HEAP, _HEADER_BYTES = b"GCOL\x01\0\0\0", 16
_VARIABLE_LENGTH = 9
_BLOCK_BYTES = 2**14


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
    # The file is read in blocks. The pages of a memory map would count as memory, up to the file's size.
    path, position = Path(file.filename), 0
    length = path.stat().st_size
    with path.open("rb") as stream:
        while (start := _next_heap(stream, position)) >= 0 and start + _HEADER_BYTES <= length:
            end = min(start + _header_at(stream, start)[1], length)
            position = start + _HEADER_BYTES
            while position + _HEADER_BYTES <= end:
                number, size = _header_at(stream, position)
                # Object 0 is the free space, and its size includes its header.
                step = (_HEADER_BYTES + size + -size % 8 if number else size) % 2**64
                if not 0 < step <= end - position:
                    raise InputError(f"is damaged or truncated: its heap at byte {start} is inconsistent")
                position += step


def _next_heap(stream: BinaryIO, position: int) -> int:
    """Return where the first heap at or after `position` starts, or -1."""
    while True:
        stream.seek(position)
        if (found := (block := stream.read(_BLOCK_BYTES)).find(_HEAP)) >= 0:
            return position + found
        if len(block) < _BLOCK_BYTES:
            return -1
        position += _BLOCK_BYTES - len(_HEAP)  # the mark may lie across the end of the block


def _header_at(stream: BinaryIO, position: int) -> tuple[int, int]:
    """Return an object's number and size. The header of a heap has its size in the same place."""
    stream.seek(position)
    return struct.unpack("<H6xQ", stream.read(_HEADER_BYTES))
