"""Where an image lies, and what its volumes are: all that a file needs besides the pixels."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from shotbench.core.acquisition import Acquisition
from shotbench.core.arrays import Array
from shotbench.core.errors import InputError
from shotbench.core.gradients import GradientTable

USUAL_AXES = np.diag([-1.0, -1.0, 1.0])
"""Columns x, y and slice: towards the subject's left, back and top."""

_TOLERANCE_MM = 0.02
_TOLERANCE_COSINE = 1e-3


@dataclass(frozen=True, eq=False)
class Geometry:
    """Of an image of `shape` (volume, slice, y, x). `affine` is as in an Acquisition. None is unknown."""

    shape: tuple[int, int, int, int]
    fov_mm: tuple[float, float]
    gradients: GradientTable | None
    affine: Array | None = None

    def __post_init__(self) -> None:
        if self.affine is not None:
            stated, implied = voxel_mm(self.affine)[1::-1], np.divide(self.fov_mm, self.shape[2:])
            if not np.allclose(stated, implied, rtol=1e-3):
                raise InputError(
                    f"affine has pixels of {stated[0]:g} × {stated[1]:g} mm, but fov_mm and matrix give "
                    f"{implied[0]:g} × {implied[1]:g}; correct it, or leave it out"
                )

    @classmethod
    def of(cls, scan: Acquisition) -> "Geometry":
        return cls(scan.image_shape, scan.fov_mm, GradientTable(scan.bvals, scan.bvecs), scan.affine)

    def affine_or_usual(self) -> Array:
        """Where the position is unknown: axial, centred, and with 1 mm between slices."""
        return placed(self.shape[2:], self.fov_mm) if self.affine is None else self.affine


def voxel_mm(affine: Array) -> Array:
    """(x, y, slice)."""
    return np.linalg.norm(affine[:3, :3], axis=0)


def unit_axes(affine: Array) -> Array:
    """Takes directions along the image axes to right, front and top."""
    return affine[:3, :3] / voxel_mm(affine)


def placed(
    matrix: tuple[int, int],
    fov_mm: tuple[float, float],
    centre_mm: ArrayLike = (0, 0, 0),
    spacing_mm: float = 1.0,
    axes: Array = USUAL_AXES,
) -> Array:
    """The affine that has the first slice's pixel n // 2 at `centre_mm`."""
    (ny, nx), affine = matrix, np.eye(4)
    affine[:3, :3] = axes * (fov_mm[1] / nx, fov_mm[0] / ny, spacing_mm)
    affine[:3, 3] = np.asarray(centre_mm) - affine[:3, :2] @ (nx // 2, ny // 2)
    return affine + 0.0  # no negative zeros


def even_spacing(heights_mm: ArrayLike) -> float | None:
    """None unless the heights rise in equal steps. One slice counts as 1 mm thick."""
    steps = np.diff(np.asarray(heights_mm, float))
    if not len(steps):
        return 1.0
    even = steps.min() > _TOLERANCE_MM and np.ptp(steps) <= _TOLERANCE_MM + 1e-3 * steps.mean()
    return float(steps.mean()) if even else None


def stacked(geometries: list[Geometry], names: list[str]) -> tuple[Geometry, list[int]]:
    """All their slices as one volume, and the `order` in which it holds them.

    The volume is `np.concatenate(images, axis=1)[:, order]`. Slices go by position where every
    geometry has an affine, and as given where none has.
    """
    first, count = geometries[0], sum(geometry.shape[1] for geometry in geometries)
    for geometry, name in zip(geometries, names, strict=True):
        if (difference := _difference(geometry, first)) is not None:
            raise InputError(
                f"{name}: differs from {names[0]} in its {difference}, so they are not one volume"
            )
    whole = replace(first, shape=(first.shape[0], count, *first.shape[2:]))
    if first.affine is None or len(geometries) == 1:
        return whole, list(range(count))

    owners = [
        name for geometry, name in zip(geometries, names, strict=True) for _ in range(geometry.shape[1])
    ]
    corners = np.array(
        [g.affine_or_usual()[:3] @ (0, 0, k, 1) for g in geometries for k in range(g.shape[1])]
    )
    offsets = (corners - corners[0]) @ unit_axes(first.affine)
    if (aside := np.hypot(offsets[:, 0], offsets[:, 1])).max() > 5 * _TOLERANCE_MM:
        raise InputError(
            f"{owners[np.argmax(aside)]}: lies {aside.max():.3g} mm to the side of {names[0]}, "
            "so they are not one volume"
        )
    order = np.argsort(offsets[:, 2], kind="stable").tolist()
    spacing = _spacing(offsets[order, 2], [owners[index] for index in order])
    affine = first.affine.copy()
    affine[:3, 2], affine[:3, 3] = unit_axes(first.affine)[:, 2] * spacing, corners[order[0]]
    return replace(whole, affine=affine), order


def _difference(ours: Geometry, theirs: Geometry) -> str | None:
    if ours.shape[2:] != theirs.shape[2:]:
        return f"matrix, {ours.shape[2:]} against {theirs.shape[2:]}"
    if ours.shape[0] != theirs.shape[0]:
        return f"number of volumes, {ours.shape[0]} against {theirs.shape[0]}"
    if not np.allclose(ours.fov_mm, theirs.fov_mm, atol=_TOLERANCE_MM):
        return f"fov_mm, {ours.fov_mm} against {theirs.fov_mm}"
    if (ours.affine is None) != (theirs.affine is None):
        return "affine, which only one of them has"
    if (
        np.abs(unit_axes(ours.affine_or_usual()) - unit_axes(theirs.affine_or_usual())).max()
        > _TOLERANCE_COSINE
    ):
        return "orientation"
    a, b = ours.gradients, theirs.gradients
    if a is None or b is None:
        return None if a is b else "gradients, which only one of them has"
    if not np.allclose(a.bvals, b.bvals, rtol=1e-3, atol=0.5):
        return "bvals"
    return "bvecs" if (np.abs(a.directions - b.directions)[~a.is_b0] > _TOLERANCE_COSINE).any() else None


def _spacing(heights_mm: Array, owners: list[str]) -> float:
    if (spacing := even_spacing(heights_mm)) is not None:
        return spacing
    steps = np.diff(heights_mm)
    narrow, wide = int(np.argmin(steps)), int(np.argmax(steps))
    if steps[narrow] <= _TOLERANCE_MM:
        raise InputError(
            f"{owners[narrow + 1]}: has a slice in the same place as {owners[narrow]}; leave one out"
        )
    raise InputError(
        f"{owners[wide + 1]}: has a slice {steps[wide]:.4g} mm from the nearest below, in {owners[wide]}, "
        f"but others are {steps[narrow]:.4g} mm apart; slices must be evenly spaced, so one may be missing"
    )
