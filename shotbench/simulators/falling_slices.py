"""A group whose slices run from top to bottom, as those of a user's images may."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from shotbench.core.acquisition import Acquisition
from shotbench.core.geometry import USUAL_AXES, even_spacing, placed

_DOWN = np.array([1, 1, -1])


def falls(heights_mm: Sequence[float]) -> bool:
    return len(heights_mm) > 1 and bool((np.diff(heights_mm) < 0).all())


def with_falling_slices(scan: Acquisition, heights_mm: Sequence[float]) -> Acquisition:
    """Return the scan with its directions and its affine along its own axes, of which the third points down.

    The simulator works with z upwards, whatever the order of the slices.
    """
    spacing, top = even_spacing(heights_mm[::-1]), (0, 0, heights_mm[0])
    affine = None if spacing is None else placed(scan.matrix, scan.fov_mm, top, spacing, USUAL_AXES * _DOWN)
    return replace(scan, bvecs=scan.bvecs * _DOWN.astype(scan.bvecs.dtype), affine=affine)
