"""Tissue maps of the MNI152 template (ICBM 2009a, McGill University), as nilearn bundles them."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from scipy import ndimage

from shotbench.core.arrays import Array


class _Template:
    origin_mm = (-98.0, -134.0, -72.0)
    voxel_mm = 1.0

    def planes(self, wanted: slice) -> tuple[Array, Array, Array]:
        t1, grey, white = (
            template_image(name)[:, :, wanted].astype(np.float32) / 255 for name in ("t1", "gm", "wm")
        )
        # There is no CSF map: it is the rest of the brain-extracted T1 image.
        inside = ndimage.gaussian_filter((t1 > 0).astype(np.float32), 0.8)
        return inside - grey - white, grey, white


TEMPLATE = _Template()


@cache
def template_image(name: str) -> Array:
    """Return the map "t1", "gm" or "wm" as (x, y, z), with values from 0 to 255."""
    from nibabel.nifti1 import Nifti1Image

    # Importing nilearn takes seconds, and only its data is needed.
    spec = find_spec("nilearn")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("the brain phantoms read nilearn's MNI152 maps: pip install nilearn")
    folder = Path(spec.origin).parent / "datasets" / "data"
    image = Nifti1Image.from_filename(folder / f"mni_icbm152_{name}_tal_nlin_sym_09a_converted.nii.gz")
    return np.asarray(image.dataobj.get_unscaled())  # type: ignore[attr-defined]
