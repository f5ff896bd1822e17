"""Operators on one image for each shot and coil, (shot, slice, coil, y, x)."""

import numpy as np

from shotbench.core.arrays import Array
from shotbench.operators.cartesian.encoding import LineEncoding
from shotbench.operators.cartesian.off_resonance import OffResonanceEncoding
from shotbench.operators.fourier import fft, ifft
from shotbench.operators.linear import LinearOperator


class CoilSampling(LinearOperator):
    """Maps coil images to k-space by sampling · slice folding · Fourier · `factors` (coil, slice, y, x)."""

    def __init__(self, encoding: LineEncoding, factors: Array) -> None:
        self._encoding = encoding
        self._factors = np.ascontiguousarray(factors.swapaxes(0, 1))
        self._conjugates = self._factors.conj()
        shots, slices, ny, _ = encoding.input_shape
        rows = encoding.rows.astype(encoding.coil_maps.dtype).reshape(shots, -1, slices, ny)
        self._rows = np.ascontiguousarray(rows.swapaxes(1, 2)[:, :, None])
        self._columns = np.ascontiguousarray(self._rows.conj().swapaxes(3, 4))
        self._column_rows = None
        if isinstance(encoding, OffResonanceEncoding):
            self._column_rows = np.stack([encoding.column_rows(shot) for shot in range(shots)])

    @property
    def input_shape(self) -> tuple[int, ...]:
        return (len(self._rows), *self._factors.shape)

    @property
    def output_shape(self) -> tuple[int, ...]:
        return self._encoding.output_shape

    @property
    def dtype(self) -> np.dtype:
        return self._encoding.dtype

    def forward(self, images: Array) -> Array:
        return fft(self._hybrid(images), axes=(-1,))

    def adjoint(self, kspace: Array) -> Array:
        return self._images(ifft(kspace, axes=(-1,)))

    def normal(self, images: Array) -> Array:
        return self._images(self._hybrid(images))

    def _hybrid(self, images: Array) -> Array:
        images = self._factors * images
        if self._column_rows is None:
            return (self._rows @ images).sum(axis=1)
        by_column = images.transpose(0, 4, 1, 3, 2).reshape(len(images), images.shape[4], -1, images.shape[2])
        return (self._column_rows @ by_column).transpose(0, 3, 2, 1)

    def _images(self, hybrid: Array) -> Array:
        if self._column_rows is None:
            images = self._columns @ hybrid[:, None]
        else:
            shots, slices, coils, ny, nx = self.input_shape
            conjugate = np.ascontiguousarray(hybrid.transpose(0, 3, 1, 2)).conj() @ self._column_rows
            images = conjugate.reshape(shots, nx, coils, slices, ny).transpose(0, 3, 2, 4, 1).conj()
        images *= self._conjugates
        return images


class CoilAnnihilation:
    """The relations s_j x_i − s_i x_j = 0 between all pairs of coils, for maps (coil, slice, y, x)."""

    def __init__(self, coil_maps: Array) -> None:
        self._maps = np.ascontiguousarray(coil_maps.swapaxes(0, 1))
        power = (np.abs(self._maps) ** 2).sum(axis=1, keepdims=True)
        self._inverse = self._maps.conj() / np.maximum(power, 1e-12)

    def expanded(self, shots: Array) -> Array:
        return shots[:, :, None] * self._maps

    def combined(self, images: Array) -> Array:
        return (self._inverse * images).sum(axis=2)

    def normal(self, images: Array) -> Array:
        """Return the part of the coil images that the coil maps do not explain.

        Its inner product with x is Σ_(i<j) |s_j x_i − s_i x_j|² / |s|².
        """
        return images - self.expanded(self.combined(images))
