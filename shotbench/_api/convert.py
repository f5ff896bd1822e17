"""Cases and images from one format to another."""

import glob
from pathlib import Path
from typing import Any

import numpy as np

from shotbench.core.arrays import Array, checked
from shotbench.core.errors import InputError, located, unknown_name
from shotbench.core.geometry import Geometry, voxel_mm
from shotbench.core.gradients import GradientTable
from shotbench.formats import readers, writers
from shotbench.formats.cases.array_set import is_cfl
from shotbench.formats.containers.cfl import DIMENSIONS, cfl_sizes
from shotbench.formats.containers.matlab import mat_shapes
from shotbench.formats.containers.nifti import fsl_signs, open_as_stored
from shotbench.formats.files import check_output
from shotbench.formats.gradients import find_sidecar, read_fsl
from shotbench.formats.images import image_files, is_nifti, open_image, write_image
from shotbench.formats.options import ReadOptions
from shotbench.formats.stored_array import StoredArray, check_shape

_IMAGE = "image"
_EITHER = (".npy", ".cfl", ".mat")


def convert(
    source: Path, target: Path, values: dict[str, Any], format: str | None, folder: bool
) -> list[str]:
    """Returns notes on what was assumed or left out. A `folder` gets a file for each group of slices."""
    if format is not None and format not in (*writers.FORMATS, _IMAGE):
        raise unknown_name("format", format, (*writers.FORMATS, _IMAGE))
    if format == _IMAGE or (format is None and not folder and _is_image(source, target, values)):
        return _convert_image(source, target, values)
    if is_nifti(target):
        readers.reader_of(source)  # a file of another format gets its own message
        raise InputError(
            f"{source}: contains k-space, and {target.name} names an image; use `shotbench recon`"
        )
    if format is None and not folder and target.suffix.lower() not in (*writers.FORMATS.values(), ".hdf5"):
        raise InputError(
            f"{target}: ends in none of {', '.join(writers.FORMATS.values())}; give --format, "
            "or end it in / for a folder"
        )
    return _convert_cases(source, target, ReadOptions(**values), format, folder)


def _is_image(source: Path, target: Path, values: dict[str, Any]) -> bool:
    """An array of either kind is an image, unless it or the command shows it to be k-space."""
    if is_nifti(source) or "case" in values:
        return True
    return (is_nifti(target) or target.suffix.lower() in _EITHER) and holds_image(source, values)


def holds_image(path: Path, values: dict[str, Any]) -> bool:
    """Tell whether a file is NIfTI, or a bare array that neither it nor the options show to be k-space."""
    if is_nifti(path):
        return True
    if values or path.suffix.lower() not in _EITHER or readers.reader_of(path) is not readers.PLAIN_KSPACE:
        return False
    if is_cfl(path):
        return all(cfl_sizes(path)[DIMENSIONS[axis]] == 1 for axis in ("coil", "shot", "readout"))
    if path.suffix.lower() == ".npy":
        return True
    shapes = mat_shapes(path)
    arrays = [shape for shape in shapes.values() if sum(n > 1 for n in shape) > 1]
    return "kspace" not in shapes and ("image" in shapes or len(arrays) < 2)


def _convert_cases(
    source: Path, target: Path, options: ReadOptions, format: str | None, folder: bool
) -> list[str]:
    inputs = readers.case_files(source, options)
    if not folder:
        _check_outputs(writers.written_files(target, format), inputs)
    contents = readers.open_cases(source, options)
    if not folder:
        lost = writers.write_any_case(target, readers.only_case(source, contents), format)
    else:
        suffix, lost = writers.FORMATS[format or "hdf5"], []
        paths = {group: target / f"{source.stem}_{group:03}{suffix}" for group in contents.groups}
        _check_outputs(
            [file for path in paths.values() for file in writers.written_files(path, format)], inputs
        )
        earlier = set(target.glob(f"{glob.escape(source.stem)}_[0-9][0-9][0-9]{suffix}")) - set(
            paths.values()
        )
        if earlier and options.group is None:
            raise InputError(
                f"{min(earlier)}: would be mistaken for a group of {source.name}, which has no such group; "
                "remove it, or choose another folder"
            )
        for group, path in paths.items():
            lost += writers.write_any_case(path, contents.read(group), format)
    notes = [f"{source}: {note}" for note in contents.notes]
    return list(dict.fromkeys([*notes, *(f"{target}: leaves out {part}" for part in lost)]))


def _convert_image(source: Path, target: Path, values: dict[str, Any]) -> list[str]:
    """The option `case` names the case of the image, and the other options say how to read that."""
    values, inputs, geometry = dict(values), image_files(source), None
    if (case := values.pop("case", None)) is not None:
        options = ReadOptions(**values)
        geometry = Geometry.of(readers.read_any_case(Path(str(case)), options).acquisition)
        inputs += readers.case_files(Path(str(case)), options)
    elif values:
        raise InputError(
            f"the option {next(iter(values))} does not apply to an image, whose only option is case"
        )
    if not (is_nifti(target) or target.suffix.lower() in _EITHER):
        raise InputError(f"{source}: is an image, which can become .npy, .nii, .nii.gz, .cfl or .mat")

    if geometry is None and is_nifti(source) and is_nifti(target):
        image, geometry = _with_own_geometry(source)
        # Under the same stem, the two images share their gradient files.
        if image_files(source)[1:] == image_files(target)[1:]:
            _check_outputs([target], inputs)
            write_image(target, image, Geometry(geometry.shape, geometry.fov_mm, None, geometry.affine))
            return []
    else:
        image = _four_axes(source, open_image(source, geometry), geometry)
    notes = _image_notes(source, target, image, geometry)
    if geometry is None:
        geometry = Geometry(_shape(image), (image.shape[2], image.shape[3]), None)
    _check_outputs(
        [target] if geometry.gradients is None and is_nifti(target) else image_files(target), inputs
    )
    write_image(target, image, geometry)
    return notes


def _with_own_geometry(path: Path) -> tuple[Array, Geometry]:
    stored_image, affine = open_as_stored(path, placeholders=True)
    assert affine is not None
    image = _four_axes(path, stored_image, None)
    height, width = voxel_mm(affine)[1::-1] * image.shape[2:]
    return image, Geometry(
        _shape(image), (height, width), sidecar_gradients(path, len(image), affine), affine
    )


def sidecar_gradients(path: Path, volumes: int, affine: Array) -> GradientTable | None:
    """Return the gradients along the axes of a NIfTI image, if .bval and .bvec files lie beside it."""
    if not ((bval := find_sidecar(path, "bval")) and (bvec := find_sidecar(path, "bvec"))):
        return None
    stored = read_fsl(bval, bvec, volumes, undirected=True)
    return GradientTable(stored.bvals, stored.bvecs * fsl_signs(affine))


def _four_axes(path: Path, stored: StoredArray, geometry: Geometry | None) -> Array:
    """Read an image as (volume, slice, y, x)."""
    shape, axes = stored.shape, dict.fromkeys(("volume", "slice", "y", "x"))
    with located(path):
        if geometry is not None:
            if [n for n in shape if n != 1] != [n for n in geometry.shape if n != 1]:
                raise InputError(f"has shape {shape}, but its case has images of {geometry.shape}")
            shape = geometry.shape
        elif len(shape) == 3:
            raise InputError(
                f"has shape {shape}, whose first axis may be volumes or slices; save it as "
                "(volume, slice, y, x) or give case. If it is k-space, give axes"
            )
        shape = (1, 1, *shape) if len(shape) == 2 else shape
        check_shape("the image", shape, **axes)
    image = stored.read().reshape(shape)
    with located(path):
        image = checked(
            "the image", image, "complex" if image.dtype.kind == "c" else "real", finite=False, **axes
        )
    # BART stores real images as complex ones.
    return image.real if is_cfl(path) and not image.imag.any() else image


def _image_notes(source: Path, target: Path, image: Array, geometry: Geometry | None) -> list[str]:
    notes = []
    if is_nifti(source) and not is_nifti(target):
        notes.append(f"{target}: leaves out the position, the voxel size and any gradients")
    elif not is_nifti(target):
        notes.append(f"{source}: is read as an image; to read it as k-space, give --format")
    elif geometry is None:
        notes.append(f"{target}: has voxels of 1 mm and no gradients; --set case=FILE takes them from a case")
    if is_cfl(target) and np.finfo(image.dtype).bits > 32:
        notes.append(f"{target}: leaves out double precision")
    return notes


def _shape(image: Array) -> tuple[int, int, int, int]:
    volumes, slices, ny, nx = image.shape
    return volumes, slices, ny, nx


def _check_outputs(paths: list[Path], inputs: list[Path]) -> None:
    for path in paths:
        check_output(path, inputs)
