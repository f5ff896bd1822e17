"""NIfTI. shotbench's images run towards the subject's left (x), back (y) and top (slice)."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nibabel
import numpy as np

from shotbench.core.arrays import Array, checked
from shotbench.core.errors import InputError
from shotbench.core.limits import MAX_VOLUMES, check_array_size, check_matrix
from shotbench.formats.files import reading, replacing

_MM_PER_UNIT = {"meter": 1000.0, "micron": 1e-3}


@dataclass(frozen=True, eq=False)
class DwiSlice:
    """`dwi` (volume, 1, y, x), its `fov_mm`, and the matrix that takes FSL directions to its axes."""

    dwi: Array
    fov_mm: tuple[float, float]
    from_fsl: Array


def read_dwi_slice(path: Path, index: int | None) -> DwiSlice:
    """One slice along the file's third axis. An axial one is turned to the radiological view."""
    with reading(path, "NIfTI"):
        image: Any = nibabel.load(path)
        if len(image.shape) != 4:
            raise InputError(f"has shape {image.shape}, but a DWI has four axes: (x, y, slice, volume)")
        check_matrix(image.shape[:2])
        if image.shape[3] > MAX_VOLUMES:
            raise InputError(f"has {image.shape[3]} volumes, over the limit of {MAX_VOLUMES}")
        check_array_size("one slice", (*image.shape[:2], image.shape[3]))
        index = choose_slice(index, image.shape[2])
        data = checked(f"slice {index}", image.dataobj[:, :, index], "complex", i=None, j=None, volume=None)
        sizes = np.array(image.header.get_zooms()[:2]) * _MM_PER_UNIT.get(image.header.get_xyzt_units()[0], 1)
        if not (np.isfinite(sizes) & (sizes > 0)).all():
            raise InputError(f"has the voxel size {sizes.tolist()}, which is not positive")

        # FSL directions follow the file's axes, except that x is negated in a right-handed file.
        from_fsl = np.diag([-1.0 if np.linalg.det(image.affine) > 0 else 1.0, 1.0, 1.0])
        codes = nibabel.aff2axcodes(image.affine)
        if codes[2] in ("S", "I"):
            for axis in (0, 1):
                if codes[axis] in ("R", "A"):
                    data, from_fsl[axis] = np.flip(data, axis), -from_fsl[axis]
            if codes[0] in ("A", "P"):
                data, sizes, from_fsl = data.swapaxes(0, 1), sizes[::-1], from_fsl[[1, 0, 2]]
            from_fsl[2] *= 1 if codes[2] == "S" else -1
        fov_mm = (float(sizes[1] * data.shape[1]), float(sizes[0] * data.shape[0]))
        return DwiSlice(np.abs(data).T[:, None].astype(np.float32), fov_mm, from_fsl)


def choose_slice(index: int | None, slices: int) -> int:
    if index is not None and index >= slices:
        raise InputError(f"slice_index = {index} is out of range: the slices run from 0 to {slices - 1}")
    return slices // 2 if index is None else index


def read_nifti_image(path: Path) -> Array:
    """(volume, slice, y, x), from the file's axes (x, y, slice, volume) as they are stored."""
    with reading(path, "NIfTI"):
        image: Any = nibabel.load(path)
        check_array_size("the image", image.shape)
        data = np.asarray(image.dataobj)
        return data.reshape(data.shape + (1,) * (4 - data.ndim)).T


def write_nifti_image(path: Path, image: Array, fov_mm: tuple[float, float]) -> None:
    """A case does not know its slice spacing or its position: they are written as 1 mm and as centred."""
    (ny, nx), (height, width) = image.shape[-2:], fov_mm
    affine = np.diag([-width / nx, -height / ny, 1.0, 1.0])
    affine[:2, 3] = -np.diag(affine)[:2] * (nx // 2, ny // 2)
    nifti = nibabel.Nifti1Image(image.T, affine)
    nifti.header.set_xyzt_units("mm")
    with replacing(path) as temporary:
        nifti.to_filename(temporary)
