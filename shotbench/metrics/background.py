"""Ghosts outside the head, which the metrics inside the mask cannot see."""

import numpy as np
from scipy import ndimage

from shotbench.core.arrays import Array
from shotbench.core.errors import InputError
from shotbench.metrics.comparison import Comparison, NotApplicableError, Reference

_MARGIN_PIXELS = 2
_TISSUE_LEVEL = 0.15


def background_error(pair: Comparison) -> float:
    """Return the RMS of the excess signal outside the head, over the reference's RMS inside the mask.

    Missing signal does not count: the truth rings into the air, and an image without that has no ghost.
    """
    reference, weighted = pair.reference, pair.reference.weighted
    air = ~ndimage.binary_dilation(head_of(reference), np.ones((1, 3, 3)), _MARGIN_PIXELS)
    if not air.any():
        raise NotApplicableError("the head fills the field of view")
    if (signal := np.mean(reference.inside[weighted] ** 2)) == 0:
        raise InputError("the reference has no diffusion-weighted signal inside the mask")
    error = pair.image.dwi[:, air][weighted].astype(float) - reference.dwi[:, air][weighted]
    return float(np.sqrt(np.mean(np.maximum(error, 0) ** 2) / signal))


def head_of(reference: Reference) -> Array:
    """Return the head (slice, y, x): truth/head_mask, or else the mask and all tissue in the reference."""
    if (head := getattr(reference.case.truth, "head_mask", None)) is not None:
        return np.asarray(head | reference.mask)
    # A reference that is itself a reconstruction has the fewest ghosts at b=0.
    is_b0 = reference.gradients.is_b0
    image = reference.dwi[is_b0 if is_b0.any() else ~is_b0].mean(axis=0)
    tissue = ndimage.median_filter(image, (1, 3, 3)) > _TISSUE_LEVEL * np.median(image[reference.mask])
    return np.stack([ndimage.binary_fill_holes(own) for own in tissue | reference.mask])
