"""Diffusion tensors, fitted by dipy."""

from dataclasses import dataclass

import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.gradients import GradientTable

# dipy clips the signal at 1e-4 whatever its units, so images are brought to this peak first.
_PEAK = 1000.0
_WORST_CONDITION = 1e3


@dataclass(frozen=True, eq=False)
class Tensors:
    """`fa` (slice, y, x) and the principal `direction` (slice, y, x, 3); zero outside the mask."""

    fa: Array
    direction: Array

    def colour_fa(self) -> Array:
        """(slice, y, x, rgb): red for x, green for y, blue for z."""
        return np.abs(self.direction) * self.fa[..., None]


def tensor_obstacle(gradients: GradientTable) -> str | None:
    """Why no tensor can be fitted with these gradients, if that is so."""
    weighted = ~gradients.is_b0
    if (count := np.count_nonzero(weighted)) < 6:
        return f"a tensor needs at least 6 diffusion directions, and there are {count}"
    if not gradients.bvecs[weighted].any(axis=1).all():
        return "a diffusion-weighted volume has no direction"
    x, y, z = _unit(gradients.bvecs).T
    terms = np.stack([x * x, y * y, z * z, x * y, x * z, y * z]) * gradients.bvals / gradients.bvals.max()
    values = np.linalg.svd(np.vstack([terms, np.ones(len(gradients))]), compute_uv=False)
    if len(values) < 7 or values[0] > _WORST_CONDITION * values[-1]:
        return "a tensor needs 6 independent directions, and a b=0 volume or a second shell"
    return None


def fit_tensors(dwi: Array, gradients: GradientTable, mask: Array) -> Tensors:
    """Weighted least squares on the magnitudes `dwi` (volume, slice, y, x)."""
    from dipy.core.gradients import gradient_table
    from dipy.reconst.dti import TensorModel

    signal = dwi[:, mask].T.astype(np.float64)
    signal *= _PEAK / (signal.max() or 1)
    table = gradient_table(gradients.bvals.astype(float), bvecs=_unit(gradients.bvecs))
    fit = TensorModel(table, fit_method="WLS").fit(signal)
    fa, direction = np.zeros(mask.shape, np.float32), np.zeros((*mask.shape, 3), np.float32)
    fa[mask] = np.where(signal.any(axis=1), fit.fa, 0)
    direction[mask] = fit.evecs[..., 0]
    return Tensors(fa, direction)


def _unit(vectors: Array) -> Array:
    return vectors / np.maximum(np.linalg.norm(vectors.astype(float), axis=1, keepdims=True), 1e-30)
