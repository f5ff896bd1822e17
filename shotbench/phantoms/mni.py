"""Tissue maps of the MNI152 template (ICBM 2009a, McGill University), as nilearn bundles them."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from scipy import ndimage

from shotbench.core.arrays import Array

_ORIGIN_MM = np.array([-98.0, -134.0, -72.0])
_SLAB_MM = 12


class Slab:
    """The template around one axial plane, sampled at points (..., 3) of that plane in MNI space."""

    def __init__(self, points: Array) -> None:
        voxels = np.moveaxis(points - _ORIGIN_MM, -1, 0)
        first = max(0, int(voxels[2].min()) - _SLAB_MM)
        self._planes = slice(first, first + 2 * _SLAB_MM + 2)
        voxels[2] -= first
        self._voxels = voxels

    def tissues(self) -> tuple[Array, Array, Array]:
        """The shares of CSF, grey matter and white matter."""
        grey, white = self._sample(self._map("gm")), self._sample(self._map("wm"))
        # There is no CSF map: it is the rest of the brain-extracted T1 image.
        inside = self._sample(ndimage.gaussian_filter((self._map("t1") > 0).astype(np.float32), 0.8))
        return np.maximum(inside - grey - white, 0), grey, white

    def white_matter_structure(self) -> Array:
        """(..., 3, 3): the structure tensor, large across the nearby boundary of the white matter."""
        gradient = np.gradient(ndimage.gaussian_filter(self._map("wm"), 1.5))
        tensor = np.empty((*self._voxels.shape[1:], 3, 3))
        for i, j in zip(*np.triu_indices(3), strict=True):
            smooth = ndimage.gaussian_filter(gradient[i] * gradient[j], 2.5)
            tensor[..., i, j] = tensor[..., j, i] = self._sample(smooth)
        return tensor

    def _map(self, name: str) -> Array:
        return _template(name)[:, :, self._planes].astype(np.float32) / 255

    def _sample(self, volume: Array) -> Array:
        return ndimage.map_coordinates(volume, self._voxels, order=1)


@cache
def _template(name: str) -> Array:
    from nibabel.nifti1 import Nifti1Image

    # Importing nilearn takes seconds, and only its data is needed.
    spec = find_spec("nilearn")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("the phantom 'brain' reads nilearn's MNI152 maps: pip install nilearn")
    folder = Path(spec.origin).parent / "datasets" / "data"
    image = Nifti1Image.from_filename(folder / f"mni_icbm152_{name}_tal_nlin_sym_09a_converted.nii.gz")
    return np.asarray(image.dataobj.get_unscaled())  # type: ignore[attr-defined]
