"""One real symmetric matrix for each pixel, which mixes the real and imaginary parts of the shots."""

from math import gcd, prod

import numpy as np

from shotbench.core.arrays import Array
from shotbench.operators.compiled.loops import compiled_loop

_WIDTH = 4


class PixelMatrices:
    """Acts on images (shot, ..., y, x), as vectors of all real parts followed by all imaginary parts.

    `upper` (entry, y, x) holds the upper triangles, in the order of `numpy.triu_indices`.
    """

    def __init__(self, upper: Array, shots: int) -> None:
        rows, columns = np.triu_indices(2 * shots)
        if len(upper) != len(rows):
            raise ValueError(f"{shots} shots need {len(rows)} entries, not {len(upper)}")
        self._upper, self._shots = np.ascontiguousarray(upper), shots
        self._entries = entry = np.empty((2 * shots, 2 * shots), np.int64)
        entry[rows, columns] = entry[columns, rows] = np.arange(len(rows))
        s, t = np.indices((shots, shots), np.int64).reshape(2, -1)
        # For each two shots, the entries that keep the real and imaginary parts, and those that swap them.
        planes = entry[s, t], entry[s + shots, t + shots], entry[s, t + shots], entry[s + shots, t]
        self._table = np.column_stack([s, t, *planes])

    def __call__(self, images: Array) -> Array:
        (_, ny, nx), shots = self._upper.shape, self._shots
        if (len(images), *images.shape[-2:]) != (shots, ny, nx) or images.ndim < 3:
            raise ValueError(f"the images must be ({shots}, ..., {ny}, {nx}), not {images.shape}")
        width = gcd(nx, _WIDTH)
        if (product := compiled_loop("pixel_product", self._upper.dtype, width)) is None:
            parts = np.concatenate([images.real, images.imag])
            parts = np.einsum("styx,t...yx->s...yx", self._upper[self._entries], parts)
            return parts[:shots] + 1j * parts[shots:]
        source = np.ascontiguousarray(images, np.result_type(self._upper, np.complex64))
        result = np.zeros(source.shape, source.dtype)
        counts = len(self._table), prod(images.shape[1:-2]), ny, nx, nx // width
        product(*counts, self._table, self._upper, source, result)
        return result
