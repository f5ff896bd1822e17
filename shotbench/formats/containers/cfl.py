"""BART's .cfl and .hdr: column-major complex64, with each named axis on a fixed dimension."""

from collections.abc import Callable
from math import prod
from pathlib import Path

import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.errors import InputError, located
from shotbench.core.limits import check_array_size
from shotbench.formats.files import in_any_case, read_text, reading, write_together
from shotbench.formats.stored_array import Block, StoredArray, block_shape

_COUNT = 16
DIMENSIONS = {
    **dict.fromkeys(("x", "kx", "sample", "component"), 0),
    **dict.fromkeys(("y", "ky", "line", "along"), 1),
    "readout": 2,
    "coil": 3,
    "other_coil": 4,
    "shot": 5,
    **dict.fromkeys(("direction", "fibre"), 6),
    **dict.fromkeys(("xyz", "pose"), 7),
    "volume": 10,
    "slice": 13,
}
"""BART's dimension for each axis. Non-Cartesian data has (kx, ky, kz) on 0, samples on 1, readouts on 2."""

_IMAGE = ("volume", "slice", "y", "x")


def header_path(path: Path) -> Path:
    return in_any_case(path.with_suffix(".hdr"))


def cfl_sizes(path: Path) -> list[int]:
    """Return the sizes of all 16 dimensions."""
    lines = [line.strip() for line in read_text(header_path(path)).splitlines()]
    with located(header_path(path)):
        words = lines[lines.index("# Dimensions") + 1].split() if "# Dimensions" in lines[:-1] else []
        if not words or not all(w.isascii() and w.isdigit() and len(w) < 12 and int(w) for w in words):
            raise InputError('is not a BART header: "# Dimensions" must be followed by positive sizes')
        if "# Data" in lines:
            raise InputError("names another file for its data; copy it with `bart copy`")
        return [int(word) for word in words] + [1] * (_COUNT - len(words))


def open_cfl(path: Path, axes: tuple[str | int, ...], what: str, in_blocks: bool = False) -> StoredArray:
    """Open an array with the given `axes`, as names or dimensions. All other dimensions must have size 1.

    If it will be read `in_blocks`, the size limit applies to each block.
    """
    sizes, used = cfl_sizes(path), [DIMENSIONS[axis] if isinstance(axis, str) else axis for axis in axes]
    with reading(path, "a BART file"):
        if not in_blocks:
            check_array_size(what, sizes)
        if others := [d for d, size in enumerate(sizes) if size > 1 and d not in used]:
            known = ", ".join(f"{d} ({axis})" for d, axis in sorted(zip(used, axes, strict=True)))
            raise InputError(f"has size {sizes[others[0]]} along dimension {others[0]}; {what} uses {known}")
        if path.stat().st_size != 8 * prod(sizes):
            raise InputError(f"has {path.stat().st_size} bytes, but its header describes {8 * prod(sizes)}")

    shape, stored = tuple(sizes[d] for d in used), sorted(used, reverse=True)

    def read_block(block: Block) -> Array:
        with reading(path, "a BART file"):
            check_array_size(what, part := block_shape(shape, block))
            values = np.fromfile(path, "<c8") if part == shape else np.memmap(path, "<c8", "r")
            array = values.reshape([sizes[d] for d in stored]).transpose([stored.index(d) for d in used])
            return array if part == shape else np.array(array[block])

    return StoredArray.in_blocks(shape, read_block)


def cfl_contents(
    path: Path, array: Array, axes: tuple[str, ...]
) -> dict[Path, str | Callable[[Path], object]]:
    """Return the contents of the .cfl and .hdr files, for `write_together`."""
    used = [DIMENSIONS[axis] for axis in axes]
    sizes = " ".join(str(array.shape[used.index(d)] if d in used else 1) for d in range(_COUNT))

    def write(target: Path) -> None:
        with target.open("wb") as file:
            for part in np.atleast_2d(array.transpose(np.argsort(used)[::-1])):
                np.ascontiguousarray(part, "<c8").tofile(file)

    return {path: write, path.with_suffix(".hdr"): f"# Dimensions\n{sizes}\n"}


def open_cfl_image(path: Path) -> StoredArray:
    """Open an image as (volume, slice, y, x)."""
    return open_cfl(path, _IMAGE, "an image")


def read_cfl_image(path: Path) -> Array:
    """Read an image as (volume, slice, y, x)."""
    return open_cfl_image(path).read()


def open_cfl_shots(path: Path) -> StoredArray:
    """Open shot images as (volume, shot, slice, y, x)."""
    return open_cfl(path, ("volume", "shot", "slice", "y", "x"), "an image")


def write_cfl_image(path: Path, image: Array) -> None:
    write_together(cfl_contents(path, image, _IMAGE))
