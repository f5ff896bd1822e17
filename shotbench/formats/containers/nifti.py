"""NIfTI files. shotbench's image axes point to the subject's left (x), posterior (y) and superior (slice)."""

import gzip
from dataclasses import dataclass
from math import prod
from pathlib import Path
from typing import Any

import nibabel
import numpy as np

from shotbench.core.arrays import Array, checked
from shotbench.core.errors import InputError
from shotbench.core.geometry import Geometry
from shotbench.core.gradients import GradientTable
from shotbench.core.grid import choose_slices
from shotbench.core.limits import MAX_VOLUMES, check_array_size, check_matrix
from shotbench.formats.files import check_length, reading, write_together
from shotbench.formats.gradients import fsl_texts
from shotbench.formats.stored_array import StoredArray

_BLOCK = 2**20
_MM_PER_UNIT = {"meter": 1000.0, "micron": 1e-3}


@dataclass(frozen=True, eq=False)
class DwiSlices:
    """Slices `dwi` (volume, slice, y, x), and matrices from FSL and scanner directions to the image axes."""

    dwi: Array
    fov_mm: tuple[float, float]
    heights_mm: tuple[float, ...]
    from_fsl: Array
    from_scanner: Array


def read_dwi_slices(path: Path, index: int | tuple[int, ...] | None, count: int) -> DwiSlices:
    """Read `count` slices along the file's third axis. Axial slices get the radiological orientation."""
    with reading(path, "NIfTI"):
        image: Any = nibabel.load(path)
        if len(image.shape) != 4:
            raise InputError(f"has shape {image.shape}, but a DWI has four axes: (x, y, slice, volume)")
        check_matrix(image.shape[:2])
        if image.shape[3] > MAX_VOLUMES:
            raise InputError(f"has {image.shape[3]} volumes, more than the limit of {MAX_VOLUMES}")
        check_array_size("the slices", (*image.shape[:2], count, image.shape[3]))
        indices = choose_slices(index, image.shape[2], count)
        _check_whole(path, image)
        axes = dict.fromkeys(("i", "j", "volume"))
        data = np.stack(
            [checked(f"slice {k}", image.dataobj[:, :, k], "complex", finite=True, **axes) for k in indices],
            2,
        )
        sizes = np.array(image.header.get_zooms()[:3]) * _MM_PER_UNIT.get(image.header.get_xyzt_units()[0], 1)
        if not (np.isfinite(sizes) & (sizes > 0)).all():
            raise InputError(f"has the voxel size {sizes.tolist()}, which is not positive")

        data, turn = _radiological(data, image.affine)
        sizes = np.abs(turn) @ sizes
        left, _, right = np.linalg.svd(image.affine[:3, :3] / nibabel.affines.voxel_sizes(image.affine))
        return DwiSlices(
            dwi=np.abs(data).T.astype(np.float32),
            fov_mm=(float(sizes[1] * data.shape[1]), float(sizes[0] * data.shape[0])),
            heights_mm=tuple(((np.array(indices) - np.mean(indices)) * sizes[2] * turn[2, 2]).tolist()),
            from_fsl=turn * fsl_signs(image.affine),
            from_scanner=turn @ (left @ right).T,
        )


def _check_whole(path: Path, image: Any) -> None:
    """Check that the file holds as many values as its header declares, without keeping any of them.

    This also verifies the checksum of a .gz file. nibabel stops reading before the checksum.
    """
    declared = int(image.dataobj.offset) + prod(image.shape) * image.get_data_dtype().itemsize
    found = path.stat().st_size
    if path.suffix.lower() == ".gz":
        found = 0
        with gzip.open(path) as stream:
            while found <= declared and (block := stream.read(_BLOCK)):
                found += len(block)
    check_length(found, declared)


def _radiological(data: Array, affine: Array) -> tuple[Array, Array]:
    """Return axial `data` (i, j, ...) as (x, y, ...), and the matrix from the file's axes to ours.

    The slices keep their order, also where the matrix reverses their axis.
    """
    turn, codes = np.eye(3), nibabel.aff2axcodes(affine)
    if codes[2] in ("S", "I"):
        for axis in (0, 1):
            if codes[axis] in ("R", "A"):
                data, turn[axis] = np.flip(data, axis), -turn[axis]
        if codes[0] in ("A", "P"):
            data, turn = data.swapaxes(0, 1), turn[[1, 0, 2]]
        turn[2] *= 1 if codes[2] == "S" else -1
    return data, turn


def open_nifti_image(path: Path, geometry: Geometry | None = None, placeholders: bool = False) -> StoredArray:
    """Open an image as (volume, slice, y, x), oriented like `geometry` or else radiologically.

    An image whose affine is missing or only a placeholder is not reoriented.
    """
    stored, affine = open_as_stored(path, placeholders)
    if affine is None:
        return stored

    def oriented(data: Array) -> Array:
        if geometry is not None and geometry.affine is not None:
            turn = nibabel.io_orientation(np.linalg.solve(geometry.affine, affine))
            turned = nibabel.apply_orientation(data.T, turn).T
            return turned if turn[2, 0] == 2 or turned.shape[1:] == geometry.shape[1:] else data
        turned, turn = _radiological(data.T, affine)
        return turned[:, :, :: int(turn[2, 2])].T

    with reading(path, "NIfTI"):
        return stored.viewed(oriented)


def open_as_stored(
    path: Path, placeholders: bool = False, any_size: bool = False
) -> tuple[StoredArray, Array | None]:
    """Return the image (volume, slice, y, x) as stored, and its affine in mm.

    A missing or placeholder affine is returned as None, unless `placeholders` is true. With `any_size`,
    the size limit applies only when the values are read.
    """

    def read() -> Array:
        with reading(path, "NIfTI"):
            check_array_size("the image", image.shape)
            _check_whole(path, image)
            return np.asarray(image.dataobj).reshape(image.shape)

    with reading(path, "NIfTI"):
        image: Any = nibabel.load(path)
        if not any_size:
            check_array_size("the image", image.shape)
        if len(image.shape) > 4 and max(image.shape[4:]) > 1:
            raise InputError(f"has shape {image.shape}, but an image has the axes (x, y, slice, volume)")
        data = StoredArray(image.shape, read).viewed(lambda a: a.reshape((*a.shape, 1, 1, 1)[:4]).T)
        coded = image.header["sform_code"] or image.header["qform_code"]
        # People who save a bare array give it np.eye(4), perhaps with their voxel sizes.
        placeholder = not (image.affine - np.diag(np.abs(np.diag(image.affine)))).any()
        if (placeholder or not coded) and not placeholders:
            return data, None
        if not np.isfinite(image.affine).all() or np.linalg.matrix_rank(image.affine) < 4:
            raise InputError("has an affine that cannot be inverted")
        return data, np.diag([_MM_PER_UNIT.get(image.header.get_xyzt_units()[0], 1)] * 3 + [1]) @ image.affine


def fsl_signs(affine: Array) -> Array:
    """Return the signs from the file's axes to FSL's directions. FSL negates x in a right-handed file."""
    return np.array([-1 if np.linalg.det(affine) > 0 else 1, 1, 1])


def gradient_texts(path: Path, geometry: Geometry) -> dict[Path, str]:
    """Return the texts of the .bval and .bvec files that are written beside `path`."""
    if (table := geometry.gradients) is None:
        return {}
    directions = table.directions * fsl_signs(geometry.affine_or_usual())
    return fsl_texts(path, GradientTable(table.bvals, directions.round(7)))


def write_nifti_image(path: Path, image: Array, geometry: Geometry) -> None:
    affine = geometry.affine_or_usual()
    nifti = nibabel.Nifti1Image(image.T, affine, dtype=image.dtype)
    nifti.header.set_xyzt_units("mm")
    if geometry.affine is not None:
        nifti.set_sform(affine, "scanner")
        nifti.set_qform(affine, "scanner")
    write_together({path: nifti.to_filename, **gradient_texts(path, geometry)})
