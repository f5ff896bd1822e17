"""Measures of the magnitude images themselves."""

import numpy as np
from scipy import ndimage

from shotbench.core.arrays import Array
from shotbench.core.errors import InputError
from shotbench.metrics.comparison import Comparison

SSIM_WINDOW = 11
_GHOST_MARGIN = 2


def rmse(pair: Comparison) -> float:
    return float(np.sqrt(np.mean((pair.image.inside - pair.reference.inside) ** 2)))


def nrmse(pair: Comparison) -> float:
    return float(
        np.linalg.norm(pair.image.inside - pair.reference.inside) / np.linalg.norm(pair.reference.inside)
    )


def nrmse_dw(pair: Comparison) -> float:
    image, reference = (series.inside[series.weighted] for series in (pair.image, pair.reference))
    return _ratio(np.linalg.norm(image - reference), np.linalg.norm(reference), "diffusion-weighted signal")


def nsse(pair: Comparison) -> float:
    return nrmse(pair) ** 2


def nsse_dw(pair: Comparison) -> float:
    return nrmse_dw(pair) ** 2


def rmse_peak_dw(pair: Comparison) -> float:
    image, reference = (series.inside[series.weighted] for series in (pair.image, pair.reference))
    return _ratio(np.sqrt(np.mean((image - reference) ** 2)), reference.max(), "diffusion-weighted signal")


def psnr(pair: Comparison) -> float:
    error = rmse(pair)
    return float(20 * np.log10(pair.reference.inside.max() / error)) if error else float("inf")


def ssim(pair: Comparison) -> float:
    return _ssim(pair, np.arange(len(pair.reference.dwi)))


def ssim_dw(pair: Comparison) -> float:
    return _ssim(pair, np.flatnonzero(pair.reference.weighted))


def _ssim(pair: Comparison, volumes: Array) -> float:
    from skimage.metrics import structural_similarity

    mask, total = pair.reference.mask, 0.0
    options = {"data_range": 1, "gaussian_weights": True, "use_sample_covariance": False, "full": True}
    for volume in volumes:
        images, references = pair.image.dwi[volume], pair.reference.dwi[volume]
        if (peak := float(references[mask].max())) == 0:
            raise InputError(f"volume {volume} of the reference is zero inside the mask")
        for image, reference, inside in zip(
            images.astype(float), references.astype(float), mask, strict=True
        ):
            total += structural_similarity(image / peak, reference / peak, **options)[1][inside].sum()
    return float(total / (len(volumes) * np.count_nonzero(mask)))


def ghost_ratio(pair: Comparison) -> float:
    mask, weighted = pair.reference.mask, pair.reference.weighted
    near = ndimage.binary_dilation(mask, np.ones((1, 3, 3)), _GHOST_MARGIN)
    region = ~near & mask.any(axis=1, keepdims=True)
    if not region.any():
        raise InputError("the mask leaves no background along y, where ghosts would show")
    ghosts = np.abs(
        pair.image.dwi[:, region][weighted].astype(float) - pair.reference.dwi[:, region][weighted]
    )
    return _ratio(ghosts.mean(), pair.reference.inside[weighted].mean(), "diffusion-weighted signal")


def sharpness(pair: Comparison) -> float:
    mask, shared, own = pair.reference.mask, 0.0, 0.0
    for volume in np.flatnonzero(pair.reference.weighted):
        for axis in (1, 2):
            inside = np.delete(mask, 0, axis) | np.delete(mask, -1, axis)
            image, reference = (
                np.diff(s.dwi[volume].astype(float), axis=axis)[inside] for s in (pair.image, pair.reference)
            )
            shared, own = shared + image @ reference, own + reference @ reference
    return _ratio(shared, own, "edges")


def _ratio(numerator: float | np.floating, denominator: float | np.floating, what: str) -> float:
    if denominator == 0:
        raise InputError(f"the reference has no {what} inside the mask")
    return float(numerator / denominator)
