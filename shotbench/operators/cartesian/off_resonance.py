"""The Cartesian encoding with a field map.

All samples of an EPI line are read at nearly the same time t. A field f(y, x) then only changes the transform
along y, from exp(−2πi ky y / ny) to exp(−2πi (ky y / ny + f t)), and each column still stands alone.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.limits import check_array_size
from shotbench.operators.cartesian.encoding import LineEncoding
from shotbench.operators.fourier import phasor


@dataclass(frozen=True, eq=False)
class OffResonanceEncoding(LineEncoding):
    """`field_hz` is (slice, y, x), and `times_ms` is (shot, line), counted from the spin echo."""

    PER_LINE: ClassVar[tuple[str, ...]] = (*LineEncoding.PER_LINE, "times_ms")
    PER_PIXEL: ClassVar[tuple[str, ...]] = (*LineEncoding.PER_PIXEL, "field_hz")

    field_hz: Array
    times_ms: Array

    def precession(self, times_ms: Array, columns: slice = slice(None)) -> Array:
        """Return exp(−2πi f t) as (x, time, slice · y), for these `columns`."""
        radians_per_ms = self._radians_per_ms[columns, None]
        return phasor(radians_per_ms * times_ms[:, None].astype(radians_per_ms.dtype), self.dtype)

    def column_rows(self, shot: int, columns: slice = slice(None)) -> Array:
        """Return the matrices (x, line, slice · y) that map each of the `columns` to a shot's lines."""
        matrices = self.precession(self.times_ms[shot], columns)
        matrices *= self.rows[shot].astype(self.dtype)
        return matrices

    def hybrid(self, images: Array, columns: slice = slice(None)) -> Array:
        maps = self._maps_by_column[columns]
        by_column = images[..., columns].reshape(len(images), -1, len(maps)).swapaxes(1, 2)
        return np.stack(
            [
                ((self.column_rows(shot, columns) * image[:, None]) @ maps).T
                for shot, image in enumerate(by_column)
            ]
        )

    def adjoint_of_hybrid(self, hybrid: Array) -> Array:
        # The conjugate of the result is computed, so that the large matrices need not be conjugated.
        maps = self._maps_by_column.swapaxes(1, 2)
        columns = [
            ((np.ascontiguousarray(data.T).conj() @ maps) * self.column_rows(shot)).sum(axis=1).T
            for shot, data in enumerate(hybrid)
        ]
        return np.ascontiguousarray(np.conj(columns)).reshape(self.input_shape)

    @cached_property
    def _radians_per_ms(self) -> Array:
        """The field as (x, slice · y)."""
        nx = self.field_hz.shape[-1]
        shape = (nx, *self.rows.shape[1:])
        check_array_size("the encoding with a field map", shape, self.dtype.itemsize, "use a smaller matrix")
        field = self.field_hz.reshape(-1, nx).T.astype(self.coil_maps.real.dtype, order="C")
        return -2e-3 * np.pi * field

    @cached_property
    def _maps_by_column(self) -> Array:
        """The coil maps as (x, slice · y, coil)."""
        return np.ascontiguousarray(
            self.coil_maps.reshape(len(self.coil_maps), -1, self.coil_maps.shape[-1]).T
        )
