"""A case as a set of .cfl or .npy files.

NAME holds the k-space, which is zero-filled if it is Cartesian. NAME_case.json lists the other arrays.
"""

import json
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from shotbench.calibration.coil_maps import coil_maps
from shotbench.core.acquisition import PADDING, Acquisition
from shotbench.core.arrays import Array, checked, require_finite
from shotbench.core.case import Case
from shotbench.core.errors import InputError, located
from shotbench.core.gradients import GradientTable
from shotbench.formats.cases.named_arrays import LAYOUT, case_from, datasets_of, flat_name
from shotbench.formats.containers.cfl import cfl_contents, header_path, read_cfl
from shotbench.formats.containers.npy import read_npy, write_npy
from shotbench.formats.files import read_text, reading, write_together
from shotbench.formats.gradients import fsl_files, fsl_texts, read_fsl

FORMAT = "shotbench-arrays"
VERSION = 1

GRID = ("volume", "shot", "coil", "ky", "kx")
OFF_GRID = ("volume", "shot", "coil", "readout", "along")
POINTS = ("volume", "shot", "readout", "along", "component")

_IN_LIST = ("matrix", "fov_mm", "echo_time_ms", "affine")
_IN_FILES = [name for name in LAYOUT if name not in (*_IN_LIST, "kspace", "bvals", "bvecs")]
_SHORT_NAMES = {"coil_maps": "maps", "trajectory": "traj"}
_AXES = {name: axes for name, (_, axes) in LAYOUT.items()} | {
    "trajectory": POINTS,
    "pattern": POINTS[:-1],
    "caipi": ("volume", "shot", "ky", "slice"),
}


def list_path(path: Path) -> Path:
    return path.with_name(f"{path.stem}_case.json")


def member(path: Path, name: str) -> Path:
    """Return the path of the dataset `name`, beside the k-space file `path`."""
    return path.with_name(f"{path.stem}_{_SHORT_NAMES.get(name, flat_name(name))}{path.suffix}")


def with_headers(paths: list[Path]) -> list[Path]:
    return [file for path in paths for file in ([path, header_path(path)] if is_cfl(path) else [path])]


def is_cfl(path: Path) -> bool:
    return path.suffix.lower() == ".cfl"


def set_files(path: Path) -> list[Path]:
    """Return the files that `read_array_set` reads."""
    members = [member(path, name) for name in _read_list(path)["arrays"]]
    return [*with_headers([path, *members]), list_path(path), *fsl_files(path)]


def possible_set_files(path: Path) -> list[Path]:
    """Return the files that `write_array_set` may write."""
    members = [member(path, name) for name in (*_IN_FILES, "pattern", "caipi")]
    return [*with_headers([path, *members]), list_path(path), *fsl_files(path)]


def write_array_set(path: Path, case: Case) -> list[str]:
    """Write a case, and return a list of what the files cannot store."""
    sibling = path.with_suffix(".npy" if is_cfl(path) else ".cfl")
    if sibling.exists() and list_path(path).exists():
        raise InputError(
            f"{list_path(path)}: belongs to {sibling.name}; choose another name than {path.name}"
        )
    scan, arrays = case.acquisition, datasets_of(case)
    members = {name: arrays[name] for name in _IN_FILES if name in arrays}
    if scan.trajectory is not None:
        ky, kx = np.moveaxis(np.where(scan.acquired[..., None], scan.trajectory, 0), -1, 0)
        members |= {"trajectory": np.stack([kx, ky, np.zeros_like(kx)], axis=-1), "pattern": scan.acquired}
        kspace, axes = scan.kspace * scan.acquired[:, :, None], OFF_GRID
    else:
        kspace, axes = scan.zero_filled(), GRID
    listed = {"format": FORMAT, "version": VERSION, "arrays": list(members)}
    listed |= {name: arrays[name].tolist() for name in _IN_LIST if name in arrays}
    contents = {list_path(path): json.dumps(listed, indent=1) + "\n"} | _contents(path, kspace, axes)
    for name, array in (members | _conveniences(scan)).items():
        contents |= _contents(member(path, name), array, _AXES[name])
    write_together(
        contents | fsl_texts(path, GradientTable(scan.bvals.astype(float), scan.bvecs.astype(float)))
    )

    lost = ["double precision"] if is_cfl(path) and scan.kspace.dtype == np.complex128 else []
    if scan.lines is not None and scan.masks()[..., 0].sum() < (scan.lines != PADDING).sum():
        lost.append("the separate readings of lines that one shot read twice, which are averaged")
    return lost


def read_array_set(path: Path) -> Case:
    listed = _read_list(path)
    arrays = {name: _read_member(path, name) for name in listed["arrays"]}
    kspace = _read(path, OFF_GRID if "trajectory" in arrays else GRID, "k-space")
    bval, bvec = fsl_files(path)
    table = read_fsl(bval, bvec, len(kspace), undirected=True)
    with located(path):
        volumes, shots, _, rows, samples = kspace.shape
        if "trajectory" in arrays:
            sizes = {"volume": volumes, "shot": shots, "line": rows, "sample": samples}
            pattern = checked("pattern", arrays.pop("pattern", None), "boolean", finite=True, **sizes)
            points = checked("trajectory", arrays["trajectory"], "real", finite=True, **sizes, component=3)
            arrays["trajectory"] = np.where(pattern[..., None], points[..., 1::-1], np.nan)
        else:
            lines = checked("lines", arrays.get("lines"), "integer", volume=volumes, shot=shots, line=None)
            kspace = _listed_lines(kspace, lines)
        arrays |= {name: listed[name] for name in _IN_LIST if name in listed}
        arrays.pop("pattern", None)
        return case_from(arrays | {"kspace": kspace, "bvals": table.bvals, "bvecs": table.bvecs})


def _listed_lines(grid: Array, lines: Array) -> Array:
    index = np.clip(lines, 0, grid.shape[3] - 1)
    listed = np.zeros((*grid.shape[:2], grid.shape[3]), bool)
    volume, shot, line = np.nonzero(lines != PADDING)
    listed[volume, shot, index[volume, shot, line]] = True
    # Without this check, lines that a user has set to zero in the file would be read as measurements.
    filled = np.asarray(grid.any(axis=(2, 4)))
    if (filled != listed)[filled.any(axis=(1, 2))].any():
        raise InputError(
            "its filled lines are not those that its _lines file lists; if it was changed on purpose, "
            "copy it to another name"
        )
    kspace = np.take_along_axis(grid, index[:, :, None, :, None], axis=3)
    return kspace * (lines != PADDING)[:, :, None, :, None]


def _conveniences(scan: Acquisition) -> dict[str, Array]:
    """Return the arrays that other programs need: coil maps, and the CAIPI phase, which is not read back."""
    arrays = {}
    with suppress(InputError):
        arrays["coil_maps"] = coil_maps(scan)
    if scan.lines is not None and scan.slice_phase is not None:
        arrays["caipi"] = np.exp(1j * scan.line_phase()) * scan.masks()[..., :1]
    return arrays


def _contents(path: Path, array: Array, axes: tuple[str, ...]) -> dict[Path, str | Callable[[Path], object]]:
    return cfl_contents(path, array, axes) if is_cfl(path) else {path: partial(write_npy, array=array)}


def _read(path: Path, axes: tuple[str, ...], what: str) -> Array:
    if is_cfl(path):
        return np.ascontiguousarray(read_cfl(path, axes, what))
    array = read_npy(path)
    with located(path):
        checked(what, array, "complex", finite=True, **dict.fromkeys(axes))
    return array


def _read_member(path: Path, name: str) -> Array:
    array = _read(member(path, name), _AXES[name], name)
    with located(member(path, name)):
        require_finite(name, array)
    real = name not in LAYOUT or LAYOUT[name][0] != "complex"
    return array.real.copy() if real and not array.imag.any() else array


def _read_list(path: Path) -> dict[str, Any]:
    text = read_text(list_path(path))
    with reading(list_path(path), "JSON"):
        listed = json.loads(text)
        if not isinstance(listed, dict) or listed.get("format") != FORMAT:
            raise InputError(f'is not a list of a case\'s files: its format is not "{FORMAT}"')
        if (found := listed.get("version")) != VERSION:
            raise InputError(f"has version {found!r}, and this shotbench reads version {VERSION}; upgrade it")
        if unknown := [name for name in listed["arrays"] if name not in (*_IN_FILES, "pattern")]:
            raise InputError(f"lists the unknown array {unknown[0]!r}")
        return listed
