"""Fully sampled non-Cartesian multi-coil k-space, and its trajectory."""

from pathlib import Path

import numpy as np

from shotbench.core.arrays import Array, require_finite
from shotbench.core.errors import InputError, located
from shotbench.core.trajectory import check_trajectory, cycles_per_unit
from shotbench.formats.raw.measured_kspace import axis_names, open_array, read_in_order

_AXES = ("volume", "coil", "slice", "interleaf", "sample")
_LEAST_REACH, _LEAST_SAMPLES_PER_CELL = 0.5, 0.5
_LONGEST_STEP = 3  # cycles per field of view


def read_spiral_kspace(
    path: Path,
    axes: tuple[str, ...],
    variable: str | None,
    slice_index: int | tuple[int, ...] | None,
    slices: int,
) -> Array:
    """Read k-space as (volume, coil, slice, interleaf, sample)."""
    kspace, _ = read_in_order(path, axes, _AXES, variable, slice_index, slices)
    if not kspace.any(axis=(1, 3, 4)).all():
        raise InputError(f"{path}: k-space is zero everywhere")
    return kspace


def read_trajectory(
    path: Path,
    variable: str | None,
    units: str,
    axes: tuple[str, ...],
    kspace: Array,
    matrix: tuple[int, int],
) -> Array:
    """Read the trajectory of `kspace` as (interleaf, sample, 2): (ky, kx) in cycles per field of view.

    The file holds kx + i ky, or kx and ky along its first or last axis. Its interleaf and sample axes must be
    in the same order as in `axes`, which describes the k-space file.
    """
    names, stored = axis_names(axes, _AXES), open_array(path, variable, "trajectory")
    flipped = names.index("sample") < names.index("interleaf")
    shape = kspace.shape[:2:-1] if flipped else kspace.shape[3:]
    rule = f"must be complex of shape {shape}, or real with a further first or last axis for kx and ky"
    if stored.shape not in (shape, (*shape, 2), (2, *shape)):
        raise InputError(f"{path}: the trajectory: has shape {stored.shape}, but {rule}")
    array = stored.read()
    with located(f"{path}: the trajectory"):
        if array.dtype.kind == "c" and array.shape == shape:
            points = np.stack([array.imag, array.real], axis=-1)
        elif array.dtype.kind in "iuf" and array.shape in ((*shape, 2), (2, *shape)):
            points = (array if array.shape == (*shape, 2) else np.moveaxis(array, 0, -1))[..., ::-1]
        else:
            raise InputError(f"contains {array.dtype} of shape {array.shape}, but {rule}")
        require_finite("it", points)
    cycles = cycles_per_unit(units, matrix)
    points = ((points.swapaxes(0, 1) if flipped else points) * cycles).astype(np.float32)
    with located(f"{path}, read in {units}"):
        _check_coverage(points, matrix)
        _check_centred(points, kspace)
    return points


def _check_coverage(points: Array, matrix: tuple[int, int]) -> None:
    if (reach := 2 * np.abs(points / matrix).max()) < _LEAST_REACH:
        raise InputError(
            f"the trajectory reaches only {reach:.1%} of the way to the edge of the matrix {matrix}; "
            "check trajectory_units and matrix"
        )
    check_trajectory(points, matrix, "check trajectory_units and matrix")
    steps = np.linalg.norm(np.diff(points, axis=1), axis=-1)
    if not steps.size or np.median(steps) > _LONGEST_STEP:
        raise InputError(
            "an interleaf's samples do not lie close together; check the order of axes, and matrix"
        )
    count, cells = points.size // 2, np.pi / 4 * reach**2 * np.prod(matrix)
    if count < _LEAST_SAMPLES_PER_CELL * cells:
        raise InputError(
            f"{count:,} samples cannot fill the {cells:,.0f} cells of k-space that they span, "
            "but the scan must be fully sampled; use a smaller matrix"
        )


def _check_centred(points: Array, kspace: Array) -> None:
    radius = np.hypot(points[..., 0], points[..., 1])
    power = (np.abs(kspace[0] / np.abs(kspace[0]).max()) ** 2).sum(axis=(0, 1))
    inner, outer = power[radius <= np.quantile(radius, 0.05)], power[radius >= np.median(radius)]
    if inner.mean() < 2 * outer.mean():
        raise InputError(
            "the data does not peak where the trajectory has its centre; check that they belong together"
        )
