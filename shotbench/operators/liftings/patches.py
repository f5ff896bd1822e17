"""The Casorati matrices (pixel, shot) of overlapping patches, which are never built either."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from shotbench.core.arrays import Array
from shotbench.operators.liftings.mixing import mix_shots
from shotbench.operators.linear import LinearMap


@dataclass(frozen=True)
class PatchLifting:
    """Acts on one slice, (shot, y, x). A patch is 2 × 2 cells of half its even `size`, wrapped at the edge.

    The last cells are smaller where the matrix is no multiple of theirs.
    """

    size: int

    @property
    def redundancy(self) -> int:
        return 4

    def rows(self, shape: tuple[int, ...]) -> int:
        return self.size**2

    def gram(self, images: Array) -> Array:
        """(patch row, patch column, shot, shot)."""
        (shots, ny, nx), cell = images.shape, self.size // 2
        padded = np.pad(images, [(0, 0), (0, -ny % cell), (0, -nx % cell)])
        cells = padded.reshape(shots, -1, cell, padded.shape[2] // cell, cell).transpose(1, 3, 0, 2, 4)
        cells = cells.reshape(*cells.shape[:3], -1)
        return _with_neighbours(cells.conj() @ cells.swapaxes(2, 3), -1)

    def weighted_normal(self, weights: Array, like: Array) -> LinearMap:
        rows, columns = (np.arange(n) // (self.size // 2) for n in like.shape[1:])
        per_cell = _with_neighbours(weights.astype(like.dtype), 1).transpose(3, 2, 0, 1)
        return partial(mix_shots, per_cell.take(columns, 3).take(rows, 2))


def _with_neighbours(cells: Array, step: int) -> Array:
    pairs = cells + np.roll(cells, step, 0)
    return pairs + np.roll(pairs, step, 1)
