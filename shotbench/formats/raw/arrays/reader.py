"""Opens an array of k-space. Each entry along its axis of slices is a group of its own."""

from pathlib import Path

import numpy as np

from shotbench.core.acquisition import Acquisition
from shotbench.core.arrays import Array, checked
from shotbench.core.case import Case
from shotbench.core.errors import InputError, located
from shotbench.core.geometry import placed
from shotbench.core.limits import check_array_size
from shotbench.formats.contents import Contents
from shotbench.formats.options import ReadOptions, allow_only
from shotbench.formats.raw.arrays.calibration_scan import filled_centre, open_calibration
from shotbench.formats.raw.arrays.cartesian import CARTESIAN_KEYS, CartesianArray
from shotbench.formats.raw.arrays.layout import ON_GRID, open_layout, with_side_axes
from shotbench.formats.raw.arrays.noncartesian import NONCARTESIAN_KEYS, NoncartesianArray
from shotbench.formats.raw.maps_file import given_maps, maps_of_group, slices_of_group
from shotbench.formats.raw.supplements import (
    GRADIENT_FIX,
    GRADIENT_KEYS,
    field_of_view,
    given_gradients,
    unweighted,
)
from shotbench.formats.stored_array import check_shape, read_if_given

_KEYS = (
    *("group", "shots", "axes", "variable", "matrix", *GRADIENT_KEYS, "fov_mm", "slice_spacing_mm"),
    *(f"{side}_{key}" for side in ("maps", "calibration") for key in ("file", "variable", "axes")),
)


def open_arrays(path: Path, options: ReadOptions) -> Contents:
    notes: list[str] = []
    layout = open_layout(path, options, notes)
    with located(path):
        keys, kind = (
            (CARTESIAN_KEYS, "Cartesian") if layout.cartesian else (NONCARTESIAN_KEYS, "non-Cartesian")
        )
        allow_only(options, (*_KEYS, *keys), f"an array of {kind} k-space")
        check_array_size("the k-space of one slice", layout.kspace.shape[1:])
    options = with_side_axes(path, options, layout)
    maps, calibration = given_maps(options), open_calibration(options)
    sampling = (CartesianArray if layout.cartesian else NoncartesianArray).open(
        path, layout, options, None if maps is None else maps.shape[2:]
    )
    (groups, volumes, _, _, coils, _, samples), bands = layout.kspace.shape, options.multiband or 1
    matrix, total, chosen = sampling.matrix, groups * bands, options.group is not None

    def read(group: int) -> Case:
        slices, said = list(range(group, total, groups)), list[str]()
        with located(path):
            own_maps = maps_of_group(maps, (coils, *matrix), slices, total, chosen)
            own_calibration = calibration and slices_of_group(
                calibration, "the calibration scan", slices, total, chosen
            )
            if own_calibration is not None:
                check_shape("the calibration scan", own_calibration.shape[:1], coil=coils)
            table = given_gradients(options, volumes)
            if table is None and volumes > 1:
                raise InputError(f"has {volumes} volumes but no b-values; {GRADIENT_FIX}")
        stored = layout.kspace.taken(0, [group]).read()[0]
        coil_maps, centre = read_if_given(own_maps), read_if_given(own_calibration)
        with located(path), np.errstate(all="ignore"):
            parts = sampling.parts(_complex(stored), group, said)
            if centre is not None:
                if isinstance(sampling, CartesianArray) and centre.shape[3] == samples:
                    centre = sampling.readout.on_grid(centre, None)
                parts["calibration"] = filled_centre(centre, options)
            table = unweighted(volumes, parts["kspace"].shape[1], said) if table is None else table
            fov_mm = field_of_view(options, matrix, said)
            if (spacing := options.slice_spacing_mm) is not None:
                lowest = (0, 0, (group - total // 2) * spacing)
                parts["affine"] = placed(matrix, fov_mm, lowest, spacing * (groups if bands > 1 else 1))
            notes.extend(note for note in said if note not in notes)
            parts |= {"bvals": table.bvals, "bvecs": table.bvecs, "coil_maps": coil_maps}
            return Case(Acquisition(**parts, matrix=matrix, fov_mm=fov_mm))

    return Contents(list(range(groups)), read, notes)


def _complex(stored: Array) -> Array:
    if stored.dtype.kind != "c":
        raise InputError(f"contains {stored.dtype} values, but k-space is complex")
    return checked("k-space", stored, "complex", finite=True, **dict.fromkeys(ON_GRID[1:]))
