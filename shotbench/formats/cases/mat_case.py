"""A case in a .mat file: the case file's datasets as variables, in the order of axes that MATLAB shows."""

from pathlib import Path

import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.case import Case
from shotbench.core.errors import InputError, located
from shotbench.formats.cases.named_arrays import LAYOUT, case_from, datasets_of, flat_name
from shotbench.formats.containers.matlab import mat_shapes, read_variables, write_mat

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
    found = read_variables(path, [n for n in (_VERSION_NAME, *map(flat_name, LAYOUT)) if n in present])
    with located(path):
        if (version := np.ravel(found.get(_VERSION_NAME, VERSION)).tolist()) != [VERSION]:
            raise InputError(f"has version {version}, and this shotbench reads version {VERSION}; upgrade it")
        return case_from(
            {
                name: _with_axes(found[flat_name(name)], len(axes))
                for name, (_, axes) in LAYOUT.items()
                if flat_name(name) in found
            }
        )


def write_mat_case(path: Path, case: Case, extras: dict[str, Array] | None = None) -> None:
    arrays = datasets_of(case, extras) | {_VERSION_NAME: np.array(VERSION)}
    # Store integers as floats. MATLAB rounds integer arithmetic, so lines / ny would be 0 or 1.
    write_mat(path, {flat_name(n): a.astype(float) if a.dtype.kind in "iu" else a for n, a in arrays.items()})


def _with_axes(array: Array, count: int) -> Array:
    """Restore an array's `count` axes. MATLAB keeps at least two, and drops other trailing axes of size 1."""
    if count < 2 and array.size == max(array.shape, default=1):
        return array.ravel()
    return np.ascontiguousarray(array.reshape(array.shape + (1,) * (count - array.ndim)))
