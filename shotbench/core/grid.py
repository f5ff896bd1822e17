"""The positions of pixels and slices."""

from dataclasses import dataclass

import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.errors import InputError


def centred(n: int) -> Array:
    """The indices 0 to n-1, counted from the centre n // 2."""
    return np.arange(n) - n // 2


@dataclass(frozen=True)
class Grid:
    """`matrix` (ny, nx) pixels across `fov_mm` (y, x), with pixel n // 2 at the origin."""

    matrix: tuple[int, int]
    fov_mm: tuple[float, float]

    def finer(self, factor: int) -> "Grid":
        return Grid((self.matrix[0] * factor, self.matrix[1] * factor), self.fov_mm)

    def positions_mm(self) -> tuple[Array, Array]:
        """The y and the x of every pixel, each (y, x)."""
        y, x = (centred(n) * size / n for n, size in zip(self.matrix, self.fov_mm, strict=True))
        return np.broadcast_to(y[:, None], self.matrix), np.broadcast_to(x, self.matrix)

    def points_mm(self, heights_mm: tuple[float, ...]) -> Array:
        """(slice, y, x, xyz)."""
        y, x = self.positions_mm()
        return np.stack([np.stack([x, y, np.full_like(x, z)], axis=-1) for z in heights_mm])


def at_pixels(array: Array, matrix: tuple[int, int], axis: int) -> Array:
    """The values at the pixels of `matrix`, of an array whose axes from `axis` are a finer (y, x)."""
    step = array.shape[axis] // matrix[0]
    rows, columns = (centred(n) * step + n * step // 2 for n in matrix)
    return array.take(rows, axis).take(columns, axis + 1)


def choose_slices(
    index: int | tuple[int, ...] | None, slices: int, count: int, key: str = "slice_index"
) -> list[int]:
    """`count` of a file's `slices`: those that the scenario's `key` names, or else evenly spread ones."""
    if count > slices:
        raise InputError(f"multiband = {count} is more than the file's {slices} slice(s)")
    if index is None:
        return [(2 * band + 1) * slices // (2 * count) for band in range(count)]
    chosen = list(index) if isinstance(index, tuple) else [index]
    if len(set(chosen)) != count or len(chosen) != count:
        raise InputError(f"{key} must list {count} different slice(s), since multiband = {count}")
    if max(chosen) >= slices:
        raise InputError(f"{key} = {max(chosen)} is out of range: the slices run from 0 to {slices - 1}")
    return chosen
