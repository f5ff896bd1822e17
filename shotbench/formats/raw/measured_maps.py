"""Measured shot phases and field maps, which a scenario can use in place of its models."""

import re
from math import prod
from pathlib import Path

import numpy as np

from shotbench.core.arrays import Array, require_finite
from shotbench.core.errors import InputError, located, unknown_name
from shotbench.core.grid import Grid, choose_slices
from shotbench.core.scenario import Scenario
from shotbench.core.scenario_keys import axis_name
from shotbench.core.settings import user_path
from shotbench.formats.containers.matlab import open_mat
from shotbench.formats.containers.nifti import open_nifti_image
from shotbench.formats.containers.npy import open_npy
from shotbench.formats.images import is_nifti
from shotbench.formats.stored_array import Shape, StoredArray

_PHASE_AXES, _FIELD_AXES = ("volume", "shot", "slice", "y", "x"), ("slice", "y", "x")
_USUAL_PHASE_AXES = {3: "shot y x", 4: "shot slice y x", 5: "volume shot slice y x"}
_USUAL_FIELD_AXES = {2: "y x", 3: "slice y x"}
_AXIS = re.compile(r"(-?)([A-Za-z]+)(?:=(\d{1,9}))?")


def read_shot_phases(scenario: Scenario, grid: Grid, shots: int, volumes: int) -> Array:
    """Read `phase_file` as radians (volume, shot, slice, y, x), with one volume or with `volumes`."""
    path = user_path(str(scenario.phase_file))
    stored = _open(path, scenario.phase_variable, scenario.phase_axes, "phase", scenario.source == "dwi")
    with located(path):
        axes = scenario.phase_axes or _USUAL_PHASE_AXES.get(len(stored.shape))
        stored = stored.viewed(lambda array: _arranged(array, axes, _PHASE_AXES, path, "phase_axes"))
        if stored.shape[1] != shots:
            raise InputError(
                f"read with the axes {axes!r}, it has {stored.shape[1]} shot(s), but the scan has {shots} "
                "(shots × averages); change shots, or give phase_axes"
            )
        if stored.shape[0] not in (1, volumes):
            raise InputError(
                f"has {stored.shape[0]} volumes, but must have 1, or one for each of the scan's {volumes} "
                "diffusion-weighted volumes"
            )
        chosen = _chosen_slices(stored.shape, scenario, grid, "phase_axes")
    array = stored.read()[..., chosen, :, :]
    with located(path):
        if array.dtype.kind not in "fc":
            raise InputError(f"contains {array.dtype} values, but phases must be radians or complex numbers")
        require_finite("it", array)
    return (np.angle(array) if np.iscomplexobj(array) else array).astype(np.float32)


def read_field_map(scenario: Scenario, grid: Grid) -> Array:
    """Read `field_file` as Hz (slice, y, x)."""
    path = user_path(str(scenario.field_file))
    stored = _open(path, scenario.field_variable, scenario.field_axes, "field", scenario.source == "dwi")
    with located(path):
        if is_nifti(path):
            if stored.shape[0] != 1:
                raise InputError(f"has {stored.shape[0]} volumes, but a field map has one")
            stored = stored.viewed(lambda array: array[0])
        axes = scenario.field_axes or _USUAL_FIELD_AXES.get(len(stored.shape))
        stored = stored.viewed(lambda array: _arranged(array, axes, _FIELD_AXES, path, "field_axes"))
        chosen = _chosen_slices(stored.shape, scenario, grid, "field_axes")
    array = stored.read()[chosen, :, :]
    with located(path):
        if array.dtype.kind not in "iuf":
            raise InputError(f"contains {array.dtype} values, but a field map is real")
        require_finite("it", array)
    return (array / (2 * np.pi if scenario.field_units == "rad/s" else 1)).astype(np.float32)


def _open(path: Path, variable: str | None, axes: str | None, kind: str, on_dwi: bool) -> StoredArray:
    """Open the array. For a NIfTI phantom (`on_dwi`), a NIfTI file is turned just as that phantom is."""
    if path.suffix.lower() == ".mat":
        return open_mat(path, variable, fallback=kind)
    if variable is not None:
        raise InputError(f"{path}: is not a .mat file, so {kind}_variable does not apply")
    if is_nifti(path):
        if axes is not None:
            raise InputError(f"{path}: a NIfTI file states its own axes, so {kind}_axes does not apply")
        return open_nifti_image(path, placeholders=on_dwi)
    if path.suffix.lower() != ".npy":
        raise InputError(f"{path}: {kind}_file must be a .npy, .mat, .nii or .nii.gz file")
    return open_npy(path)


def _arranged(array: Array, axes: str | None, wanted: tuple[str, ...], path: Path, key: str) -> Array:
    """Return the array with the `wanted` axes. A minus before a name in `axes` reverses that axis."""
    flat = array.size == max(array.shape, default=1)
    if axes is None or (flat and "=" not in axes):
        example = " ".join(name + "=…" * flat for name in wanted[-4:])
        raise InputError(f'has shape {array.shape}; name its axes in order, as in {key} = "{example}"')
    parts = [_AXIS.fullmatch(word) for word in re.sub(r"\s*=\s*", "=", axes).replace(",", " ").split()]
    found = [(axis_name(part[2]), bool(part[1]), part[3] and int(part[3])) for part in parts if part]
    names, sizes = [name for name, _, _ in found], [size for _, _, size in found]
    for name in names:
        if name not in wanted:
            raise unknown_name(f"axis in {key}", name, wanted)
    if len(found) < len(parts) or len(set(names)) < len(names) or not {"y", "x"} <= set(names):
        raise InputError(f"{key} = {axes!r} must name y and x, and no axis twice")
    from_matlab = path.suffix.lower() == ".mat"
    if flat and None not in sizes and prod(map(int, sizes)) == array.size:
        array = array.reshape(list(map(int, sizes)), order="F" if from_matlab else "C")
    elif from_matlab:  # MATLAB drops trailing axes of size 1
        array = array.reshape(array.shape + (1,) * (len(names) - array.ndim))
    if array.ndim != len(names) or any(
        size not in (None, n) for size, n in zip(sizes, array.shape, strict=True)
    ):
        raise InputError(f"has shape {array.shape}, which does not fit {key} = {axes!r}")
    array = np.flip(array, tuple(index for index, (_, reverse, _) in enumerate(found) if reverse))
    names += [name for name in wanted if name not in names]
    array = np.expand_dims(array, tuple(range(array.ndim, len(wanted))))
    return array.transpose([names.index(name) for name in wanted])


def _chosen_slices(shape: Shape, scenario: Scenario, grid: Grid, key: str) -> list[int]:
    """Return the scenario's slices in a `shape` (..., slice, y, x), which must span the field of view."""
    slices, ny, nx = shape[-3:]
    if min(ny, nx) < 2 or not any(
        np.isclose(ny / nx, y / x, rtol=0.03) for y, x in (grid.matrix, grid.fov_mm)
    ):
        raise InputError(
            f"has maps of {ny} × {nx} pixels, which do not have the proportions of the scan's matrix, "
            f"{grid.matrix[0]} × {grid.matrix[1]}; check {key}"
        )
    named = scenario.file_slices
    if named is None and slices > scenario.multiband:
        named = scenario.slice_index
    return list(choose_slices(named, slices, scenario.multiband, "file_slices"))
