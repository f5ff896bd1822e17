"""Supplies what raw data often lacks (gradients, field of view) from options and other files."""

from pathlib import Path

import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.errors import InputError
from shotbench.core.geometry import USUAL_AXES
from shotbench.core.gradients import GradientTable
from shotbench.core.scenario import pair
from shotbench.formats.cases.array_set import is_cfl, member, with_headers
from shotbench.formats.files import in_any_case
from shotbench.formats.gradients import checked_bvals, find_sidecar, read_fsl, read_scanner_table
from shotbench.formats.options import PATH_OPTIONS, ReadOptions, named_file

GRADIENT_KEYS = ("bval_file", "bvec_file", "gradient_file", "bvalue")
GRADIENT_FIX = "give bval_file and bvec_file, or gradient_file, or else bvalue"


def with_sidecars(path: Path, options: ReadOptions) -> ReadOptions:
    """Return `options`, with unset file options filled from files with the usual names beside `path`."""
    found: dict[str, Path | None] = {}
    # If a NIfTI image has the same name, the .bval and .bvec files belong to it and follow its axes.
    image = any(in_any_case(path.with_suffix(suffix)).exists() for suffix in (".nii", ".nii.gz"))
    if options.gradient_file is None and options.bvalue is None and not image:
        found |= {f"{kind}_file": find_sidecar(path, kind) for kind in ("bval", "bvec")}
    if path.suffix.lower() in (".cfl", ".npy"):
        found["maps_file"] = in_any_case(member(path, "coil_maps"))
    if is_cfl(path):
        found["trajectory_file"] = in_any_case(member(path, "trajectory"))
    # An array that is named without a file lies in the file of the k-space.
    sides = [key for key in PATH_OPTIONS if getattr(options, key.replace("_file", "_variable"), None)]
    found |= dict.fromkeys(sides, path)
    return options.model_copy(
        update={k: str(p) for k, p in found.items() if p and p.is_file() and getattr(options, k) is None}
    )


def option_files(options: ReadOptions) -> list[Path]:
    return with_headers([path for key in PATH_OPTIONS if (path := named_file(options, key))])


def given_gradients(options: ReadOptions, volumes: int, axes: Array = USUAL_AXES) -> GradientTable | None:
    """Return the gradients that the options give, along the image's axes, or None if they give none.

    The columns of `axes` are the image's axes in scanner coordinates.
    """
    bval, bvec, table = (named_file(options, key) for key in GRADIENT_KEYS[:3])
    if sum(map(bool, (bval or bvec, table, options.bvalue is not None))) > 1:
        raise InputError(f"the gradients are given twice; {GRADIENT_FIX}")
    if table is not None:
        scanner = read_scanner_table(table, volumes)
        return GradientTable(scanner.bvals, scanner.bvecs @ axes)
    if bval and bvec:
        return read_fsl(bval, bvec, volumes)
    if bval or bvec:
        raise InputError(f"has {bval or bvec}, but no {'bvec' if bval else 'bval'}_file to go with it")
    if options.bvalue is None:
        return None
    if isinstance(options.bvalue, tuple) and len(options.bvalue) != volumes:
        raise InputError(f"bvalue lists {len(options.bvalue)} values, but there are {volumes} volumes")
    return GradientTable(checked_bvals(np.full(volumes, options.bvalue, float)), np.zeros((volumes, 3)))


def unweighted(volumes: int, shots: int, notes: list[str]) -> GradientTable:
    """Return a b=0 table for single-shot data without gradients.

    Multi-shot data is refused, because methods assume that the shots of a b=0 volume have the same phase.
    """
    if shots > 1:
        raise InputError(f"has {shots} shots but no b-values; {GRADIENT_FIX}")
    notes.append("there are no b-values, so b=0 is assumed")
    return GradientTable(np.zeros(volumes), np.zeros((volumes, 3)))


def field_of_view(options: ReadOptions, matrix: tuple[int, int], notes: list[str]) -> tuple[float, float]:
    if options.fov_mm is not None:
        return pair(options.fov_mm)
    notes.append("there is no field of view, so pixels of 1 mm are assumed; fov_mm sets it")
    return float(matrix[0]), float(matrix[1])
