"""Reads and writes reconstructed images (volume, slice, y, x). The file's suffix selects the format."""

from pathlib import Path

import numpy as np

from shotbench.core.arrays import Array, with_all_axes
from shotbench.core.errors import InputError
from shotbench.core.geometry import Geometry
from shotbench.formats.containers.cfl import header_path, open_cfl_image, write_cfl_image
from shotbench.formats.containers.matlab import open_mat, write_mat
from shotbench.formats.containers.nifti import gradient_texts, open_nifti_image, write_nifti_image
from shotbench.formats.containers.npy import open_npy, write_npy
from shotbench.formats.foreign import foreign_format
from shotbench.formats.gradients import fsl_files
from shotbench.formats.stored_array import Shape, StoredArray, blank, check_shape

_SUFFIXES = (".npy", ".nii.gz", ".nii", ".cfl", ".mat")


def image_files(path: Path) -> list[Path]:
    """Return all files that make up the image at `path`."""
    if is_nifti(path):
        return [path, *fsl_files(path)]
    return [path, header_path(path)] if _suffix(path) == ".cfl" else [path]


def is_nifti(path: Path) -> bool:
    return path.name.lower().endswith((".nii", ".nii.gz"))


def check_image_output(path: Path, geometry: Geometry) -> None:
    """Raise the errors that `write_image` would raise, before any work is done."""
    if is_nifti(path):
        gradient_texts(path, geometry)


def open_image(path: Path, geometry: Geometry | None = None) -> StoredArray:
    """Open an image. A NIfTI image is reoriented to the axes of `geometry`."""
    match _suffix(path):
        case ".npy":
            return open_npy(path)
        case ".mat":
            return open_mat(path, fallback="image")
        case ".cfl":
            return open_cfl_image(path)
    return open_nifti_image(path, geometry)


def read_image(path: Path, geometry: Geometry | None = None) -> Array:
    """Read an image of any shape. Use `open_image` where a case says which shape it must have."""
    return open_image(path, geometry).read()


def check_image_shape(name: str, shape: Shape, expected: Shape) -> None:
    """Refuse a `shape` that is not that of a case's images, `expected`. Axes of size 1 may be left out."""
    axes = dict(zip(("volume", "slice", "y", "x"), expected, strict=True))
    check_shape(name, np.asarray(with_all_axes(blank(shape), expected)).shape, **axes)


def write_image(path: Path, image: Array, geometry: Geometry) -> None:
    match _suffix(path):
        case ".npy":
            write_npy(path, image)
        case ".mat":
            write_mat(path, {"image": image})
        case ".cfl":
            write_cfl_image(path, image)
        case _:
            write_nifti_image(path, image, geometry)


def _suffix(path: Path) -> str:
    for suffix in _SUFFIXES:
        if path.name.lower().endswith(suffix):
            return suffix
    unknown = f"an image's name must end in one of {', '.join(_SUFFIXES)}"
    raise InputError(f"{path}: {foreign_format(path) or unknown}")
