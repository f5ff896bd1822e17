"""Rigid registration of each volume to its reference, for scans in which the head moves."""

import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.grid import Grid
from shotbench.operators.rigid_motion import RigidMotion
from shotbench.solvers.registration import find_pose


def registered(images: Array, references: Array, mask: Array, grid: Grid) -> Array:
    """Return the magnitudes `images` (volume, slice, y, x), each moved into the pose of its reference."""
    return np.stack(
        [
            np.abs(RigidMotion(grid, find_pose(image, reference, mask, grid)).adjoint(image))
            for image, reference in zip(images, references, strict=True)
        ]
    )
