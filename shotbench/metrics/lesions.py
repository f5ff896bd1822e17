"""How much of the contrast between lesions and the tissue around them an image keeps."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from shotbench.core.arrays import Array
from shotbench.core.grid import Grid
from shotbench.metrics.comparison import Comparison, NotApplicableError
from shotbench.solvers.registration import near

NO_LESION = "the case has no visible lesion"
_EDGE_SHARE = 0.05  # a voxel with a smaller share of lesion counts as normal tissue
_CORE_SHARE = 0.25  # a lesion that fills less than this of every voxel only grazes the slice
_RING_MM, _RING_PIXELS = 6.0, 2
_LEAST_CONTRAST = 0.02  # dividing by a smaller true contrast would give mostly noise


def lesion_contrast(pair: Comparison) -> float:
    """Return the slope of the image's lesion contrasts against the reference's. Large lesions count more."""
    reference = pair.reference
    if (shares := getattr(reference.case.truth, "lesions", None)) is None:
        raise NotApplicableError(NO_LESION)
    images, truths = (s.dwi[s.weighted].mean(axis=0, dtype=np.float64) for s in (pair.image, reference))
    kept = whole = 0.0
    for image, truth, share, mask in zip(images, truths, shares, reference.mask, strict=True):
        for weights, ring in _lesions(share, mask, truth, reference.grid):
            found, true = (np.average(a, weights=weights) - a[ring].mean() for a in (image, truth))
            if abs(true) > _LEAST_CONTRAST * truth[ring].mean():
                kept, whole = kept + weights.sum() * found * true, whole + weights.sum() * true**2
    if whole == 0:
        raise NotApplicableError(NO_LESION)
    return float(kept / whole)


def _lesions(share: Array, mask: Array, truth: Array, grid: Grid) -> Iterator[tuple[Array, Array]]:
    """Yield each lesion of a slice: its share of each pixel (y, x), and the ring of tissue around it."""
    labels, count = ndimage.label((share > _EDGE_SHARE) & mask, np.ones((3, 3)))
    width_mm = max(_RING_MM, _RING_PIXELS * np.divide(grid.fov_mm, grid.matrix).max())
    for label in range(1, count + 1):
        weights = np.where(labels == label, share.astype(float), 0)
        ring = near(labels == label, width_mm, grid) & mask & (labels == 0)
        if weights.max() >= _CORE_SHARE and ring.any():
            # The middle half of the intensities is the ring's main tissue, without a ventricle or the cortex.
            low, high = np.quantile(truth[ring], [0.25, 0.75], method="nearest")
            yield weights, ring & (truth >= low) & (truth <= high)
