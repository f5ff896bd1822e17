"""An image beside its reference, with whatever several metrics derive from either."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shotbench.core.arrays import Array, checked
from shotbench.core.case import Case
from shotbench.core.errors import InputError
from shotbench.core.gradients import GradientTable
from shotbench.metrics.tensor import Tensors, fit_tensors


@dataclass(frozen=True, eq=False)
class Series:
    """Magnitudes `dwi` (volume, slice, y, x), their gradients, and the `mask` where errors count."""

    dwi: Array
    gradients: GradientTable
    mask: Array

    @cached_property
    def inside(self) -> Array:
        """(volume, voxel), in double precision."""
        return self.dwi[:, self.mask].astype(np.float64)

    @cached_property
    def tensors(self) -> Tensors:
        return fit_tensors(self.dwi, self.gradients, self.mask)

    def beside(self, image: object) -> "Series":
        """The magnitude of `image` under the same gradients and mask. Axes of size 1 may be missing."""
        array, shape = np.asarray(image), self.dwi.shape
        if array.ndim < len(shape) and array.squeeze().shape == self.dwi.squeeze().shape:
            array = array.reshape(shape)
        axes = dict(zip(("volume", "slice", "y", "x"), shape, strict=True))
        return Series(
            np.abs(checked("the image", array, "complex", finite=True, **axes)), self.gradients, self.mask
        )


def truth_series(case: Case) -> Series:
    """The truth of `case`. Without a mask, every pixel counts."""
    if case.truth is None or case.truth.dwi is None:
        raise InputError("the case has no truth/dwi to score against")
    dwi, mask = np.abs(case.truth.dwi), case.truth.mask
    if mask is None:
        mask = np.ones(dwi.shape[1:], bool)
    if not mask.any():
        raise InputError("truth/mask is empty, so there is nothing to score")
    if not dwi[:, mask].any():
        raise InputError("truth/dwi is zero everywhere inside the mask, so there is nothing to score")
    return Series(dwi, GradientTable(case.acquisition.bvals, case.acquisition.bvecs), mask)
