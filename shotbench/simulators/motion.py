"""Rigid motion in the plane of the slices."""

import numpy as np
from scipy import ndimage

from shotbench.core.arrays import Array
from shotbench.core.grid import Grid


def moved(images: Array, grid: Grid, pose: Array) -> Array:
    """Images (slice, y, x), turned about the centre from x towards y and then shifted.

    `pose` is the shift along y and x in mm, and the turn in degrees.
    """
    pixel_mm, centre = np.divide(grid.fov_mm, grid.matrix), np.array(grid.matrix) // 2
    cosine, sine = np.cos(np.radians(pose[2])), np.sin(np.radians(pose[2]))
    backwards = np.array([[cosine, -sine], [sine, cosine]]) * pixel_mm / pixel_mm[:, None]
    offset = centre - backwards @ (centre + pose[:2] / pixel_mm)
    return np.stack(
        [ndimage.affine_transform(image, backwards, offset, mode="grid-constant") for image in images]
    )
