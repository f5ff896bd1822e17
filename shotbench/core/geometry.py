"""Where an image lies, and what its volumes are: all that a file needs besides the pixels."""

from dataclasses import dataclass

from shotbench.core.acquisition import Acquisition
from shotbench.core.gradients import GradientTable


@dataclass(frozen=True, eq=False)
class Geometry:
    """Of an image of `shape` (volume, slice, y, x)."""

    shape: tuple[int, int, int, int]
    fov_mm: tuple[float, float]
    gradients: GradientTable

    @classmethod
    def of(cls, scan: Acquisition) -> "Geometry":
        return cls(scan.image_shape, scan.fov_mm, GradientTable(scan.bvals, scan.bvecs))
