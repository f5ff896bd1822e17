"""Draws the files of a case and of its images, and saves the picture."""

from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from shotbench._api.convert import holds_image, sidecar_gradients
from shotbench._api.plot import plot_case, plot_images
from shotbench._api.plot_options import PlotOptions
from shotbench.core.arrays import Array
from shotbench.core.errors import InputError, located
from shotbench.core.geometry import Geometry, voxel_mm
from shotbench.formats import readers
from shotbench.formats.containers.nifti import open_as_stored
from shotbench.formats.files import check_output, replacing
from shotbench.formats.images import check_image_shape, is_nifti, open_image
from shotbench.formats.options import ReadOptions

_SUFFIXES = (".png", ".pdf", ".svg")


def draw_files(paths: list[Path], read: dict[str, Any], options: PlotOptions) -> Figure:
    """Draw a case and its images, or only images. The first of the `paths` decides which."""
    first, *others = paths
    names = [path.name for path in paths]
    names = names if len(set(names)) == len(names) else [str(path) for path in paths]
    if _is_image(first, read):
        image, geometry = _lone_image(first)
        images = [image, *(_image_like(path, geometry) for path in others)]
        return plot_images(geometry, zip(names, images, strict=True), options)
    case = readers.read_any_case(first, ReadOptions(**read))
    with located(first):
        geometry = Geometry.of(case.acquisition)
    return plot_case(case, zip(names[1:], (_image_like(p, geometry) for p in others), strict=True), options)


def check_picture_output(out: Path, paths: list[Path], read: dict[str, Any]) -> None:
    if out.suffix.lower() not in _SUFFIXES:
        raise InputError(f"{out}: a picture's name must end in one of {', '.join(_SUFFIXES)}")
    first = [] if _is_image(paths[0], read) else readers.case_files(paths[0], ReadOptions(**read))
    check_output(out, [*paths, *first])


def save_picture(figure: Figure, out: Path) -> None:
    with replacing(out) as temporary:
        figure.savefig(temporary, format=out.suffix[1:].lower(), dpi=150)


def _is_image(path: Path, read: dict[str, Any]) -> bool:
    """A bare array is an image, unless the file or the options for reading show that it is k-space."""
    if is_nifti(path) and read:
        raise InputError(f"{path}: is an image, so --read does not apply")
    return holds_image(path, read)


def _image_like(path: Path, geometry: Geometry) -> Array:
    stored = open_image(path, geometry)
    with located(path):
        check_image_shape("the image", stored.shape, geometry.shape)
    return stored.read()


def _lone_image(path: Path) -> tuple[Array, Geometry]:
    """Read an image (volume, slice, y, x) that has no case. Axes that it lacks are the first ones."""
    stored, affine = open_as_stored(path) if is_nifti(path) else (open_image(path), None)
    if not 2 <= len(stored.shape) <= 4 or 0 in stored.shape:
        raise InputError(
            f"{path}: has shape {stored.shape}, but an image has the axes (volume, slice, y, x). "
            "If it is k-space, name its axes with --read axes=..."
        )
    volumes, slices, ny, nx = (1, 1, *stored.shape)[-4:]
    pixel_mm, gradients = (1.0, 1.0), None
    if is_nifti(path):
        declared = open_as_stored(path, placeholders=True)[1]
        assert declared is not None
        pixel_mm = tuple(voxel_mm(declared)[1::-1])
        gradients = sidecar_gradients(path, volumes, declared)
    geometry = Geometry((volumes, slices, ny, nx), (ny * pixel_mm[0], nx * pixel_mm[1]), gradients, affine)
    return stored.read().reshape(geometry.shape), geometry
