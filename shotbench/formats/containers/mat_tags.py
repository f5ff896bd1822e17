"""Reads and checks the tags in a MATLAB v5 file.

SciPy trusts the tags, so a damaged one crashes the interpreter. It also unpacks up to hundreds of megabytes
of each compressed variable only to learn its name.
"""

import io
import struct
import zlib
from collections.abc import Collection, Iterator
from math import prod
from pathlib import Path
from typing import BinaryIO, NamedTuple

from shotbench.core.errors import InputError

_MATRIX, _COMPRESSED = 14, 15
_ITEM_BYTES = {1: 1, 2: 1, 3: 2, 4: 2, 5: 4, 6: 4, 7: 4, 9: 8, 12: 8, 13: 8}
_NUMERIC_CLASSES, _OPAQUE_CLASS, _COMPLEX_FLAG = range(6, 16), 17, 0x800
_BLOCK, _LONGEST_FIELD, _HEADER_BYTES = 2**20, 4096, 128


def numeric_shapes(path: Path) -> dict[str, tuple[int, ...]]:
    """Return the shapes of the dense numeric arrays."""
    with path.open("rb") as file:
        return {found.name: found.shape for found in _variables(file) if found.name and found.numeric}


def checked_source(path: Path, names: Collection[str]) -> Path | BinaryIO:
    """Check that each variable in `names` holds as many numbers as its shape says.

    Return what SciPy may read. Small variables are copied out of the file, so that SciPy does not look into
    the others.
    """
    with path.open("rb") as file:
        spans = {}
        for found in _variables(file):
            if found.name in names:
                if found.name in spans:
                    raise InputError(f"contains two variables that are named {found.name}")
                _check_values(found)
                spans[found.name] = found.span
        if sum(map(len, spans.values())) > _BLOCK:
            return path
        parts = []
        for span in (range(_HEADER_BYTES), *spans.values()):
            file.seek(span.start)
            parts.append(file.read(len(span)))
        return io.BytesIO(b"".join(parts))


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


class _Variable(NamedTuple):
    """A variable whose `element` has been read up to its values. `span` is its place in the file."""

    name: str
    shape: tuple[int, ...]
    flags: int
    element: _Element
    span: range

    @property
    def numeric(self) -> bool:
        return self.flags & 0xFF in _NUMERIC_CLASSES


def _variables(file: BinaryIO) -> Iterator[_Variable]:
    order = "<" if file.read(_HEADER_BYTES)[126:] == b"IM" else ">"
    while tag := file.read(8):
        kind, size = struct.unpack(f"{order}II", tag)
        span, element = range(file.tell() - 8, file.tell() + size), _Element(file, order, kind == _COMPRESSED)
        if kind == _COMPRESSED:
            kind, _ = struct.unpack(f"{order}II", element.read(8))
        if kind != _MATRIX or size == 0:
            raise InputError(f"has no variable at byte {span.start}; it is truncated or damaged")
        (flags,) = struct.unpack_from(f"{order}I", element.read(16), 8)
        if flags & 0xFF != _OPAQUE_CLASS:
            sizes, name = element.field()[2], element.field()[2].decode("latin-1")
            yield _Variable(name, struct.unpack(f"{order}{len(sizes) // 4}i", sizes), flags, element, span)
        file.seek(span.stop)


def _check_values(found: _Variable) -> None:
    if not found.numeric:
        raise InputError(f"{found.name} is not a full array of numbers")
    for _ in range(2 if found.flags & _COMPLEX_FLAG else 1):
        kind, size, _data = found.element.field()
        if kind not in _ITEM_BYTES or size != prod(found.shape) * _ITEM_BYTES[kind]:
            raise InputError(f"{found.name} has the wrong number of values for its shape; it is damaged")
