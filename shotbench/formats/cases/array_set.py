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
from shotbench.formats.cases.declared_shapes import check_case_shapes
from shotbench.formats.cases.named_arrays import LAYOUT, case_from, datasets_of, flat_name
from shotbench.formats.containers.cfl import cfl_contents, header_path, open_cfl
from shotbench.formats.containers.npy import open_npy, write_npy
from shotbench.formats.files import read_text, reading, write_together
from shotbench.formats.gradients import fsl_files, fsl_texts, read_fsl
from shotbench.formats.stored_array import Shape, StoredArray, check_shape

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


def is_convenience(path: Path) -> bool:
    """Tell whether a file is one that a set of arrays has only for other programs."""
    owner = path.with_stem(path.stem.rpartition("_")[0] or path.stem)
    return path in (member(owner, "coil_maps"), member(owner, "caipi")) and list_path(owner).exists()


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
    members = {name: _open(member(path, name), _AXES[name], name) for name in listed["arrays"]}
    stored = _open(path, OFF_GRID if "trajectory" in members else GRID, "k-space")
    bval, bvec = fsl_files(path)
    table = read_fsl(bval, bvec, stored.shape[0], undirected=True)
    small = {name: listed[name] for name in _IN_LIST if name in listed}
    small |= {"bvals": table.bvals, "bvecs": table.bvecs}
    with located(path):
        _check_shapes(stored.shape, {name: array.shape for name, array in members.items()}, small)
    arrays = {name: _read_member(member(path, name), name, array) for name, array in members.items()}
    kspace = _read(path, stored, "k-space")
    with located(path):
        pattern = arrays.pop("pattern", None)
        if "trajectory" in arrays:
            pattern = checked("pattern", pattern, "boolean", finite=True, **dict.fromkeys(_AXES["pattern"]))
            points = checked("trajectory", arrays["trajectory"], "real", finite=True, **dict.fromkeys(POINTS))
            arrays["trajectory"] = np.where(pattern[..., None], points[..., 1::-1], np.nan)
        else:
            lines = checked("lines", arrays["lines"], "integer", finite=True, **dict.fromkeys(_AXES["lines"]))
            kspace = _listed_lines(kspace, lines)
        return case_from(arrays | small | {"kspace": kspace})


def _check_shapes(kspace: Shape, members: dict[str, Shape], small: dict[str, Any]) -> None:
    """Compare the shapes of the k-space file, of the other files, and of the `small` arrays in text files."""
    volumes, shots, coils, rows, samples = kspace
    shapes = members | {name: np.array(value, object).shape for name, value in small.items()}
    if (needed := "pattern" if "trajectory" in members else "lines") not in members:
        raise InputError(f"its _case.json file does not list the array {needed}")
    if "trajectory" in members:
        sizes = {"volume": volumes, "shot": shots, "line": rows, "sample": samples}
        check_shape("pattern", members["pattern"], **sizes)
        check_shape("trajectory", members["trajectory"], **sizes, component=3)
        shapes |= {"kspace": kspace, "trajectory": (*members["pattern"], 2)}
    else:
        shapes["kspace"] = (volumes, shots, coils, members["lines"][2], samples)
    check_case_shapes(shapes, small.get("matrix"))
    if "trajectory" not in members and rows != small["matrix"][0]:
        raise InputError(f"k-space has {rows} lines along ky, but the matrix has {small['matrix'][0]}")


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


def _open(path: Path, axes: tuple[str, ...], what: str) -> StoredArray:
    stored = open_cfl(path, axes, what) if is_cfl(path) else open_npy(path)
    with located(path):
        check_shape(what, stored.shape, **dict.fromkeys(axes))
    return stored


def _read(path: Path, stored: StoredArray, what: str) -> Array:
    array = stored.read()
    if is_cfl(path):
        return np.ascontiguousarray(array)
    with located(path):
        checked(what, array, "complex", finite=True, **dict.fromkeys(_AXES.get(what, GRID)))
    return array


def _read_member(path: Path, name: str, stored: StoredArray) -> Array:
    array = _read(path, stored, name)
    with located(path):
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
