"""The Cartesian encoding with a field map.

All samples of an EPI line are read at nearly the same time t. A field f(y, x) then only changes the transform
along y, from exp(−2πi ky y / ny) to exp(−2πi (ky y / ny + f t)), and each column still stands alone.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.limits import check_array_size
from shotbench.operators.cartesian.encoding import LineEncoding
from shotbench.operators.fourier import phasor


@dataclass(frozen=True, eq=False)
class OffResonanceEncoding(LineEncoding):
    """`field_hz` is (slice, y, x), and `times_ms` is (shot, line), counted from the spin echo."""

    field_hz: Array
    times_ms: Array

    @cached_property
    def column_rows(self) -> Array:
        """The matrices (shot, x, line, slice · y) that map each column of the stacked slices to the lines."""
        (shots, lines, pixels), nx = self.rows.shape, self.field_hz.shape[-1]
        shape = (shots, nx, lines, pixels)
        check_array_size("the encoding with a field map", shape, self.dtype.itemsize, "use a smaller matrix")
        radians_per_ms = -2e-3 * np.pi * self.field_hz.reshape(pixels, nx).T[:, None].astype(float)
        matrices = np.empty(shape, self.dtype)
        for own, rows, times in zip(matrices, self.rows.astype(self.dtype), self.times_ms, strict=True):
            np.multiply(rows, phasor(radians_per_ms * times[:, None], self.dtype), out=own)
        return matrices

    def hybrid(self, images: Array, columns: slice = slice(None)) -> Array:
        maps = self._maps_by_column[columns]
        by_column = images[..., columns].reshape(len(images), -1, len(maps)).swapaxes(1, 2)
        rows = self.column_rows[:, columns]
        return np.stack(
            [((own * image[:, None]) @ maps).T for own, image in zip(rows, by_column, strict=True)]
        )

    def adjoint_of_hybrid(self, hybrid: Array) -> Array:
        # The conjugate of the result is computed, so that the large matrices need not be conjugated.
        maps = self._maps_by_column.swapaxes(1, 2)
        columns = [
            ((np.ascontiguousarray(data.T).conj() @ maps) * rows).sum(axis=1).T
            for rows, data in zip(self.column_rows, hybrid, strict=True)
        ]
        return np.ascontiguousarray(np.conj(columns)).reshape(self.input_shape)

    @cached_property
    def _maps_by_column(self) -> Array:
        """The coil maps as (x, slice · y, coil)."""
        return np.ascontiguousarray(
            self.coil_maps.reshape(len(self.coil_maps), -1, self.coil_maps.shape[-1]).T
        )
