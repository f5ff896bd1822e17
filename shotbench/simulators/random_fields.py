"""Random fields in three dimensions, as sums of plane waves.

Such a field is defined at every point, so it does not depend on the matrix, and neighbouring slices agree.
"""

from dataclasses import dataclass

import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.grid import Grid
from shotbench.operators.fourier import phasor


@dataclass(frozen=True, eq=False)
class RandomField:
    """A field whose components each have unit variance at every point.

    Attributes:
        frequencies: (wave, xyz), in cycles per mm.
        amplitudes: (wave, component), complex.
    """

    frequencies: Array
    amplitudes: Array

    @classmethod
    def draw(
        cls,
        generator: np.random.Generator,
        cycles_per_mm: Array | float,
        waves: int = 128,
        components: int = 1,
    ) -> "RandomField":
        """The spectrum is a Gaussian whose SD is `cycles_per_mm`, which may differ along x, y and z."""
        real, imaginary = generator.standard_normal((2, waves, components)) / np.sqrt(waves)
        return cls(generator.standard_normal((waves, 3)) * cycles_per_mm, real + 1j * imaginary)

    def at(self, grid: Grid, heights_mm: Array | tuple[float, ...], along: Array | None = None) -> Array:
        """Return (height, y, x): the product of the field with the vector `along`, or its only component."""
        (y, x), radians = grid.positions_mm(), 2 * np.pi * self.frequencies.T
        amplitudes = self.amplitudes[:, 0] if along is None else self.amplitudes @ along
        planes = phasor(np.outer(heights_mm, radians[2])) * amplitudes.astype(np.complex64)
        rows, columns = phasor(np.outer(y[:, 0], radians[1])), phasor(np.outer(radians[0], x[0]))
        return np.ascontiguousarray(((planes[:, None] * rows) @ columns).real)
