"""Tissue maps in MNI space, sampled in one axial plane."""

from typing import Protocol

import numpy as np
from scipy import ndimage

from shotbench.core.arrays import Array

_SLAB_MM = 12


class Anatomy(Protocol):
    """Maps on a grid of cubes that runs to the right, the front and the top."""

    @property
    def origin_mm(self) -> tuple[float, float, float]: ...

    @property
    def voxel_mm(self) -> float: ...

    def __hash__(self) -> int: ...

    def planes(self, wanted: slice) -> tuple[Array, Array, Array]:
        """The shares (x, y, z) of CSF, grey matter and white matter in these axial planes."""


class Slab:
    """An anatomy around one axial plane, sampled at points (..., 3) of that plane."""

    def __init__(self, anatomy: Anatomy, points: Array) -> None:
        self._step = round(1 / anatomy.voxel_mm)
        self._voxels = np.moveaxis(points - anatomy.origin_mm, -1, 0) / anatomy.voxel_mm
        first = max(0, int(self._voxels[2].min()) - _SLAB_MM * self._step)
        self._maps = anatomy.planes(slice(first, first + (2 * _SLAB_MM + 2) * self._step))
        self._voxels[2] -= first

    def tissues(self) -> list[Array]:
        """The shares of CSF, grey matter and white matter."""
        return [np.maximum(ndimage.map_coordinates(share, self._voxels, order=1), 0) for share in self._maps]

    def white_matter_structure(self) -> Array:
        """(..., 3, 3): the structure tensor, large across the nearby boundary of the white matter."""
        every_mm = self._maps[2][:: self._step, :: self._step, :: self._step]
        gradient = np.gradient(ndimage.gaussian_filter(every_mm, 1.5))
        tensor = np.empty((*self._voxels.shape[1:], 3, 3))
        for i, j in zip(*np.triu_indices(3), strict=True):
            smooth = ndimage.gaussian_filter(gradient[i] * gradient[j], 2.5)
            sampled = ndimage.map_coordinates(smooth, self._voxels / self._step, order=1)
            tensor[..., i, j] = tensor[..., j, i] = sampled
        return tensor
