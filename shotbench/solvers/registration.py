"""The rigid pose that moves one magnitude image onto another."""

import numpy as np
from scipy import ndimage, optimize

from shotbench.core.arrays import Array
from shotbench.core.grid import Grid
from shotbench.operators.rigid_motion import RigidMotion

# The search starts on smoothed images, which finds large poses. The smoothing never reaches the scores.
_SMOOTHING_MM = (8.0, 0.0)
_MARGIN_MM = 10.0
_LARGEST_POSE = 20.0  # in mm and in degrees


def find_pose(image: Array, reference: Array, mask: Array, grid: Grid) -> Array:
    """Return the pose (y in mm, x in mm, degrees) that moves `reference` onto `image`, both (slice, y, x).

    The pose maximises their normalised correlation in and near the mask, so it does not depend on the
    image's scale. The search moves the reference, so it cannot gain by moving the image's noise.
    """
    pixel_mm = np.divide(grid.fov_mm, grid.matrix)
    region = np.stack([near(own, _MARGIN_MM, grid) for own in mask])
    pose = np.zeros(3)
    if not (image[region].any() and reference[region].any()):
        return pose

    def misfit(pose: Array, moving: Array, target: Array) -> Array:
        return _normalised(RigidMotion(grid, pose)(moving).real[region]) - target

    for mm in _SMOOTHING_MM:
        moving, fixed = (
            ndimage.gaussian_filter(a.astype(float), (0, *(mm / pixel_mm))) for a in (reference, image)
        )
        pose = optimize.least_squares(
            misfit,
            pose,
            bounds=(-_LARGEST_POSE, _LARGEST_POSE),
            method="dogbox",
            ftol=1e-4 if mm else 1e-7,
            gtol=1e-12,
            xtol=1e-5,
            max_nfev=40,
            args=(moving, _normalised(fixed[region])),
        ).x
    return pose


def near(region: Array, mm: float, grid: Grid) -> Array:
    """Return the pixels (y, x) that lie in `region` or at most `mm` from it."""
    if not region.any():
        return region
    distances = ndimage.distance_transform_edt(~region, np.divide(grid.fov_mm, grid.matrix))
    return np.asarray(distances <= mm)


def _normalised(values: Array) -> Array:
    return values / (np.linalg.norm(values) or 1)
