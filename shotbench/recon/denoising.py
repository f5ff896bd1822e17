"""The denoising step that can follow any method. It sees only the magnitude that the method returned."""

from dataclasses import replace
from math import isqrt, prod
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from shotbench.calibration.whitening import whitening
from shotbench.core.acquisition import Acquisition
from shotbench.core.arrays import Array
from shotbench.core.errors import InputError
from shotbench.recon.parameters import Parameters
from shotbench.recon.problem import edge_variance
from shotbench.recon.result import Result
from shotbench.recon.volumes import has_data, volumes
from shotbench.solvers.denoising import finest_detail, mean_gradient, mppca_denoised, tv_denoised


class Constants(NamedTuple):
    """The constants of the denoising step.

    Attributes:
        tv_share: λ as a multiple of σ² / mean |∇x|. A Laplace prior on independent gradients would give 2.
            It is chosen on training subjects: benchmarks/baseline_defaults.py.
        least_volumes: MP-PCA needs several eigenvalues of noise beside those of the signal.
        least_patch: the smallest default side of its patches.
    """

    tv_share: float = 1.5
    least_volumes: int = 5
    least_patch: int = 5


CONSTANTS = Constants()


def check_denoising(scan: Acquisition, parameters: Parameters) -> None:
    """Refuse a case that the step cannot take, before the method spends its time."""
    if parameters.denoise == "mppca" and (count := int(has_data(scan).sum())) < CONSTANTS.least_volumes:
        raise InputError(
            f'denoise = "mppca" compares the volumes, so it needs at least {CONSTANTS.least_volumes} that '
            f'contain data, and this case has {count}; use denoise = "tv"'
        )


def denoised(result: Result, scan: Acquisition, maps: Array | None, parameters: Parameters) -> Result:
    """Return the result with its image denoised, and with the time and the values that this took."""
    if parameters.denoise == "none":
        return result
    start = perf_counter()
    # The squares of an image in the data's own units could overflow or underflow in single precision.
    scale = float(result.image.max()) or 1.0
    images = result.image / scale
    used: list[dict[str, Any]]
    if parameters.denoise == "mppca":
        filled = has_data(scan)
        size = parameters.denoise_patch_size or _patch_size(int(filled.sum()))
        # The slices of a case are far apart, so a patch stays within one of them.
        for one in images.swapaxes(0, 1):
            one[filled] = mppca_denoised(one[filled], size, parameters.denoise_weight)
        used = [{"denoise_patch_size": size}] * len(images)
    else:
        if parameters.denoise_lam is None:
            shares = _noise_shares(scan, maps, parameters)
            lams = [
                parameters.denoise_weight * _tv_lambda(*pair) for pair in zip(images, shares, strict=True)
            ]
        else:
            lams = [parameters.denoise_lam / scale] * len(images)
        for slices, lam in zip(images, lams, strict=True):
            slices[...] = [tv_denoised(one, lam) for one in slices]
        used = [{"denoise_lam": lam * scale} for lam in lams]
    return replace(
        result,
        image=np.maximum(images, 0) * (result.image > 0) * scale,
        seconds=result.seconds + perf_counter() - start,
        used=[before | own for before, own in zip(result.used or [{}] * len(used), used, strict=True)],
    )


def _patch_size(volumes: int) -> int:
    """Return the smallest odd side that gives a patch more pixels than there are volumes."""
    return max((isqrt(volumes) + 1) | 1, CONSTANTS.least_patch)


def _tv_lambda(slices: Array, noise_share: float) -> float:
    """Return the default λ in ½‖x − image‖² + λ Σ |∇x|, for the slices of one volume."""
    # A method may have removed some of the data's noise already, and its image then shows less detail.
    detail = np.mean([finest_detail(one) for one in slices])
    variance = min(noise_share * np.mean(slices**2), detail**2)
    return float(CONSTANTS.tv_share * variance / (np.mean([mean_gradient(one) for one in slices]) or 1))


def _noise_shares(scan: Acquisition, maps: Array | None, parameters: Parameters) -> Array:
    """Return the noise variance of each volume's magnitude over its mean square, as the k-space shows it.

    A ratio holds whatever units the image has. It leaves out the noise that unfolding adds.
    """
    shares = np.zeros(scan.volumes)
    if maps is None:
        for index in np.flatnonzero(has_data(scan)).tolist():
            shares[index] = _noise_over_signal_without_maps(scan, index)
    else:
        covariance = scan.noise_covariance if parameters.prewhitening else None
        whitener = None if covariance is None else whitening(covariance)
        if scan.line_times_ms is None and scan.sample_times_ms is None:
            scan = replace(scan, field_map_hz=None)  # a user's method may take a field map without times
        for volume in volumes(scan, maps, np.zeros(scan.volumes, bool), whitener):
            shares[volume.index] = volume.problem.noise_variance / volume.problem.signal_power
    samples_per_pixel = np.maximum(scan.acquired.sum(axis=(1, 2, 3)), 1) / prod(scan.matrix)
    # Only the half of the complex noise that is in phase with the signal reaches the magnitude.
    return shares / 2 / samples_per_pixel


def _noise_over_signal_without_maps(scan: Acquisition, volume: int) -> float:
    acquired = scan.acquired[volume]
    samples = scan.kspace[volume].swapaxes(0, 1)[:, acquired].astype(np.complex128)
    samples *= (samples.shape[1] / np.vdot(samples, samples).real) ** 0.5
    if scan.trajectory is None:
        radius = np.abs(np.nonzero(acquired)[2] - scan.matrix[1] // 2)
    else:
        radius = np.linalg.norm(scan.trajectory[volume][acquired], axis=-1)
    noise = edge_variance(samples, radius)
    return noise / max((1 - scan.coils * noise) / scan.image_shape[1], noise / 2)
