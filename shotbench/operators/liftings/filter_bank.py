"""Banks of small k-space filters, and their equivalents in the image domain.

A filter has r × r taps on each of several channels, so a quadratic form over filters is a matrix indexed by
(channel, ky, kx). Convolution in k-space is a product in the image domain, so this matrix corresponds to one
channels × channels matrix per pixel. Only (2r−1)² Fourier coefficients (the lags) link the two forms.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from shotbench.core.arrays import Array
from shotbench.operators.fourier import fourier_rows

_CACHED_BYTES = 2**18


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


def to_pixels(lags: Array, matrix: tuple[int, ...]) -> Array:
    """Return Σ_d lags[..., d] · exp(+2πi d·pixel / n) as (..., y, x)."""
    along_y, along_x = (_waves(lags.shape[-1], n, lags.dtype) for n in matrix)
    partial = along_y.T @ lags
    return (partial.reshape(-1, lags.shape[-1]) @ along_x).reshape(*partial.shape[:-1], -1)


def pixel_matrices(lags: Array, matrix: tuple[int, ...]) -> Iterator[tuple[tuple[int, slice], Array]]:
    """Yield `to_pixels` in pieces that stay in the cache: an index (y, x), and its (x, channel, channel)."""
    channels, _, count, _ = lags.shape
    along_y, along_x = (_waves(count, n, lags.dtype) for n in matrix)
    # With cos + sin as the waves (Hartley's transform), the large product is real, at half the cost.
    lags = ((1 + 1j) * lags + (1 - 1j) * lags[..., ::-1]) / 2
    lags, waves = lags.transpose(2, 3, 0, 1).reshape(count, -1), (along_x.real + along_x.imag).T.copy()
    width = max(1, _CACHED_BYTES // (channels**2 * lags.itemsize))
    for y, wave in enumerate(along_y.T):
        row = _pairs((wave @ lags).reshape(count, -1))
        for x in range(0, matrix[1], width):
            columns = slice(x, x + width)
            yield (y, columns), (waves[columns] @ row).view(lags.dtype).reshape(-1, channels, channels)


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
