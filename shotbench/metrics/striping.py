"""The patchy loss of signal that shows as stripes in a stack of slices."""

import numpy as np
from scipy import ndimage

from shotbench.core.errors import InputError
from shotbench.metrics.comparison import Comparison

LEAST_VOLUMES = 4
_PATCH_MM = 5.0


def striping(pair: Comparison) -> float:
    """Each volume has its own shot phases, as each slice of a stack has, so volumes stand in for slices.

    The next slice would share an offset, and a loss of contrast between directions, so neither counts.
    """
    reference, scan = pair.reference, pair.reference.case.acquisition
    mask, truth = reference.mask, reference.dwi[reference.weighted].astype(float)
    if (signal := truth[:, mask].mean()) == 0:
        raise InputError("the reference has no diffusion-weighted signal inside the mask")
    widths = _PATCH_MM * np.divide(scan.matrix, scan.fov_mm)
    shares = ndimage.gaussian_filter(mask.astype(float), widths, axes=(-2, -1))[mask]
    error, contrast = (
        ndimage.gaussian_filter(images * mask, widths, axes=(-2, -1))[:, mask] / (shares * signal)
        for images in (pair.image.dwi[reference.weighted] - truth, truth)
    )
    error, contrast = error - error.mean(axis=0), contrast - contrast.mean(axis=0)
    energy = (contrast**2).sum(axis=0)
    varies = energy > 1e-12
    error -= contrast * varies * (error * contrast).sum(axis=0) / np.where(varies, energy, 1)
    return float(np.sqrt(np.mean((error**2).sum(axis=0) / (len(error) - 1 - varies))))
