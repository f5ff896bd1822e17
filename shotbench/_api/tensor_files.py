"""Writes the tensor maps of a reconstructed image as NIfTI files beside it."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from shotbench._api.tensor_maps import fitted_maps, tensor_gradients
from shotbench.core.arrays import Array
from shotbench.core.errors import located
from shotbench.core.geometry import Geometry
from shotbench.formats.containers.nifti import fsl_signs, write_nifti_image
from shotbench.formats.files import check_output, write_together


def tensor_files(image: Path) -> dict[str, Path]:
    """Return the file of each map, such as dwi_fa.nii.gz for the image dwi.nii.gz or dwi.npy."""
    stem = Path(image.stem).stem if image.suffix.lower() == ".gz" else image.stem
    suffix = ".nii" if image.suffix.lower() == ".nii" else ".nii.gz"
    return {
        name: image.with_name(f"{stem}_{name}{suffix}") for name in ("fa", "md", "direction", "colour_fa")
    }


def check_tensor_files(image: Path, geometry: Geometry, inputs: Iterable[Path]) -> None:
    """Raise the errors that `write_tensor_files` would raise, before any work is done."""
    with located("--tensor-maps"):
        tensor_gradients(geometry)
    protected = list(inputs)
    for path in tensor_files(image).values():
        check_output(path, protected)


def write_tensor_files(image: Path, dwi: Array, geometry: Geometry, mask: Array | None) -> None:
    """Write the maps of `dwi`. Directions are in FSL's frame, like those of the image's .bvec file."""
    maps = fitted_maps(dwi, geometry, mask)
    directions = maps.direction * fsl_signs(geometry.affine_or_usual()).astype(np.float32)
    arrays = {
        "fa": maps.fa,
        "md": maps.md,
        "direction": np.moveaxis(directions, -1, 0),
        "colour_fa": np.moveaxis(maps.colour_fa, -1, 0),
    }
    write = partial(write_nifti_image, geometry=replace(geometry, gradients=None))
    write_together({path: partial(write, image=arrays[name]) for name, path in tensor_files(image).items()})
