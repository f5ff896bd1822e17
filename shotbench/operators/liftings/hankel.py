"""The block-Hankel matrix H(x) of the shots' k-space, in an explicit and a matrix-free form.

Both liftings act on one slice, (shot, ..., y, x). The matrices of the shots are placed side by side. Those of
any middle axis, such as coils or derivatives, are stacked vertically. Conjugate symmetry appends the k-space
of conj(x_s) as further channels, which makes H linear over the real numbers only.
"""

from dataclasses import dataclass
from functools import partial
from math import prod

import numpy as np

from shotbench.core.arrays import Array
from shotbench.operators.compiled.pixel_matrices import PixelMatrices
from shotbench.operators.fourier import fft, ifft
from shotbench.operators.liftings.filter_bank import lag_matrix, lag_sums, to_lags, to_pixels, to_real_pixels
from shotbench.operators.liftings.mixing import mix_shots, stacked
from shotbench.operators.linear import LinearMap


@dataclass(frozen=True)
class _Hankel:
    size: int
    symmetry: bool

    @property
    def redundancy(self) -> int:
        return self.size**2 * (1 + self.symmetry)

    def rows(self, shape: tuple[int, ...]) -> int:
        return prod(shape[-2:])


class ExplicitLifting(_Hankel):
    """The explicit matrix, with a row for each position of the filter inside k-space, as in Mani et al."""

    def forward(self, images: Array) -> Array:
        """Return H(x), as (stack · position, channel · tap)."""
        images = stacked(images)
        kspace = fft(np.concatenate([images, images.conj()]) if self.symmetry else images)
        windows = np.lib.stride_tricks.sliding_window_view(kspace, (self.size, self.size), axis=(2, 3))
        return windows.transpose(0, 4, 5, 1, 2, 3).reshape(len(kspace) * self.size**2, -1).T

    def adjoint(self, lifted: Array, shape: tuple[int, ...]) -> Array:
        """Apply the adjoint of H, and return images of the given `shape`."""
        rows, columns = (n - self.size + 1 for n in shape[-2:])
        windows = lifted.T.reshape(-1, self.size, self.size, prod(shape[1:-2]), rows, columns)
        kspace = np.zeros((len(windows), windows.shape[3], *shape[-2:]), lifted.dtype)
        for a, b in np.ndindex(self.size, self.size):
            kspace[..., a : a + rows, b : b + columns] += windows[:, a, b]
        channels = ifft(kspace)
        if self.symmetry:
            channels = channels[: shape[0]] + channels[shape[0] :].conj()
        return channels.reshape(shape)

    def normal(self, images: Array) -> Array:
        """Apply H*H, which weights each k-space sample by how often it appears in H(x)."""
        along_y, along_x = (
            np.convolve(np.ones(n - self.size + 1), np.ones(self.size)) for n in images.shape[-2:]
        )
        counts = np.outer(along_y, along_x).astype(images.real.dtype)
        result = ifft(fft(images) * counts)
        return result + ifft(fft(images.conj()) * counts).conj() if self.symmetry else result

    def gram(self, images: Array) -> Array:
        lifted = self.forward(images)
        return lifted.conj().T @ lifted

    def weighted_normal(self, weights: Array, like: Array) -> LinearMap:
        transposed = weights.T.astype(like.dtype)
        return lambda images: self.adjoint((transposed @ self.forward(images).T).T, like.shape)


class CircularLifting(_Hankel):
    """The matrix-free form. k-space wraps around, so H becomes a product in the image domain.

    With symmetry, the Gram matrix and the weights are given in a basis that makes them real, and so three
    times faster to factorise. This basis has √2 (Re x, Im x) as the channels, and applies (I + iJ)/√2 to the
    taps, where J flips a filter.
    """

    def gram(self, images: Array) -> Array:
        channels = stacked(_parts(images) if self.symmetry else images)
        lags = np.empty((len(channels), len(channels), 2 * self.size - 1, 2 * self.size - 1), images.dtype)
        for s in range(len(channels)):
            products = channels[s, 0].conj() * channels[s:, 0]
            for layer in range(1, channels.shape[1]):
                products += channels[s, layer].conj() * channels[s:, layer]
            lags[s, s:] = to_lags(products, self.size)[:, ::-1, ::-1]
            lags[s:, s] = lags[s, s:, ::-1, ::-1].conj()
        if not self.symmetry:
            return lag_matrix(lags)
        return lag_matrix(2 * lags.real) - self._flipped(lag_matrix(2 * lags.imag))

    def weighted_normal(self, weights: Array, like: Array) -> LinearMap:
        matrix, lags = like.shape[-2:], lag_sums(weights, self.size).conj()
        if not self.symmetry:
            return partial(mix_shots, to_pixels(lags.astype(like.dtype), matrix))
        lags = 2 * (lags + 1j * lag_sums(self._flipped(weights), self.size))
        upper = lags[np.triu_indices(len(lags))].astype(like.dtype)
        return PixelMatrices(to_real_pixels(upper, matrix), len(like))

    def _flipped(self, matrix: Array) -> Array:
        """Return matrix · J."""
        return matrix.reshape(len(matrix), -1, self.size**2)[..., ::-1].reshape(matrix.shape)


def _parts(images: Array) -> Array:
    return np.concatenate([images.real, images.imag])
