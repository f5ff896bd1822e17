"""The block-Hankel matrix H(x) of the shots' k-space, built explicitly or never built at all.

Both liftings act on one slice, (shot, y, x), and offer the two things that reweighting needs: the
Gram matrix HᴴH, and the operator x ↦ H*(H(x) W), which is half the gradient of ‖H(x) W^½‖².

Conjugate symmetry appends the k-space of conj(x_s) as further channels, which makes H real-linear.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from shotbench.core.arrays import Array
from shotbench.operators.cg import Operator
from shotbench.operators.filter_bank import lag_matrix, lag_sums, to_lags, to_pixels
from shotbench.operators.fourier import fft, ifft


@dataclass(frozen=True)
class ExplicitLifting:
    """One row for each place where the filter fits inside k-space, as in Mani et al."""

    size: int
    symmetry: bool

    def forward(self, images: Array) -> Array:
        """H(x): (position, channel · tap)."""
        kspace = fft(_channels(images, self.symmetry))
        windows = np.lib.stride_tricks.sliding_window_view(kspace, (self.size, self.size), axis=(1, 2))
        return windows.transpose(0, 3, 4, 1, 2).reshape(len(kspace) * self.size**2, -1).T

    def adjoint(self, lifted: Array, matrix: tuple[int, ...]) -> Array:
        rows, columns = (n - self.size + 1 for n in matrix)
        windows = lifted.T.reshape(-1, self.size, self.size, rows, columns)
        kspace = np.zeros((len(windows), *matrix), lifted.dtype)
        for a, b in np.ndindex(self.size, self.size):
            kspace[:, a : a + rows, b : b + columns] += windows[:, a, b]
        channels = ifft(kspace)
        if not self.symmetry:
            return channels
        direct, conjugate = np.split(channels, 2)
        return direct + conjugate.conj()

    def gram(self, images: Array) -> Array:
        lifted = self.forward(images)
        return lifted.conj().T @ lifted

    def weighted_normal(self, weights: Array, like: Array) -> Operator:
        """For images with the shape and precision of `like`."""
        transposed = weights.T.astype(like.dtype)
        return lambda images: self.adjoint((transposed @ self.forward(images).T).T, like.shape[1:])


@dataclass(frozen=True)
class CircularLifting:
    """The same with k-space wrapped around, where H becomes a product in the image domain."""

    size: int
    symmetry: bool

    def gram(self, images: Array) -> Array:
        channels = _channels(images, self.symmetry)
        lags = np.empty((len(channels), len(channels), 2 * self.size - 1, 2 * self.size - 1), images.dtype)
        for s in range(len(channels)):
            lags[s, s:] = to_lags(channels[s].conj() * channels[s:], self.size)[:, ::-1, ::-1]
            lags[s:, s] = lags[s, s:, ::-1, ::-1].conj()
        return lag_matrix(lags)

    def weighted_normal(self, weights: Array, like: Array) -> Operator:
        """For images with the shape and precision of `like`."""
        lags = lag_sums(weights.T, self.size)
        if not self.symmetry:
            return partial(_mix_shots, to_pixels(lags.astype(like.dtype), like.shape[1:]))
        # (x, conj x) = T (Re x, Im x), so on the real and imaginary parts the matrix is Re(Tᴴ G T).
        mixing = np.kron([[1, 1j], [1, -1j]], np.eye(len(like)))
        lags = (mixing.conj().T @ lags.transpose(2, 3, 0, 1) @ mixing).transpose(2, 3, 0, 1)
        return partial(_mix_parts, to_pixels(lags.astype(like.dtype), like.shape[1:]).real.copy())


def _channels(images: Array, symmetry: bool) -> Array:
    return np.concatenate([images, images.conj()]) if symmetry else images


def _mix_shots(matrices: Array, images: Array) -> Array:
    """Apply one matrix per pixel, (shot, shot, y, x)."""
    result = matrices[:, 0] * images[0]
    for shot in range(1, len(images)):
        result += matrices[:, shot] * images[shot]
    return result


def _mix_parts(matrices: Array, images: Array) -> Array:
    """Apply one real matrix per pixel to the shots' real parts followed by their imaginary parts."""
    parts = np.einsum("styx,tyx->syx", matrices, np.concatenate([images.real, images.imag]))
    result = np.empty_like(images)
    result.real, result.imag = np.split(parts, 2)
    return result
