"""Banks of small k-space filters, and their equivalents in the image domain.

A filter has r × r taps on each of several channels, so a quadratic form over filters is a matrix indexed by
(channel, ky, kx). Convolution in k-space is a product in the image domain, so this matrix corresponds to one
channels × channels matrix per pixel. Only (2r−1)² Fourier coefficients (the lags) link the two forms.
"""

from functools import lru_cache

import numpy as np

from shotbench.core.arrays import Array
from shotbench.operators.fourier import fourier_rows


def lag_sums(matrix: Array, size: int) -> Array:
    """Sum matrix[(s, a), (t, b)] over the taps with equal a − b, giving (channel, channel, 2r−1, 2r−1)."""
    channels = len(matrix) // size**2
    taps = matrix.reshape(channels, size, size, channels, size, size)
    along_y = np.zeros((channels, 2 * size - 1, size, channels, size), matrix.dtype)
    for b in range(size):
        along_y[:, size - 1 - b : 2 * size - 1 - b] += taps[:, :, :, :, b]
    sums = np.zeros((channels, 2 * size - 1, 2 * size - 1, channels), matrix.dtype)
    for b in range(size):
        sums[:, :, size - 1 - b : 2 * size - 1 - b] += along_y[..., b]
    return sums.transpose(0, 3, 1, 2)


def lag_matrix(lags: Array) -> Array:
    """Apply the adjoint of `lag_sums`: matrix[(s, a), (t, b)] = lags[s, t, a − b]."""
    channels, size = len(lags), (lags.shape[-1] + 1) // 2
    windows = np.lib.stride_tricks.sliding_window_view(lags, (size, size), axis=(2, 3))[..., ::-1, ::-1]
    return windows.transpose(0, 2, 3, 1, 4, 5).reshape(channels * size**2, -1)


def to_pixels(lags: Array, matrix: tuple[int, ...], rows: slice = slice(None)) -> Array:
    """Return Σ_d lags[..., d] · exp(+2πi d·pixel / n) as (..., y, x), for the given rows of the image."""
    along_y, along_x = (_waves(lags.shape[-1], n, lags.dtype) for n in matrix)
    partial = along_y[:, rows].T @ lags
    return (partial.reshape(-1, lags.shape[-1]) @ along_x).reshape(*partial.shape[:-1], -1)


def to_real_pixels(lags: Array, matrix: tuple[int, ...]) -> Array:
    """Return the real part of `to_pixels`, at half its cost."""
    along_y, along_x = (_waves(lags.shape[-1], n, lags.dtype) for n in matrix)
    partial = (along_y.T @ lags).reshape(-1, lags.shape[-1])
    return (_pairs(partial) @ _pairs(along_x.conj().T).T).reshape(*lags.shape[:-2], *matrix)


def to_lags(pixels: Array, size: int) -> Array:
    """Apply the adjoint of `to_pixels`, giving (..., 2r−1, 2r−1)."""
    dtype = np.result_type(pixels, np.complex64)
    along_y, along_x = (_waves(2 * size - 1, n, dtype).conj() for n in pixels.shape[-2:])
    rows = pixels.reshape(-1, pixels.shape[-1])
    partial = rows @ along_x.T if np.iscomplexobj(pixels) else (rows @ _pairs(along_x.T)).view(dtype)
    return along_y @ partial.reshape(*pixels.shape[:-1], -1)


def _pairs(matrix: Array) -> Array:
    """Return a real view in which each complex column becomes two real columns."""
    return np.ascontiguousarray(matrix).view(matrix.real.dtype)


@lru_cache(maxsize=16)
def _waves(lags: int, n: int, dtype: np.dtype) -> Array:
    return fourier_rows(lags // 2 - np.arange(lags), n).astype(dtype)
