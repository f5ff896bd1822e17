"""A case in a .mat file: the case file's datasets as variables, in the order of axes that MATLAB shows."""

from math import prod
from pathlib import Path

import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.case import Case
from shotbench.core.errors import InputError, located
from shotbench.formats.cases.declared_shapes import check_case_shapes
from shotbench.formats.cases.named_arrays import LAYOUT, case_from, check_complete, datasets_of, flat_name
from shotbench.formats.containers.matlab import mat_shapes, read_variables, write_mat
from shotbench.formats.stored_array import Shape, check_shape

VERSION = 1
_VERSION_NAME = "shotbench_version"


def is_mat_case(path: Path) -> bool:
    """Return whether a .mat file holds a whole case, and not only k-space or an image."""
    names = mat_shapes(path)
    return _VERSION_NAME in names or (
        "kspace" in names and "matrix" in names and ("lines" in names or "trajectory" in names)
    )


def read_mat_case(path: Path) -> Case:
    present = mat_shapes(path)
    shapes = {
        name: _with_axes(present[flat_name(name)], len(axes))
        for name, (_, axes) in LAYOUT.items()
        if flat_name(name) in present
    }
    _check_version(path, present)
    with located(path):
        check_complete(shapes)
        check_shape("matrix", shapes["matrix"], yx=2)
    matrix = read_variables(path, ["matrix"])["matrix"].ravel()
    with located(path):
        check_case_shapes(shapes, matrix)
    found = read_variables(path, [flat_name(name) for name in shapes])
    with located(path):
        return case_from(
            {name: np.ascontiguousarray(found[flat_name(name)].reshape(shapes[name])) for name in shapes}
        )


def write_mat_case(path: Path, case: Case, extras: dict[str, Array] | None = None) -> None:
    arrays = datasets_of(case, extras) | {_VERSION_NAME: np.array(VERSION)}
    # Store integers as floats. MATLAB rounds integer arithmetic, so lines / ny would be 0 or 1.
    write_mat(path, {flat_name(n): a.astype(float) if a.dtype.kind in "iu" else a for n, a in arrays.items()})


def _check_version(path: Path, present: dict[str, Shape]) -> None:
    if _VERSION_NAME not in present:
        return
    with located(path):
        check_shape(_VERSION_NAME, (prod(present[_VERSION_NAME]),), n=1)
    if (version := read_variables(path, [_VERSION_NAME])[_VERSION_NAME].ravel().tolist()) != [VERSION]:
        raise InputError(
            f"{path}: has version {version}, and this shotbench reads version {VERSION}; upgrade it"
        )


def _with_axes(shape: Shape, count: int) -> Shape:
    """Restore a shape's `count` axes. MATLAB keeps at least two, and drops other trailing axes of size 1."""
    if count < 2 and prod(shape) == max(shape, default=1):
        return (prod(shape),)
    return shape + (1,) * (count - len(shape))
