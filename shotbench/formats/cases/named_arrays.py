"""Converts a case to and from named arrays. Every format that stores a whole case uses these names."""

import re
from collections.abc import Collection
from typing import Any

import numpy as np

from shotbench.core.acquisition import EXTRAS_LAYOUT, Acquisition
from shotbench.core.arrays import Array, Kind
from shotbench.core.case import TRUTH_LAYOUT, Case, Truth
from shotbench.core.errors import InputError

LAYOUT: dict[str, tuple[Kind, tuple[str, ...]]] = {
    "kspace": ("complex", ("volume", "shot", "coil", "line", "sample")),
    "matrix": ("integer", ("yx",)),
    "fov_mm": ("real", ("yx",)),
    "bvals": ("real", ("volume",)),
    "bvecs": ("real", ("volume", "xyz")),
    "lines": ("integer", ("volume", "shot", "line")),
    "trajectory": ("real", ("volume", "shot", "line", "sample", "yx")),
    "slice_phase": ("real", ("volume", "shot", "line", "slice")),
    "coil_maps": ("complex", ("coil", "slice", "y", "x")),
    "calibration": ("complex", ("coil", "slice", "ky", "kx")),
    "echo_time_ms": ("real", ()),
    "affine": ("real", ("row", "column")),
    **EXTRAS_LAYOUT,
    **{f"truth/{name}": layout for name, layout in TRUTH_LAYOUT.items()},
}
_REQUIRED = ("kspace", "bvals", "bvecs", "matrix", "fov_mm")


def flat_name(name: str) -> str:
    """Return a dataset's name for formats without groups: "truth/dwi" becomes "truth_dwi"."""
    return name.replace("/", "_")


def datasets_of(case: Case, extras: dict[str, Array] | None = None) -> dict[str, Array]:
    values = {
        name: getattr(case.truth if "/" in name else case.acquisition, name.removeprefix("truth/"), None)
        for name in LAYOUT
    }
    taken = {"format", "version", "truth", *map(flat_name, LAYOUT)}
    for name, array in (extras or {}).items():
        if name in taken or not re.fullmatch(r"[A-Za-z]\w{0,62}", name, re.ASCII):
            raise InputError(f"{name!r} cannot name a further array: it is taken, or not a variable's name")
        values[name] = array
    return {name: np.asarray(value) for name, value in values.items() if value is not None}


def check_complete(names: Collection[str]) -> None:
    for name in _REQUIRED:
        if name not in names:
            raise InputError(f"the dataset {name} is missing")


def case_from(arrays: dict[str, Any]) -> Case:
    check_complete(arrays)
    truth = {name.removeprefix("truth/"): array for name, array in arrays.items() if "/" in name}
    acquisition = Acquisition(**{name: array for name, array in arrays.items() if "/" not in name})
    return Case(acquisition, Truth(**truth) if truth else None)
