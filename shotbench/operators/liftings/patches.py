"""The Casorati matrices (pixel, shot) of overlapping patches, in a matrix-free form."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from shotbench.core.arrays import Array
from shotbench.operators.liftings.mixing import mix_shots
from shotbench.operators.linear import LinearMap


@dataclass(frozen=True)
class PatchLifting:
    """Lifts one slice (shot, y, x) to overlapping patches, which wrap around at the edges.

    `size` must be even. A patch consists of 2 × 2 cells, each `size` / 2 pixels wide. The last cells are
    smaller if the matrix size is not a multiple of the cell size.
    """

    size: int

    @property
    def redundancy(self) -> int:
        return 4

    def rows(self, shape: tuple[int, ...]) -> int:
        return self.size**2

    def gram(self, images: Array) -> Array:
        """Return the Gram matrix of each patch, (patch row, patch column, shot, shot)."""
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
