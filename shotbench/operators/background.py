"""A smooth phase for the background, where the phase of an image is only noise and ringing."""

import numpy as np
from scipy import ndimage

from shotbench.core.arrays import Array

_LEVEL = 0.08
_BLUR = 1 / 24


def with_smooth_background(images: Array) -> Array:
    """Return `images` (channel, y, x) with a blurred copy added where they are dark."""
    size = np.linalg.norm(images, axis=0)
    blurred = ndimage.gaussian_filter(images, (0, *np.multiply(size.shape, _BLUR)), truncate=8)
    blurred /= np.maximum(np.linalg.norm(blurred, axis=0), 1e-20)
    return images + np.maximum(_LEVEL * size.max() - size, 0) * blurred
