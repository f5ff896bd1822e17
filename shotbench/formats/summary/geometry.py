"""Describes gradients and orientation, for cases and images alike."""

import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.geometry import unit_axes, voxel_mm
from shotbench.core.gradients import GradientTable

_SIDES = (("left", "right"), ("back", "front"), ("feet", "top"))
_PLANES = ("sagittal", "coronal", "axial")


def sizes(values: object) -> str:
    return " × ".join(f"{value:.4g}" for value in np.ravel(np.asarray(values)))


def gradients_text(table: GradientTable) -> str:
    parts = [f"{np.count_nonzero(table.is_b0)} at b=0"]
    parts += [f"{len(shell)} at b={table.bvals[shell].mean():.0f}" for shell in table.shells[::-1]]
    unknown = np.count_nonzero(~table.is_b0 & ~table.bvecs.any(axis=1))
    return ", ".join(parts) + f"; the directions of {unknown} are not known" * bool(unknown)


def orientation_rows(affine: Array | None, shape: tuple[int, ...]) -> dict[str, str]:
    """Describe the position of an image of `shape` (slice, y, x)."""
    if affine is None:
        return {"orientation": "not known; taken as axial, with x to the left and y to the back"}
    axes = unit_axes(affine)
    nearest = np.argmax(np.abs(axes), axis=0)
    x, y, z = (_SIDES[row][int(axes[row, column] > 0)] for column, row in enumerate(nearest))
    tilt = np.degrees(np.arccos(min(np.abs(axes).max(axis=0).min(), 1)))
    plane = _PLANES[nearest[2]] + f", oblique by {tilt:.1f}°" * bool(tilt >= 0.05)
    centre = affine[:3] @ (shape[2] // 2, shape[1] // 2, (shape[0] - 1) / 2, 1)
    place = ", ".join(
        f"{abs(mm):.1f} mm to the {side[int(mm >= 0)]}" for mm, side in zip(centre, _SIDES, strict=True)
    )
    rows = {
        "orientation": f"{plane}; x runs to the {x}, y to the {y} and the slices to the {z}",
        "centre": place,
    }
    return rows | ({"slice spacing": f"{voxel_mm(affine)[2]:.4g} mm"} if shape[0] > 1 else {})
