"""Denoisers of real images: total variation, and MP-PCA across volumes."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import uniform_filter
from scipy.special import ndtri

from shotbench.core.arrays import Array

_TV_ITERATIONS = 100


def finest_detail(image: Array) -> float:
    """Return an upper estimate of the noise's standard deviation in a magnitude image (y, x).

    It comes from the median size of the finest diagonal detail, which also holds fine anatomy.
    The background is left out, because its noise is not Gaussian and many methods set it to zero.
    """
    # The product of two second differences has a squared norm of 36.
    detail = np.diff(np.diff(image, 2, axis=0), 2, axis=1)[_bright(image)[1:-1, 1:-1]] / 6
    return float(np.median(np.abs(detail)) / ndtri(0.75)) if detail.size else 0.0


def mean_gradient(image: Array) -> float:
    """Return the mean of |∇x| in the bright part of a magnitude image (y, x)."""
    return float(np.hypot(*_gradient(image))[_bright(image)].mean())


def _bright(image: Array) -> Array:
    smooth = uniform_filter(image, 3)
    return smooth >= min(smooth.mean(), smooth.max())  # rounding can lift the mean of a flat image


def tv_denoised(image: Array, weight: float, iterations: int = _TV_ITERATIONS) -> Array:
    """Return the x that minimises ½‖x − image‖² + weight Σ |∇x|, for an image (y, x).

    This is the accelerated gradient projection on the dual variable.
    """
    limits = np.finfo(image.dtype)
    if weight < float(limits.tiny):
        return image
    weight = min(weight, float(limits.max))
    dual = ahead = np.zeros((2, *image.shape), image.dtype)
    for iteration in range(iterations):
        # 8 bounds the squared norm of the gradient.
        moved = ahead + _gradient(image + _divergence(ahead)) / 8
        dual, previous = moved * (weight / np.maximum(np.hypot(*moved), weight)), dual
        ahead = dual + iteration / (iteration + 3) * (dual - previous)
    return image + _divergence(dual)


def _gradient(image: Array) -> Array:
    """Return the forward differences (2, y, x). They are zero at the last row and the last column."""
    result = np.zeros((2, *image.shape), image.dtype)
    result[0, :-1], result[1, :, :-1] = np.diff(image, axis=0), np.diff(image, axis=1)
    return result


def _divergence(field: Array) -> Array:
    """Return minus the adjoint of `_gradient`, for a field that is zero where a gradient always is."""
    result = field[0] + field[1]
    result[1:] -= field[0, :-1]
    result[:, 1:] -= field[1, :, :-1]
    return result


def mppca_denoised(images: Array, size: int, weight: float = 1.0) -> Array:
    """Return `images` (volume, y, x) denoised by MP-PCA.

    Veraart et al., 2016. Each patch of `size` × `size` pixels is a matrix (pixel, volume). It loses the
    principal components whose singular values are under `weight` times the largest that its noise could have.
    The patches overlap, and those that keep fewer components count more, as in DIPY.
    """
    volumes, ny, nx = images.shape
    height, width = min(size, ny), min(size, nx)
    # Taking out each volume's mean costs one pixel's freedom.
    rank, samples = min(volumes, height * width - 1), max(volumes, height * width)
    total, counts = np.zeros(images.shape), np.zeros((ny, nx))
    for top, row in enumerate(sliding_window_view(images, (height, width), (1, 2)).transpose(1, 2, 0, 3, 4)):
        patches = row.reshape(len(row), volumes, -1).astype(np.float64)
        patches -= (means := patches.mean(axis=2, keepdims=True))
        values, vectors = np.linalg.eigh(patches @ patches.swapaxes(1, 2) / samples)
        variance = _marchenko_pastur_variance(np.maximum(values[:, volumes - rank :], 0), samples)
        kept = values >= (weight * (1 + (rank / samples) ** 0.5)) ** 2 * variance[:, None]
        patches = (vectors * kept[:, None]) @ (vectors.swapaxes(1, 2) @ patches) + means
        shares = 1 / (1 + kept.sum(axis=1))
        patches = (patches * shares[:, None, None]).reshape(row.shape)
        for left in range(width):
            total[:, top : top + height, left : left + len(row)] += patches[..., left].transpose(1, 2, 0)
            counts[top : top + height, left : left + len(row)] += shares
    return (total / counts).astype(images.dtype)


def _marchenko_pastur_variance(values: Array, samples: int) -> Array:
    """Return the noise variance of each patch, given its eigenvalues (patch, value) in increasing order.

    The c smallest eigenvalues of noise with variance σ² have a mean of σ², and span 4σ² √(c / samples). The
    noise is the largest such set that spans no more.
    """
    counts = np.arange(1, values.shape[1] + 1)
    means = values.cumsum(axis=1) / counts
    is_noise = values - values[:, :1] <= 4 * np.sqrt(counts / samples) * means
    return means[np.arange(len(means)), (counts * is_noise).argmax(axis=1)]
