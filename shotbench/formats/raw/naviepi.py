"""NAViEPI and DeepDWI files. Each has one zero-filled group of slices, and coil maps are in another file."""

from pathlib import Path

import h5py
import numpy as np

from shotbench.core.acquisition import PADDING, Acquisition
from shotbench.core.arrays import Array, checked
from shotbench.core.case import Case
from shotbench.core.errors import InputError, located
from shotbench.core.geometry import placed
from shotbench.core.limits import check_matrix
from shotbench.formats.containers.hdf5 import find_dataset, open_dataset, open_hdf5, read_dataset
from shotbench.formats.contents import Contents
from shotbench.formats.files import reading
from shotbench.formats.options import ReadOptions, allow_only
from shotbench.formats.raw.maps_file import given_maps, maps_of_group
from shotbench.formats.raw.supplements import (
    GRADIENT_FIX,
    GRADIENT_KEYS,
    field_of_view,
    given_gradients,
)
from shotbench.formats.raw.zero_filled import acquired_lines, check_centred
from shotbench.formats.stored_array import check_shape, read_if_given

_KEYS = ("group", "maps_file", *GRADIENT_KEYS, "fov_mm", "slice_spacing_mm")
_KIND = "a NAViEPI file"
_MOST = 1024


def open_naviepi(path: Path, options: ReadOptions) -> Contents:
    with reading(path, _KIND), open_hdf5(path) as file:
        allow_only(options, _KEYS, _KIND)
        bands, total, shots, acceleration = (
            _count(file, n) for n in ("MB", "Slices", "Segments", "Accel_PE")
        )
        if total % bands:
            raise InputError(f"Slices = {total} is not a multiple of MB = {bands}")
        group = _count(file, "slice_idx", least=0) if "slice_idx" in file else options.group
        group = 0 if group is None and total == bands else group
        if group is not None and group >= total // bands:
            raise InputError(f"has the groups 0 to {total // bands - 1}, which {group} is not among")
        notes = ["the navigators are left out"] if "navi" in file else []
    kdat = open_dataset(path, ("kdat",), _KIND)
    with located(path):
        stored = kdat.viewed(_as_grid)
        volumes, _, coils, ny, nx = stored.shape
        check_matrix(matrix := (ny, nx))

    def read(_: int) -> Case:
        maps, slices = given_maps(options), _slices(group or 0, total, bands)
        with located(path):
            if (table := given_gradients(options, volumes)) is None:
                raise InputError(f"holds no b-values for its {volumes} volumes; {GRADIENT_FIX}")
            if maps is None and bands > 1:
                raise InputError("is multi-band and holds no coil maps; give maps_file")
            if group is None and maps is not None and maps.shape[1] == total:
                raise InputError(
                    "has no slice_idx to choose its coil maps by; give its slice number as group"
                )
            maps = maps_of_group(maps, (coils, ny, nx), slices, total)
        grid, own_maps = stored.read(), read_if_given(maps)
        with located(path), np.errstate(all="ignore"):
            if grid.dtype.kind != "c":
                raise InputError(f"kdat holds {grid.dtype} values, but k-space is complex")
            kspace, lines = acquired_lines(grid, shots)
            check_centred(kspace, lines, ny, "kdat must be k-space with the axes (volume, ky, coil, kx)")
            fov_mm = field_of_view(options, matrix, notes)
            spacing, affine = options.slice_spacing_mm or fov_mm[1] / matrix[1], None
            if group is not None:
                step, lowest = total // bands if bands > 1 else 1, slices[0] - total // 2
                affine = placed(matrix, fov_mm, (0, 0, lowest * spacing), step * spacing)
                notes.append(
                    f"the slices are taken as axial and {spacing:g} mm apart; slice_spacing_mm sets it"
                )
            steps = (lines - matrix[0] // 2) * (lines != PADDING)
            phase = np.pi * np.multiply.outer(steps, np.arange(bands)) / acceleration
            return Case(
                Acquisition(
                    kspace=kspace,
                    lines=lines,
                    matrix=matrix,
                    fov_mm=fov_mm,
                    bvals=table.bvals,
                    bvecs=table.bvecs,
                    slice_phase=np.angle(np.exp(1j * phase)).astype(np.float32) if bands > 1 else None,
                    coil_maps=own_maps,
                    affine=affine,
                )
            )

    return Contents([group or 0], read, notes)


def _slices(group: int, total: int, bands: int) -> list[int]:
    """Return a group's slices. Groups are numbered in acquisition order: odd positions, then even ones."""
    groups = total // bands
    lowest = [*range(1, groups, 2), *range(0, groups, 2)][group]
    return list(range(lowest, total, groups))


def _count(file: h5py.File, name: str, least: int = 1) -> int:
    if (dataset := find_dataset(file, name)) is None:
        raise InputError(f"has kdat, as a NAViEPI file has, but the dataset {name} is missing")
    check_shape(name, (dataset.size,), n=1)
    value = checked(name, read_dataset(dataset).ravel(), "integer", n=1).item()
    if not least <= value <= _MOST:
        raise InputError(f"{name} = {value} must be from {least} to {_MOST}")
    return value


def _as_grid(kdat: Array) -> Array:
    """Arrange the zero-filled k-space as (volume, 1, coil, ky, kx)."""
    sizes = [size for size in kdat.shape if size != 1]
    if len(sizes) not in (3, 4) or kdat.size == 0:
        raise InputError(f"kdat has shape {kdat.shape}, but its longer axes must be (volume, ky, coil, kx)")
    return kdat.reshape(-1, 1, *sizes[-3:]).swapaxes(2, 3)
