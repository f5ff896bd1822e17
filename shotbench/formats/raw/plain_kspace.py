"""K-space as a bare array: with BART's dimensions in a .cfl file, or named axes in a .npy or .mat file."""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from shotbench.core.acquisition import Acquisition
from shotbench.core.arrays import Array, checked
from shotbench.core.case import Case
from shotbench.core.errors import InputError, located
from shotbench.core.geometry import placed
from shotbench.core.limits import check_matrix
from shotbench.core.scenario import pair
from shotbench.formats.cases.array_set import GRID, OFF_GRID, POINTS, is_cfl
from shotbench.formats.containers.cfl import cfl_sizes, open_cfl
from shotbench.formats.contents import Contents
from shotbench.formats.options import ReadOptions, allow_only, named_file
from shotbench.formats.raw.maps_file import given_maps, maps_of_group
from shotbench.formats.raw.measured_kspace import axis_names, open_array
from shotbench.formats.raw.supplements import (
    GRADIENT_FIX,
    GRADIENT_KEYS,
    field_of_view,
    given_gradients,
    unweighted,
)
from shotbench.formats.raw.zero_filled import acquired_lines, check_centred
from shotbench.formats.stored_array import Shape, StoredArray, check_shape, read_if_given

_KEYS = ("group", "shots", "maps_file", *GRADIENT_KEYS, "fov_mm", "slice_spacing_mm")
_AXES = ("slice", "volume", "shot", "coil", "y", "x")
_NOT_CENTRED = (
    "this must be k-space, not images, with its centre in the middle (fftshift); "
    "check the order of the axes too"
)


def open_plain(path: Path, options: ReadOptions) -> Contents:
    """Open an array of k-space. Each slice is a separate group."""
    data, points = _open_bart(path, options) if is_cfl(path) else (_open_named(path, options), None)
    maps, notes = given_maps(options), list[str]()
    groups, volumes, _, coils = data.shape[:4]
    with located(path):
        matrix = data.shape[4:] if points is None else _matrix(data.shape[1:], points.shape, options, maps)
        check_matrix(matrix := (matrix[0], matrix[1]))

    @cache
    def arrays() -> tuple[Array, Array | None]:
        return data.read(), read_if_given(points)

    def read(group: int) -> Case:
        with located(path):
            stored_maps = maps_of_group(maps, (coils, *matrix), [group], groups, options.group is not None)
            table = given_gradients(options, volumes)
        (kspace, trajectory), own_maps = arrays(), read_if_given(stored_maps)
        with located(path):
            parts = (
                _on_grid(kspace[group], options)
                if trajectory is None
                else _off_grid(kspace[group], trajectory, options)
            )
            parts["matrix"], shots = matrix, parts["kspace"].shape[1]
            if table is None and volumes > 1:
                raise InputError(f"has {volumes} volumes but no b-values; {GRADIENT_FIX}")
            table = unweighted(volumes, shots, notes) if table is None else table
            fov_mm = field_of_view(options, matrix, notes)
            if (spacing := options.slice_spacing_mm) is not None:
                parts["affine"] = placed(matrix, fov_mm, (0, 0, (group - groups // 2) * spacing), spacing)
            return Case(
                Acquisition(**parts, fov_mm=fov_mm, bvals=table.bvals, bvecs=table.bvecs, coil_maps=own_maps)
            )

    return Contents(list(range(groups)), read, notes)


def _open_bart(path: Path, options: ReadOptions) -> tuple[StoredArray, StoredArray | None]:
    """Return k-space as (slice, volume, shot, coil, line, sample), and the trajectory if there is one."""
    trajectory, sizes = named_file(options, "trajectory_file"), cfl_sizes(path)
    with located(path):
        if trajectory is None and sizes[0] == 1:
            raise InputError(
                "has size 1 along dimension 0, as k-space off the grid has; give trajectory_file"
            )
        if trajectory is None and sizes[2] > 1:
            raise InputError(
                "has a second phase-encoding dimension, and 3D is not supported; slices go on 13"
            )
        keys = _KEYS if trajectory is None else (*_KEYS, "trajectory_file", "matrix")
        allow_only(options, keys, "Cartesian BART k-space" if trajectory is None else "BART k-space")
    if trajectory is None:
        return open_cfl(path, ("slice", *GRID), "k-space"), None
    return open_cfl(path, ("slice", *OFF_GRID), "k-space"), open_cfl(trajectory, POINTS, "a trajectory")


def _open_named(path: Path, options: ReadOptions) -> StoredArray:
    """Return k-space as (slice, volume, shot, coil, ky, kx)."""
    with located(path):
        allow_only(options, (*_KEYS, "axes", "variable"), "an array of k-space")
    stored = open_array(path, options.variable, "kspace")
    with located(path):
        if options.axes is None:
            raise InputError(
                f"holds an array of shape {stored.shape}; if it is zero-filled k-space, name its axes from "
                f'{", ".join(_AXES)}, as in axes=["coil","y","x"]'
            )
        names, shape = axis_names(options.axes, _AXES), stored.shape
        if path.suffix.lower() == ".mat":  # MATLAB drops trailing axes of size 1
            shape += (1,) * (len(names) - len(shape))
        check_shape("k-space", shape, **dict.fromkeys(names))

    def read() -> Array:
        array = stored.read().reshape(shape)
        with located(path):
            if array.dtype.kind != "c":
                raise InputError(f"holds {array.dtype} values, but k-space is complex")
            return checked("k-space", array, "complex", finite=True, **dict.fromkeys(names))

    every = names + [name for name in _AXES if name not in names]
    with_all_axes = shape + (1,) * (len(_AXES) - len(shape))
    return StoredArray(shape, read).viewed(
        lambda a: a.reshape(with_all_axes).transpose([*map(every.index, _AXES)])
    )


def _matrix(kspace: Shape, points: Shape, options: ReadOptions, maps: StoredArray | None) -> Shape:
    """Check that a trajectory fits its k-space, and return the matrix of the images."""
    shape = (*kspace[:2], *kspace[3:], 3)
    if points[2:] != shape[2:] or any(n not in (1, m) for n, m in zip(points, shape, strict=True)):
        raise InputError(
            f"needs a trajectory whose (volume, shot, readout, sample, 3) are {shape}, not {points}"
        )
    if options.matrix is not None:
        return pair(options.matrix)
    if maps is None:
        raise InputError("has a trajectory, which does not fix the image's size; give matrix or maps_file")
    return maps.shape[2:]


def _on_grid(grid: Array, options: ReadOptions) -> dict[str, Any]:
    kspace, lines = acquired_lines(grid, options.shots)
    check_centred(kspace, lines, grid.shape[3], _NOT_CENTRED)
    return {"kspace": kspace, "lines": lines}


def _off_grid(kspace: Array, points: Array, options: ReadOptions) -> dict[str, Any]:
    shape = (*kspace.shape[:2], *kspace.shape[3:], 3)
    if points.imag.any() or points[..., 2].any():
        raise InputError("has a trajectory that is complex or leaves the plane kz = 0; 3D is not supported")
    trajectory = np.broadcast_to(points.real, shape)[..., 1::-1].copy()
    if (shots := options.shots) is not None:
        if kspace.shape[1] > 1 or kspace.shape[3] % shots:
            raise InputError(f"shots = {shots} must divide the {kspace.shape[3]} readouts of a single shot")
        kspace = np.stack([kspace[:, 0, :, shot::shots] for shot in range(shots)], axis=1)
        trajectory = np.stack([trajectory[:, 0, shot::shots] for shot in range(shots)], axis=1)
    return {"kspace": np.ascontiguousarray(kspace), "trajectory": trajectory}
