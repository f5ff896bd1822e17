"""Where the object is, in measured images."""

import numpy as np
from scipy import ndimage

from shotbench.core.arrays import Array
from shotbench.core.errors import InputError


def object_mask(magnitude: Array, level: float = 0.3) -> Array:
    """(slice, y, x): pixels above `level` of the object's typical intensity, less specks and holes."""
    return np.stack([_slice_mask(image, level) for image in magnitude])


def _slice_mask(image: Array, level: float) -> Array:
    if not image.any():
        raise InputError("the chosen slice is zero everywhere; choose another with slice_index")
    smooth = ndimage.median_filter(image, 3)
    typical = np.median(image[image >= image.mean(dtype=np.float64).astype(image.dtype)])
    labels, count = ndimage.label(smooth > level * typical)
    if count == 0:
        raise InputError("no object was found in the chosen slice; choose another with slice_index")
    areas = np.bincount(labels.ravel())
    areas[0] = 0
    return ndimage.binary_fill_holes(areas[labels] >= 0.1 * areas.max())
