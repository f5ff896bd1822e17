"""Pixel positions."""

from dataclasses import dataclass

import numpy as np

from shotbench.core.arrays import Array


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
