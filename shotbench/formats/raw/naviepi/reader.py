"""Opens a NAViEPI or DeepDWI file, which holds one group of slices or all of them."""

from pathlib import Path

import numpy as np

from shotbench.core.acquisition import PADDING, Acquisition
from shotbench.core.case import Case
from shotbench.core.errors import InputError, located
from shotbench.core.geometry import placed
from shotbench.core.limits import check_array_size, check_matrix
from shotbench.formats.containers.hdf5 import open_dataset, open_hdf5
from shotbench.formats.contents import Contents
from shotbench.formats.files import reading
from shotbench.formats.options import ReadOptions, allow_only, named_file
from shotbench.formats.raw.maps_file import given_maps, maps_of_group
from shotbench.formats.raw.naviepi.file_names import group_in_name, with_own_files
from shotbench.formats.raw.naviepi.navigators import navigator_parts, open_navigators
from shotbench.formats.raw.naviepi.protocol import AXES, Protocol
from shotbench.formats.raw.supplements import GRADIENT_FIX, GRADIENT_KEYS, field_of_view, given_gradients
from shotbench.formats.raw.zero_filled import acquired_lines, check_centred
from shotbench.formats.stored_array import StoredArray, read_if_given

_KEYS = ("group", "maps_file", "navigator_file", *GRADIENT_KEYS, "fov_mm", "slice_spacing_mm")
_KIND = "a NAViEPI file"


def open_naviepi(path: Path, options: ReadOptions) -> Contents:
    asked_for_navigators, options = options.navigator_file is not None, with_own_files(path, options)
    with reading(path, _KIND), open_hdf5(path) as file:
        allow_only(options, _KEYS, _KIND)
        protocol = Protocol.of(file)
        notes = ["the navigators in this file are left out; navigator_file names them"] * (
            "navi" in file and options.navigator_file is None
        )
    kdat, maps = open_dataset(path, ("kdat",), _KIND, in_blocks=True), given_maps(options)
    with located(path):
        kdat = _as_grids(kdat, protocol)
        stored_groups, volumes, _, coils, ny, nx = kdat.shape
        check_matrix(matrix := (ny, nx))
        check_array_size("kdat", kdat.shape[1:])
        groups = (
            list(range(stored_groups)) if stored_groups > 1 else _own_group(path, protocol, options, notes)
        )
    fov_mm = field_of_view(options, matrix, notes)
    spacing = options.slice_spacing_mm or fov_mm[1] / nx
    if groups:
        notes.append(
            f"the slices are taken as axial and {spacing:g} mm apart, with y towards the front; "
            "slice_spacing_mm sets the distance"
        )
    navigator_file, navigators = named_file(options, "navigator_file"), None
    if navigator_file is not None and maps is None:
        notes.append("the navigators are left out, since they need coil maps; give maps_file")
    elif navigator_file is not None:
        try:
            if stored_groups > 1 and options.group is None:
                raise InputError(
                    f"{path}: contains all groups, but navigator_file belongs to one; give group"
                )
            navigators = open_navigators(navigator_file, volumes, protocol.shots, coils)
        except InputError as error:
            if asked_for_navigators:
                raise
            notes.append(f"the navigators are left out ({error})")

    def read(group: int) -> Case:
        slices = protocol.slices_of(group)
        with located(path):
            if (table := given_gradients(options, volumes, AXES)) is None:
                raise InputError(f"contains no b-values for its {volumes} volumes; {GRADIENT_FIX}")
            if maps is None and protocol.bands > 1:
                raise InputError("is multi-band and contains no coil maps; give maps_file")
            if not groups and maps is not None and maps.shape[1] == protocol.slices:
                raise InputError(
                    "has no slice_idx to choose its coil maps by; give its slice number as group"
                )
            chosen = stored_groups == 1 or options.group is not None
            own = maps_of_group(maps, (coils, ny, nx), slices, protocol.slices, chosen)
        grid = kdat.taken(0, [group if stored_groups > 1 else 0]).read()[0]
        own_maps, echoes = read_if_given(own), read_if_given(navigators)
        with located(path), np.errstate(all="ignore"):
            if grid.dtype.kind != "c":
                raise InputError(f"kdat contains {grid.dtype} values, but k-space is complex")
            kspace, lines = acquired_lines(grid, protocol.shots)
            check_centred(kspace, lines, ny, "kdat must be k-space with the axes (volume, ky, coil, kx)")
            parts = {} if echoes is None or own_maps is None else navigator_parts(echoes, own_maps, protocol)
            if protocol.bands > 1:
                parts["slice_phase"] = protocol.slice_phase((lines - ny // 2) * (lines != PADDING))
            if groups:
                lowest = (0, 0, (slices[0] - protocol.slices // 2) * spacing)
                step = protocol.groups if protocol.bands > 1 else 1
                parts["affine"] = placed(matrix, fov_mm, lowest, step * spacing, AXES)
            parts |= {"bvals": table.bvals, "bvecs": table.bvecs, "coil_maps": own_maps}
            return Case(Acquisition(kspace=kspace, lines=lines, matrix=matrix, fov_mm=fov_mm, **parts))

    return Contents(groups or [0], read, notes)


def _own_group(path: Path, protocol: Protocol, options: ReadOptions, notes: list[str]) -> list[int]:
    """Return the number of the file's only group as a list, which is empty if it is not known."""
    group = options.group if protocol.group is None else protocol.group
    if group is None and protocol.groups == 1:
        return [0]
    if group is None and (named := group_in_name(path)) is not None and named < protocol.groups:
        notes.append(f"has no slice_idx, so it is taken as group {named}, by its name; group sets another")
        return [named]
    if group is not None and group >= protocol.groups:
        raise InputError(f"has the groups 0 to {protocol.groups - 1}, so {group} is out of range")
    return [] if group is None else [group]


def _as_grids(kdat: StoredArray, protocol: Protocol) -> StoredArray:
    """Arrange the zero-filled k-space as (group, volume, 1, coil, ky, kx)."""
    longer: list[int | None] = [axis for axis, size in enumerate(kdat.shape) if size != 1]
    if len(longer) not in (3, 4, 5) or 0 in kdat.shape:
        raise InputError(
            f"kdat has shape {kdat.shape}, but its longer axes must be (volume, ky, coil, kx), with perhaps "
            "an axis of groups before them"
        )
    group, volume, ky, coil, kx = [None] * (5 - len(longer)) + longer
    if group is not None and kdat.shape[group] != protocol.groups:
        raise InputError(
            f"kdat has shape {kdat.shape}, but its first longer axis must have the {protocol.groups} groups "
            "that Slices and MB give"
        )
    return kdat.arranged([group, volume, None, coil, ky, kx])
