"""A phantom made of a user's own diffusion-weighted images."""

import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.gradients import GradientTable
from shotbench.core.grid import Grid
from shotbench.operators.fourier import resample
from shotbench.phantoms.masks import object_mask
from shotbench.phantoms.phantom import Phantom

_HEAD_FOV_MM = 220.0


def measured_dwi(grid: Grid, gradients: GradientTable, dwi: Array, heights_mm: tuple[float, ...]) -> Phantom:
    """Images `dwi` (volume, slice, y, x) that span the grid's field of view.

    They are interpolated in k-space, so at their own matrix the truth is the images themselves.
    """
    # The scalp and fluid fade with diffusion weighting, which leaves the brain.
    weighted = dwi if gradients.is_b0.all() else dwi[~gradients.is_b0]
    mask = object_mask(np.abs(resample(weighted.mean(axis=0), grid.matrix)))
    return Phantom(
        grid=grid,
        gradients=gradients,
        signal=lambda volume, contrast: resample(dwi[volume] * contrast.gain, grid.matrix),
        heights_mm=heights_mm,
        mask=mask,
        size=max(grid.fov_mm) / _HEAD_FOV_MM,
    )
