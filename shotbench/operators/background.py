"""A smooth phase for the background, where the phase of an image is only noise and ringing."""

import numpy as np
from scipy import ndimage

from shotbench.core.arrays import Array

_LEVEL = 0.08
_BLUR = 1 / 24


def with_smooth_background(images: Array) -> Array:
    """Return `images` (channel, y, x) with a blurred copy added where they are dark."""
    size = np.linalg.norm(images, axis=0)
    blurred = images
    for n in size.shape:
        # The filter is so long that a product with its matrix is faster than a convolution.
        weights = ndimage.gaussian_filter1d(np.eye(n, dtype=size.dtype), n * _BLUR, axis=0, truncate=8)
        blurred = (weights @ np.ascontiguousarray(blurred).view(size.dtype)).view(images.dtype).swapaxes(1, 2)
    blurred /= np.maximum(np.linalg.norm(blurred, axis=0), 1e-20)
    return images + np.maximum(_LEVEL * size.max() - size, 0) * blurred
