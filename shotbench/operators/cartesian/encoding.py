"""The Cartesian encoding A = sampling · slice folding · Fourier · coils, for all shots of one volume."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from shotbench.core.acquisition import PADDING
from shotbench.core.arrays import Array
from shotbench.operators.fourier import fft, fourier_rows, ifft
from shotbench.operators.linear import LinearOperator


@dataclass(frozen=True, eq=False)
class CartesianEncoding(LinearOperator):
    """Maps shot images (shot, slice, y, x) to k-space (shot, coil, line, sample), by plain 2D FFTs.

    Attributes:
        coil_maps: (coil, slice, y, x).
        lines: (shot, line), ky indices. A line may repeat; padding gives zeros.
        slice_phase: (shot, line, slice), in radians.
    """

    PER_LINE: ClassVar[tuple[str, ...]] = ("lines", "slice_phase")
    """The fields whose first axes are (shot, line)."""
    PER_PIXEL: ClassVar[tuple[str, ...]] = ("coil_maps",)
    """The fields whose last axes are (y, x)."""

    coil_maps: Array
    lines: Array
    slice_phase: Array

    @property
    def input_shape(self) -> tuple[int, ...]:
        return (len(self.lines), *self.coil_maps.shape[1:])

    @property
    def output_shape(self) -> tuple[int, ...]:
        return (len(self.lines), len(self.coil_maps), self.lines.shape[1], self.coil_maps.shape[3])

    @property
    def dtype(self) -> np.dtype:
        return self.coil_maps.dtype

    def every(self, step: int) -> Self:
        """Return the encoding of images that hold only every `step`-th column."""
        return replace(self, **{name: getattr(self, name)[..., ::step].copy() for name in self.PER_PIXEL})

    @cached_property
    def line_weights(self) -> Array:
        """The complex factor (shot, line, slice) with which each slice contributes to each line."""
        return np.exp(1j * self.slice_phase.astype(np.float64)) * (self.lines != PADDING)[..., None]

    def forward(self, images: Array) -> Array:
        weights = self.line_weights.astype(np.result_type(images, self.coil_maps))
        return np.stack(
            [
                np.einsum("czlx,lz->clx", fft(self.coil_maps * image)[:, :, lines], weight)
                for image, lines, weight in zip(images, self.lines, weights, strict=True)
            ]
        )

    def adjoint(self, kspace: Array) -> Array:
        dtype = np.result_type(kspace, self.coil_maps)
        images = np.empty(self.input_shape, dtype)
        for shot, weights in enumerate(self.line_weights.conj().astype(dtype)):
            grid = np.zeros(self.coil_maps.shape, dtype)
            for line, ky in enumerate(self.lines[shot]):
                grid[:, :, ky] += kspace[shot, :, line, None] * weights[line, :, None]
            images[shot] = (self.coil_maps.conj() * ifft(grid)).sum(axis=0)
        return images


class LineEncoding(CartesianEncoding):
    """The same operator, with the transform along y evaluated for the acquired lines only."""

    @cached_property
    def rows(self) -> Array:
        """The matrices (shot, line, slice · y) that map one column of the stacked slices to the lines."""
        ny = self.coil_maps.shape[2]
        along_y = fourier_rows(self.lines - ny // 2, ny) / np.sqrt(ny)
        return (self.line_weights[..., None] * along_y[:, :, None]).reshape(*self.lines.shape, -1)

    def forward(self, images: Array) -> Array:
        return fft(self.hybrid(images), axes=(-1,))

    def hybrid(self, images: Array, columns: slice = slice(None)) -> Array:
        """Return the data (shot, coil, line, x) of these `columns`, before the FFT along the readout."""
        maps, rows = self.coil_maps[..., columns], self.rows.astype(np.result_type(images, self.coil_maps))
        return np.stack(
            [
                row @ (maps * image[..., columns]).reshape(len(maps), -1, maps.shape[-1])
                for row, image in zip(rows, images, strict=True)
            ]
        )

    def adjoint(self, kspace: Array) -> Array:
        return self.adjoint_of_hybrid(ifft(kspace, axes=(-1,)))

    def adjoint_of_hybrid(self, hybrid: Array) -> Array:
        """Apply the adjoint to data (shot, coil, line, x) that is already transformed along the readout."""
        dtype = np.result_type(hybrid, self.coil_maps)
        columns = self.rows.conj().swapaxes(1, 2).astype(dtype)
        images = np.zeros(self.input_shape, dtype)
        # One coil at a time keeps the temporaries in the cache.
        for coil, coil_map in enumerate(self.coil_maps):
            coil_images = (columns @ hybrid[:, coil]).reshape(self.input_shape)
            coil_images *= coil_map.conj()
            images += coil_images
        return images
