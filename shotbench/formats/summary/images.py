"""Describes an image from its header, without reading its values."""

from pathlib import Path

from shotbench.core.geometry import voxel_mm
from shotbench.formats.containers.nifti import open_as_stored
from shotbench.formats.containers.npy import open_npy
from shotbench.formats.gradients import find_sidecar, length_doubt, read_fsl
from shotbench.formats.images import is_nifti, open_image
from shotbench.formats.stored_array import StoredArray
from shotbench.formats.summary.geometry import gradients_text, orientation_rows, sizes


def add_image_rows(path: Path, rows: dict[str, str], notes: list[str]) -> None:
    """Add to `rows` and `notes`. What was added stays there if the gradient files are then refused."""
    stored, affine = open_as_stored(path, any_size=True) if is_nifti(path) else (_open_array(path), None)
    rows["format"] = "NIfTI image" if is_nifti(path) else "array"
    if not is_nifti(path):
        notes.append(
            "this array is read as an image; to read it as k-space, name its axes with --read axes=..."
        )
    if len(stored.shape) not in (2, 4):
        rows["shape"] = sizes(stored.shape)
        return
    volumes, slices, ny, nx = (1, 1, *stored.shape)[-4:]
    rows |= {"matrix": f"{ny} × {nx} (y × x)", "slices": str(slices), "volumes": str(volumes)}
    if affine is not None:
        rows["pixels"] = f"{sizes(voxel_mm(affine)[1::-1])} mm"
    rows |= orientation_rows(affine, (slices, ny, nx))
    if not is_nifti(path):
        return
    bval, bvec = (find_sidecar(path, kind, shared=True) for kind in ("bval", "bvec"))
    if bval is None or bvec is None:
        rows["gradients"] = "none; there is no pair of .bval and .bvec files beside it"
        return
    table = read_fsl(bval, bvec, volumes, undirected=True)
    rows["gradients"] = f"{gradients_text(table)}, from {bval.name} and {bvec.name}"
    notes.extend(filter(None, [length_doubt(table)]))


def _open_array(path: Path) -> StoredArray:
    return open_npy(path, in_blocks=True) if path.suffix.lower() == ".npy" else open_image(path)
