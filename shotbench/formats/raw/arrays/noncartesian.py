"""Non-Cartesian k-space in an array, with its trajectory."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from shotbench.core.arrays import Array, require_finite
from shotbench.core.errors import InputError, located
from shotbench.core.limits import check_matrix
from shotbench.core.scenario import pair
from shotbench.core.trajectory import check_trajectory, cycles_per_unit
from shotbench.formats.cases.array_set import POINTS, is_cfl
from shotbench.formats.containers.any_array import open_named
from shotbench.formats.containers.cfl import open_cfl
from shotbench.formats.options import ReadOptions, named_file
from shotbench.formats.raw.arrays.layout import Layout
from shotbench.formats.stored_array import Shape, StoredArray

NONCARTESIAN_KEYS = ("trajectory_file", "trajectory_variable", "trajectory_units")
_ORDER = ("volume", "shot", "interleaf", "sample")


@dataclass(frozen=True, eq=False)
class NoncartesianArray:
    """Turns the stored k-space of a group into the parts of an Acquisition.

    Attributes:
        points: (volume, shot, interleaf, sample, component), where the first three may have size 1. The
            components are kx, ky and perhaps kz, or else the single value kx + i ky.
        scale: the cycles per field of view in one unit of `points`, as (ky, kx).
        shots: the number of shots to which the interleaves are dealt, if any.
    """

    matrix: tuple[int, int]
    points: StoredArray
    scale: Array
    shots: int | None

    @classmethod
    def open(
        cls, path: Path, layout: Layout, options: ReadOptions, maps: Shape | None
    ) -> "NoncartesianArray":
        _, volumes, shots, polarities, _, interleaves, samples = layout.kspace.shape
        if (file := named_file(options, "trajectory_file")) is None:
            raise InputError(
                f"{path}: has an axis sample, so it needs trajectory_variable or trajectory_file"
            )
        shape = (volumes, shots, interleaves, samples)
        points = _open_bart(path, file, shape) if is_cfl(file) else _open_named(file, options, layout, shape)
        with located(path):
            if polarities > 1:
                raise InputError("has an axis polarity, which only Cartesian k-space can have")
            if options.matrix is None and maps is None:
                raise InputError("is non-Cartesian, so the image size is unknown; give matrix or maps_file")
            ny, nx = maps or () if options.matrix is None else pair(options.matrix)
            check_matrix((ny, nx))
            if (units := options.trajectory_units or ("cycles/fov" if is_cfl(file) else None)) is None:
                raise InputError(
                    "does not say in which unit its trajectory is; give trajectory_units as cycles/fov, "
                    "cycles/pixel or radians/pixel"
                )
        each = interleaves if layout.names is not None and "shot" not in layout.names else None
        scale = cycles_per_unit(units, (ny, nx))
        return cls((ny, nx), StoredArray(points.shape, cache(points.read)), scale, options.shots or each)

    def parts(self, stored: Array, group: int, notes: list[str]) -> dict[str, Any]:
        """`stored` is (volume, shot, 1, coil, interleaf, sample)."""
        kspace = stored[:, :, 0]
        plane = _in_plane(self.points.read())
        plane = plane * self.scale.astype(plane.dtype)
        check_trajectory(plane, self.matrix, "check trajectory_units and matrix")
        trajectory = np.broadcast_to(plane, (*kspace.shape[:2], *kspace.shape[3:], 2)).copy()
        if (shots := self.shots) is not None:
            if kspace.shape[1] > 1 or kspace.shape[3] % shots:
                raise InputError(
                    f"shots = {shots} must divide the {kspace.shape[3]} readouts of a single shot"
                )
            kspace = np.stack([kspace[:, 0, :, shot::shots] for shot in range(shots)], axis=1)
            trajectory = np.stack([trajectory[:, 0, shot::shots] for shot in range(shots)], axis=1)
        return {"kspace": np.ascontiguousarray(kspace), "trajectory": trajectory}


def _in_plane(points: Array) -> Array:
    """Return the points as (..., 2): ky and kx."""
    require_finite("the trajectory", points)
    if points.shape[-1] == 1:
        if points.dtype.kind != "c":
            raise InputError("has a real trajectory with one value for each sample, but needs kx + i ky")
        return np.concatenate([points.imag, points.real], axis=-1)
    if points.imag.any() or points[..., 2:].any():
        raise InputError("has a trajectory that is complex or leaves the plane kz = 0; 3D is not supported")
    return points.real[..., 1::-1].astype(np.result_type(points.real, np.float32))


def _open_bart(path: Path, file: Path, shape: Shape) -> StoredArray:
    points, shape = open_cfl(file, POINTS, "a trajectory"), (*shape, 3)
    if points.shape[2:] != shape[2:] or any(
        n not in (1, m) for n, m in zip(points.shape, shape, strict=True)
    ):
        raise InputError(
            f"{path}: needs a trajectory whose (volume, shot, readout, sample, 3) are {shape}, "
            f"not {points.shape}"
        )
    return points


def _open_named(file: Path, options: ReadOptions, layout: Layout, shape: Shape) -> StoredArray:
    """Open a trajectory with the axes of its k-space, less the coils, slices and perhaps volumes."""
    stored = open_named(file, options.trajectory_variable, ("trajectory",))
    sizes = dict(zip(_ORDER, shape, strict=True))
    longer = [axis for axis, size in enumerate(stored.shape) if size > 1]
    found = tuple(stored.shape[axis] for axis in longer)
    every = [name for name in layout.names or _ORDER if sizes.get(name, 1) > 1]
    for names in (every, [name for name in every if name != "volume"]):
        expected = tuple(sizes[name] for name in names)
        layouts = {expected: names}
        for count in (2, 3):
            layouts |= {(count, *expected): ["component", *names], (*expected, count): [*names, "component"]}
        if (own := layouts.get(found)) is not None:
            return stored.arranged(
                [longer[own.index(n)] if n in own else None for n in (*_ORDER, "component")]
            )
    raise InputError(
        f"{file}: the trajectory has shape {stored.shape}, but must be complex of shape {expected}, "
        "or real with a further first or last axis for kx and ky"
    )
