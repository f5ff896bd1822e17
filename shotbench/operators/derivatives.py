"""Spectral derivatives and finite differences along y and x.

Both map (..., y, x) to (..., 2, y, x), and wrap around at the edges.
"""

import numpy as np
import scipy.fft

from shotbench.core.arrays import Array
from shotbench.core.grid import centred


def spectral_gradient(images: Array) -> Array:
    """Return the gradient, computed by multiplying k-space by i k, with k in radians per pixel."""
    return np.stack([_filtered(images, axis) for axis in (-2, -1)], axis=-3)


def spectral_adjoint(gradient: Array) -> Array:
    return -_filtered(gradient[..., 0, :, :], -2) - _filtered(gradient[..., 1, :, :], -1)


def _filtered(images: Array, axis: int) -> Array:
    factor = (2j * np.pi * scipy.fft.fftfreq(images.shape[axis])).astype(images.dtype)
    spectrum = scipy.fft.fft(images, axis=axis)
    spectrum *= factor[:, None] if axis == -2 else factor
    return scipy.fft.ifft(spectrum, axis=axis, overwrite_x=True)


def differences(images: Array) -> Array:
    """Return the forward differences: the next pixel minus the current pixel."""
    return np.stack([np.roll(images, -1, axis) - images for axis in (-2, -1)], axis=-3)


def differences_adjoint(gradient: Array) -> Array:
    along_y, along_x = gradient[..., 0, :, :], gradient[..., 1, :, :]
    return np.roll(along_y, 1, -2) - along_y + np.roll(along_x, 1, -1) - along_x


def differences_spectrum(matrix: tuple[int, ...]) -> Array:
    """Return the centred k-space filter (ky, kx) that equals `differences` followed by its adjoint."""
    along_y, along_x = (4 * np.sin(np.pi * centred(n) / n) ** 2 for n in matrix)
    return along_y[:, None] + along_x
