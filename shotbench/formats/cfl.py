"""BART's .cfl and .hdr: column-major complex64.

Images use the dimensions 0 (x), 1 (y), 10 (volume) and 13 (slice).
"""

from math import prod
from pathlib import Path

import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.errors import InputError
from shotbench.core.limits import check_array_size
from shotbench.formats.files import read_text, reading, replacing

_DIMENSIONS = 16
_IMAGE_DIMENSIONS = (10, 13, 1, 0)


def header_path(path: Path) -> Path:
    return path.with_suffix(".hdr")


def read_cfl_image(path: Path) -> Array:
    """(volume, slice, y, x)."""
    header = read_text(header_path(path)).splitlines()
    with reading(path, "a BART file"):
        sizes = [
            int(size) for size in header[[line.strip() for line in header].index("# Dimensions") + 1].split()
        ]
        sizes += [1] * (_DIMENSIONS - len(sizes))
        check_array_size("the image", sizes)
        shape = [sizes[dimension] for dimension in _IMAGE_DIMENSIONS]
        if prod(shape) != prod(sizes):
            raise InputError(
                f"has dimensions {sizes}; an image uses 0 (x), 1 (y), 10 (volume) and 13 (slice)"
            )
        if path.stat().st_size != 8 * prod(sizes):
            raise InputError(f"has {path.stat().st_size} bytes, but its header describes {8 * prod(sizes)}")
        return np.fromfile(path, "<c8").reshape(shape[1], shape[0], *shape[2:]).swapaxes(0, 1)


def write_cfl_image(path: Path, image: Array) -> None:
    by_dimension = dict(zip(_IMAGE_DIMENSIONS, image.shape, strict=True))
    sizes = " ".join(str(by_dimension.get(dimension, 1)) for dimension in range(_DIMENSIONS))
    with replacing(header_path(path)) as header, replacing(path) as data:
        image.swapaxes(0, 1).astype("<c8").tofile(data)
        header.write_text(f"# Dimensions\n{sizes}\n", encoding="ascii")
