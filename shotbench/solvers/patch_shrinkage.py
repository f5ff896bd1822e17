"""Singular value shrinkage of the matrices (volume, pixel) of overlapping patches."""

from itertools import product

import numpy as np

from shotbench.core.arrays import Array


def shrink_patches(images: Array, size: int, stride: int, threshold: float, p: float = 1.0) -> Array:
    """Shrink the singular values of each patch of `images` (volume, slice, y, x), and average the overlaps.

    The images are tiled several times, and each tiling is shifted by `stride` from the previous one. Tiles
    are cut off at the edge. A singular value s becomes s − threshold · (threshold / s)^(1−p), or zero if that
    is negative. At p = 1 each tiling gives the proximal step of its nuclear norms, and their mean is also the
    proximal step of a convex function.
    """
    volumes, slices, ny, nx = images.shape
    total = np.zeros_like(images)
    offsets = list(product(range(0, size, stride), repeat=2))
    for top, left in offsets:
        padded = np.pad(images, [(0, 0), (0, 0), (top, -(top + ny) % size), (left, -(left + nx) % size)])
        tiles = padded.reshape(volumes, slices, -1, size, padded.shape[3] // size, size)
        tiles = tiles.transpose(1, 2, 4, 0, 3, 5)
        shrunk = _shrunk(tiles.reshape(-1, volumes, size**2), threshold, p).reshape(tiles.shape)
        total += shrunk.transpose(3, 0, 1, 4, 2, 5).reshape(padded.shape)[
            ..., top : top + ny, left : left + nx
        ]
    return total / len(offsets)


def _shrunk(matrices: Array, threshold: float, p: float) -> Array:
    """Shrink the singular values of each matrix, using the eigenvectors of its smaller Gram matrix.

    This needs double precision, because the Gram matrix squares the range of the singular values.
    """
    if matrices.shape[1] > matrices.shape[2]:
        return _shrunk(matrices.swapaxes(1, 2), threshold, p).swapaxes(1, 2)
    result = np.zeros_like(matrices)
    alive = np.linalg.norm(matrices, axis=(1, 2)) > threshold
    kept = matrices[alive].astype(np.result_type(matrices, np.float64))
    squares, vectors = np.linalg.eigh(kept @ kept.conj().swapaxes(1, 2))
    gains = 1 - (threshold**2 / np.maximum(squares, max(threshold**2, 1e-300))) ** (1 - p / 2)
    result[alive] = (vectors * gains[:, None]) @ vectors.conj().swapaxes(1, 2) @ kept
    return result
