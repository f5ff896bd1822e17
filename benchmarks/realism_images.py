"""Three measures of how much simulated images resemble measured ones.

`nearest_error`, `error_left_by_blur` and `fa_percentiles` work on arrays from any source. The other
functions apply them to a phantom, or to measured data in a file.
"""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import h5py
import nibabel
import numpy as np
from scipy import ndimage

import shotbench
from shotbench.core.arrays import Array
from shotbench.core.case import Case
from shotbench.core.gradients import GradientTable
from shotbench.phantoms.masks import object_mask
from shotbench.solvers.tensor_fit import fit_tensors

PERCENTILES = (10, 50, 90)

_NOISE = 0.05
_MARGIN_PIXELS = 4
_BLURS_PIXELS = np.arange(0, 1.5, 0.025)
_NOISE_DRAWS = 4
_BLUR_SCAN = {"matrix": 120, "fov_mm": 240, "directions": 6}
_TENSOR_SCAN = {"matrix": 72, "fov_mm": 216, "directions": 20, "bvalue": 2000}


def nearest_error(truth: Array, mask: Array, others: Iterable[Array]) -> float:
    """Return the smallest NRMSE in `mask` that any of `others` has as a reconstruction of `truth`."""
    inside = truth[..., mask]
    return float(min(np.linalg.norm(other[..., mask] - inside) for other in others) / np.linalg.norm(inside))


def error_left_by_blur(image: Array, mask: Array) -> float:
    """Return the share of the error of a noisy image (y, x) that the best Gaussian blur leaves.

    The noise is 5% of the mean signal. The error is taken 4 pixels inside the mask, away from the
    brain's edge. A smooth image gains much from a blur, and so has a low value.
    """
    inner = ndimage.binary_erosion(mask, iterations=_MARGIN_PIXELS)
    noise = np.random.default_rng(0).standard_normal((_NOISE_DRAWS, *image.shape))
    noisy = image + _NOISE * image[mask].mean() * noise
    errors = [
        np.linalg.norm((ndimage.gaussian_filter(noisy, (0, width, width)) - image)[:, inner])
        for width in _BLURS_PIXELS
    ]
    return float(min(errors) / errors[0])


def fa_percentiles(dwi: Array, gradients: GradientTable, mask: Array) -> Array:
    """Return the `PERCENTILES` of FA in the mask, for magnitudes (volume, slice, y, x)."""
    return np.percentile(fit_tensors(dwi, gradients, mask).fa[mask], PERCENTILES)


def simulated_nearest_error(seeds: Sequence[int] = range(21), **keys: Any) -> float:
    """Return the smallest NRMSE between the diffusion-weighted volumes of any two seeds."""
    truths = [_simulated(seed, {"matrix": 96, "directions": 6} | keys).truth for seed in seeds]
    return min(
        nearest_error(truth.dwi[1:], truth.mask, (other.dwi[1:] for other in truths if other is not truth))
        for truth in truths
    )


def simulated_error_left_by_blur(seeds: Sequence[int] = range(8), **keys: Any) -> float:
    """Return the mean of `error_left_by_blur` over the seeds and their diffusion-weighted volumes."""
    truths = (_simulated(seed, _BLUR_SCAN | keys).truth for seed in seeds)
    return float(np.mean([error_left_by_blur(dwi[0], t.mask[0]) for t in truths for dwi in t.dwi[1:]]))


def simulated_fa_percentiles(seeds: Sequence[int] = range(8), **keys: Any) -> Array:
    """Return `fa_percentiles` of the seeds' noise-free images together, at 3 mm and b = 2000."""
    cases = [_simulated(seed, _TENSOR_SCAN | keys) for seed in seeds]
    scan = cases[0].acquisition
    dwi = np.concatenate([case.truth.dwi for case in cases], axis=1)
    mask = np.concatenate([case.truth.mask for case in cases])
    return fa_percentiles(dwi, GradientTable(scan.bvals, scan.bvecs), mask)


def measured_error_left_by_blur(case_file: Path) -> float:
    """Return `error_left_by_blur` of the last volume of a case file whose truth is a measured image."""
    with h5py.File(case_file) as file:
        return error_left_by_blur(np.abs(file["truth/dwi"][-1, 0]), file["truth/mask"][0].astype(bool))


def measured_fa_percentiles(folder: Path) -> Array:
    """Return `fa_percentiles` of the middle slices of dwi.nii.gz, with dwi.bval and dwi.bvec beside it."""
    dwi = nibabel.load(folder / "dwi.nii.gz").get_fdata().T
    gradients = GradientTable(np.loadtxt(folder / "dwi.bval"), np.loadtxt(folder / "dwi.bvec").T)
    middle = dwi[:, dwi.shape[1] // 3 : 2 * dwi.shape[1] // 3]
    return fa_percentiles(middle, gradients, object_mask(middle[~gradients.is_b0].mean(axis=0), level=0.5))


def _simulated(seed: int, keys: dict[str, Any]) -> Case:
    scenario = shotbench.Scenario(**{"phantom": "cohort", "coils": 1, "shots": 1} | keys)
    return shotbench.simulate(scenario, seed=seed)
