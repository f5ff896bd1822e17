"""The non-Cartesian encoding A = slice folding · NUFFT · coils, for all shots of one volume."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.fft

from shotbench.core.arrays import Array
from shotbench.core.grid import centred
from shotbench.operators.nufft import Nufft


@dataclass(frozen=True, eq=False)
class NufftEncoding:
    """Maps shot images (shot, slice, y, x) to the samples (coil, sample) of all shots, end to end.

    Attributes:
        coil_maps: (coil, slice, y, x).
        trajectory: (sample, 2), without padding.
        slice_phase: (sample, slice), in radians.
        counts: the number of samples of each shot.
    """

    coil_maps: Array
    trajectory: Array
    slice_phase: Array
    counts: tuple[int, ...]

    @property
    def image_shape(self) -> tuple[int, ...]:
        return (len(self.counts), *self.coil_maps.shape[1:])

    def forward(self, images: Array) -> Array:
        return np.hstack(
            [
                (nufft.forward(self.coil_maps * image) * weights).sum(axis=1)
                for image, (nufft, weights) in zip(images, self._shots, strict=True)
            ]
        )

    def adjoint(self, samples: Array) -> Array:
        parts, conjugates = np.split(samples, np.cumsum(self.counts)[:-1], axis=1), self.coil_maps.conj()
        return np.stack(
            [
                (conjugates * nufft.adjoint(part[:, None] * weights.conj())).sum(axis=0)
                for part, (nufft, weights) in zip(parts, self._shots, strict=True)
            ]
        )

    def normal(self, images: Array) -> Array:
        return self.adjoint(self.forward(images))

    def merged(self) -> "NufftEncoding":
        """The same samples, as one shot."""
        return NufftEncoding(self.coil_maps, self.trajectory, self.slice_phase, (sum(self.counts),))

    @cached_property
    def density(self) -> Array:
        """(ky, kx): samples per cell of the grid, the diagonal of the NUFFT's normal matrix in k-space."""
        ny, nx = self.coil_maps.shape[2:]
        ones = np.ones(len(self.trajectory), np.complex64)
        spread = Nufft(2 * self.trajectory, (2 * ny, 2 * nx)).adjoint(ones) * (2 / (ny * nx) ** 0.5)
        spread *= np.outer(*(1 - np.abs(centred(2 * n)) / n for n in (ny, nx)))
        return scipy.fft.fftshift(scipy.fft.fft2(scipy.fft.ifftshift(spread))[::2, ::2].real)

    @cached_property
    def diagonal(self) -> Array:
        """(slice, ky, kx): about that of AᴴA in k-space: the density spread by the maps' spectrum."""
        spectrum = (np.abs(scipy.fft.fft2(self.coil_maps)) ** 2).sum(axis=0)
        kernel = scipy.fft.fft2(spectrum / spectrum.sum(axis=(1, 2), keepdims=True)).conj()
        return scipy.fft.ifft2(scipy.fft.fft2(self.density) * kernel).real

    @cached_property
    def covered(self) -> Array:
        """(ky, kx): the ellipse through the outermost sample, beyond which the data says next to nothing."""
        matrix = self.coil_maps.shape[2:]
        ky, kx = (centred(n) / n for n in matrix)
        return np.hypot(ky[:, None], kx) <= np.hypot(*(self.trajectory / matrix).T).max() + 1e-6

    @cached_property
    def _shots(self) -> list[tuple[Nufft, Array]]:
        """Each shot's transform, and the factors (slice, sample) with which the slices enter."""
        edges = np.cumsum(self.counts)[:-1]
        weights = np.exp(1j * self.slice_phase).astype(self.coil_maps.dtype)
        return [
            (Nufft(points, self.coil_maps.shape[2:]), part.T)
            for points, part in zip(np.split(self.trajectory, edges), np.split(weights, edges), strict=True)
        ]
