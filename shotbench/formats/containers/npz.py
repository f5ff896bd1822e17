"""NumPy's .npz: several named arrays in a zip file. Python objects are never read."""

import zipfile
from math import prod
from pathlib import Path

from numpy.lib import format as npy

from shotbench.core.arrays import Array
from shotbench.core.errors import InputError
from shotbench.core.limits import check_array_size
from shotbench.formats.containers.npy import array_header
from shotbench.formats.files import check_length, reading
from shotbench.formats.stored_array import Shape, StoredArray

_KIND = "a .npz file"


def npz_shapes(path: Path) -> dict[str, Shape]:
    """Return the shapes of the arrays of numbers."""
    shapes = {}
    with reading(path, _KIND), zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            if member.filename.endswith(".npy"):
                with archive.open(member) as stream:
                    shape, dtype = array_header(stream)
                    if dtype.kind in "biufc":
                        check_length(member.file_size, stream.tell() + prod(shape) * dtype.itemsize)
                        shapes[member.filename.removesuffix(".npy")] = shape
        if not shapes:
            raise InputError(
                "contains no array of numbers; Python objects are not read, as they can run code"
            )
    return shapes


def open_npz(path: Path, name: str) -> StoredArray:
    """Open the array `name`, which must be among those that `npz_shapes` lists."""
    shape = npz_shapes(path)[name]

    def read() -> Array:
        with reading(path, _KIND), zipfile.ZipFile(path) as archive, archive.open(f"{name}.npy") as stream:
            check_array_size(name, (archive.getinfo(f"{name}.npy").file_size,), 1)
            return npy.read_array(stream, allow_pickle=False)

    return StoredArray(shape, read)
