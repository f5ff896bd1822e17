"""Draws a patch of ODFs."""

import numpy as np

from shotbench.core.arrays import Array

_SIDE, _OVERSAMPLING = 24, 2


def glyph_image(rims: Array) -> Array:
    """(y, x, rgb) from `rims` (y, x, azimuth, xyz), whose azimuths go evenly round from +x to +y."""
    rims = rims.astype(np.float32)
    rows, columns, azimuths, _ = rims.shape
    y, x = np.meshgrid(*[np.linspace(-1, 1, _SIDE * _OVERSAMPLING)] * 2, indexing="ij")
    nearest = np.round(np.arctan2(y, x) / (2 * np.pi) * azimuths).astype(int) % azimuths
    inside = np.hypot(y, x) < np.linalg.norm(rims[..., :2], axis=-1)[:, :, nearest]
    colours = np.abs(rims) / np.maximum(np.abs(rims).max(axis=-1, keepdims=True), 1e-9)
    fine = colours[:, :, nearest] * inside[..., None]
    cells = sum(
        fine[:, :, i::_OVERSAMPLING, j::_OVERSAMPLING] for i, j in np.ndindex(_OVERSAMPLING, _OVERSAMPLING)
    )
    return np.swapaxes(cells, 1, 2).reshape(rows * _SIDE, columns * _SIDE, 3) / _OVERSAMPLING**2
