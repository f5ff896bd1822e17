"""Diffusion tensors, fitted by dipy."""

from dataclasses import dataclass

import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.gradients import GradientTable
from shotbench.solvers.direction_coverage import determines

# dipy clips the signal at 1e-4 whatever its units, so images are brought to this peak first.
_PEAK = 1000.0
_WORST_CONDITION = 1e3
_SAMPLES_AT_ONCE = 200_000


@dataclass(frozen=True, eq=False)
class Tensors:
    """The maps of a tensor fit. All are zero outside the mask, and where there is no signal.

    Attributes:
        fa: (slice, y, x), the fractional anisotropy.
        direction: (slice, y, x, 3), the principal eigenvector.
        diffusivities: (slice, y, x, 3), the eigenvalues in mm²/s.
    """

    fa: Array
    direction: Array
    diffusivities: Array

    @property
    def md(self) -> Array:
        return self.diffusivities.mean(axis=-1)

    def colour_fa(self) -> Array:
        """Return the colour FA map (slice, y, x, rgb), with red for x, green for y and blue for z."""
        return np.abs(self.direction) * self.fa[..., None]


def tensor_obstacle(gradients: GradientTable) -> str | None:
    """Return the reason why no tensor can be fitted with these gradients, or None if one can."""
    weighted = ~gradients.is_b0
    if (count := np.count_nonzero(weighted)) < 6:
        return f"a tensor needs at least 6 diffusion directions, and there are {count}"
    if not gradients.bvecs[weighted].any(axis=1).all():
        return "a diffusion-weighted volume has no direction"
    if not determines(gradients.directions[weighted], order=2):
        return "a tensor needs 6 independent directions; these nearly repeat, or lie near a plane or a cone"
    x, y, z = gradients.directions.T
    terms = np.stack([x * x, y * y, z * z, x * y, x * z, y * z]) * gradients.bvals / gradients.bvals.max()
    values = np.linalg.svd(np.vstack([terms, np.ones(len(gradients))]), compute_uv=False)
    one_bvalue = weighted.all() and len(gradients.shells) == 1
    if one_bvalue or len(values) < 7 or values[0] > _WORST_CONDITION * values[-1]:
        return "a tensor needs 6 independent directions, and a b=0 volume or a second shell"
    return None


def fit_tensors(dwi: Array, gradients: GradientTable, mask: Array) -> Tensors:
    """Fit tensors to the magnitudes `dwi` (volume, slice, y, x) by weighted least squares."""
    from dipy.core.gradients import gradient_table
    from dipy.reconst.dti import TensorModel

    model = TensorModel(
        gradient_table(gradients.bvals.astype(float), bvecs=gradients.directions), fit_method="WLS"
    )
    tensors = Tensors(*(np.zeros(mask.shape + axes, np.float32) for axes in ((), (3,), (3,))))
    peaks = dwi.max(axis=0) * mask
    voxels, step = np.argwhere(peaks > 0), max(1, _SAMPLES_AT_ONCE // len(dwi))
    for start in range(0, len(voxels), step):
        part = tuple(voxels[start : start + step].T)
        fit = model.fit(dwi[:, *part].T.astype(float) * (_PEAK / float(peaks.max())))
        tensors.fa[part], tensors.direction[part], tensors.diffusivities[part] = (
            fit.fa,
            fit.evecs[..., 0],
            fit.evals,
        )
    return tensors
