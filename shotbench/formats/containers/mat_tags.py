"""Checks the tags in a MATLAB v5 file. SciPy trusts them, and a damaged one crashes the interpreter."""

import struct
import zlib
from collections.abc import Collection
from math import prod
from pathlib import Path
from typing import BinaryIO

from shotbench.core.errors import InputError

_MATRIX, _COMPRESSED = 14, 15
_ITEM_BYTES = {1: 1, 2: 1, 3: 2, 4: 2, 5: 4, 6: 4, 7: 4, 9: 8, 12: 8, 13: 8}
_NUMERIC_CLASSES, _OPAQUE_CLASS, _COMPLEX_FLAG = range(6, 16), 17, 0x800
_BLOCK, _LONGEST_FIELD = 2**20, 4096


def check_tags(path: Path, names: Collection[str]) -> None:
    """Check that each variable in `names` is a dense numeric array with as many values as its shape says."""
    with path.open("rb") as file:
        header = file.read(128)
        if 0 in header[:4]:  # v4, which SciPy reads in Python
            return
        order = "<" if header[126:] == b"IM" else ">"
        while len(tag := file.read(8)) == 8:
            kind, size = struct.unpack(f"{order}II", tag)
            end, element = file.tell() + size, _Element(file, order, kind == _COMPRESSED)
            if kind == _COMPRESSED:
                kind, _ = struct.unpack(f"{order}II", element.read(8))
            if kind == _MATRIX:
                _check_matrix(element, names)
            file.seek(end)


class _Element:
    def __init__(self, file: BinaryIO, order: str, compressed: bool) -> None:
        self.file, self.order = file, order
        self.unpacker = zlib.decompressobj() if compressed else None

    def read(self, count: int) -> bytes:
        data = b"" if self.unpacker else self.file.read(count)
        while self.unpacker and len(data) < count and not self.unpacker.eof:
            packed = self.unpacker.unconsumed_tail or self.file.read(_BLOCK // 16)
            data += (more := self.unpacker.decompress(packed, count - len(data)))
            if not (packed or more):
                break
        if len(data) < count:
            raise InputError("ends within a variable; it is truncated or damaged")
        return data

    def field(self) -> tuple[int, int, bytes]:
        """Read one field, and return its type, size and bytes. The bytes of a long field are discarded."""
        tag = self.read(8)
        kind, size = struct.unpack(f"{self.order}II", tag)
        if kind >> 16:  # up to four bytes lie in the tag itself
            return kind & 0xFFFF, kind >> 16, tag[4 : 4 + (kind >> 16)]
        data = b""
        for start in range(0, size, _BLOCK):
            data = self.read(min(_BLOCK, size - start))
        self.read(-size % 8)
        return kind, size, data if size <= _LONGEST_FIELD else b""


def _check_matrix(element: _Element, names: Collection[str]) -> None:
    (flags,) = struct.unpack_from(f"{element.order}I", element.read(16), 8)
    if flags & 0xFF == _OPAQUE_CLASS:
        return
    shape, name = element.field()[2], element.field()[2].decode("latin-1")
    if name not in names:
        return
    if flags & 0xFF not in _NUMERIC_CLASSES:
        raise InputError(f"{name} is not a full array of numbers")
    count = prod(struct.unpack(f"{element.order}{len(shape) // 4}i", shape))
    for _ in range(2 if flags & _COMPLEX_FLAG else 1):
        kind, size, _data = element.field()
        if kind not in _ITEM_BYTES or size != count * _ITEM_BYTES[kind]:
            raise InputError(f"{name} does not hold the numbers that its shape calls for; it is damaged")
