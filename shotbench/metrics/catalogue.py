"""Every metric, by name. docs/metrics.md has their formulas. None fits a scale."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from shotbench.core.errors import InputError, located
from shotbench.core.registry import Registry
from shotbench.core.threads import one_thread
from shotbench.metrics import durations, images, requirements, striping, tensors, two_draws
from shotbench.metrics.background import background_error
from shotbench.metrics.comparison import Comparison, NotApplicableError
from shotbench.metrics.holdout import holdout_error
from shotbench.metrics.leakage import slice_leakage
from shotbench.metrics.lesions import lesion_contrast
from shotbench.metrics.phase import phase_error
from shotbench.metrics.requirements import Outline
from shotbench.metrics.tracts import tract_overlap

UNLIMITED, NOT_NEGATIVE = (-np.inf, np.inf), (0.0, np.inf)
_SHARE, _SIMILARITY, _DEGREES = (0.0, 1.0), (-1.0, 1.0), (0.0, 90.0)


@dataclass(frozen=True)
class Metric:
    """One measure of an image.

    `obstacle` says why a case rules the metric out. `best` says which values win: "one" is nearest 1.
    `limits` are the least and the greatest value that it can have.
    """

    name: str
    label: str
    summary: str
    compute: Callable[[Comparison], float]
    obstacle: Callable[[Outline], str | None] = lambda outline: None
    best: Literal["low", "high", "one"] = "low"
    needs_reference: bool = True
    limits: tuple[float, float] = NOT_NEGATIVE

    def ruled_out(self, outline: Outline) -> str | None:
        if outline.blind and self.needs_reference:
            return "the case has no truth/dwi; name a reference, or the metric residual or holdout_error"
        return self.obstacle(outline)


def _snr(pair: Comparison) -> float:
    weighted = pair.reference.weighted
    noise = np.sqrt(np.mean(pair.noise.noise[weighted][:, pair.reference.mask].astype(float) ** 2))
    if noise == 0:
        raise InputError("the image does not respond to noise inside the mask")
    return float(pair.original.inside[weighted].mean() / noise)


def _g_factor(pair: Comparison) -> float:
    inside = pair.noise.g_factor[pair.reference.weighted][:, pair.reference.mask]
    return float(np.sqrt(np.mean(inside.astype(float) ** 2)))


_ALL = (
    Metric(
        "nrmse",
        "NRMSE",
        "The norm of the error divided by the norm of the reference, for all volumes together.",
        images.nrmse,
    ),
    Metric(
        "nrmse_dw",
        "NRMSE without b=0",
        "The NRMSE of the diffusion-weighted volumes alone, so the bright b=0 volume cannot hide errors.",
        images.nrmse_dw,
        requirements.needs_weighting,
    ),
    Metric(
        "artefact_error",
        "Artefact error",
        "The part of the NRMSE without b=0 that is the same for two draws of the noise.",
        two_draws.artefact_error,
        requirements.needs_second_draw,
    ),
    Metric(
        "noise_error",
        "Noise error",
        "The part of the NRMSE without b=0 that changes between two draws of the noise.",
        two_draws.noise_error,
        requirements.needs_second_draw,
    ),
    Metric("rmse", "RMSE (data units)", "The root mean square error, in the units of the data.", images.rmse),
    Metric(
        "rmse_peak_dw",
        "RMSE divided by the peak, without b=0",
        "The RMSE of the diffusion-weighted volumes, divided by their maximum in the reference.",
        images.rmse_peak_dw,
        requirements.needs_weighting,
    ),
    Metric(
        "nsse",
        "NSSE",
        "The sum of squared errors, divided by the sum of squares of the reference.",
        images.nsse,
    ),
    Metric(
        "nsse_dw",
        "NSSE without b=0",
        "The NSSE of the diffusion-weighted volumes alone.",
        images.nsse_dw,
        requirements.needs_weighting,
    ),
    Metric(
        "psnr",
        "PSNR (dB)",
        "The maximum of the reference divided by the RMSE, in decibels.",
        images.psnr,
        best="high",
        limits=UNLIMITED,
    ),
    Metric(
        "ssim",
        "SSIM",
        "The mean structural similarity between the image and the reference.",
        images.ssim,
        requirements.needs_window,
        "high",
        limits=_SIMILARITY,
    ),
    Metric(
        "ssim_dw",
        "SSIM without b=0",
        "The SSIM of the diffusion-weighted volumes alone.",
        images.ssim_dw,
        requirements.needs_weighting_and_window,
        "high",
        limits=_SIMILARITY,
    ),
    Metric(
        "ghost_ratio",
        "Ghost-to-signal ratio",
        "The mean error outside the object along y, divided by the mean signal.",
        images.ghost_ratio,
    ),
    Metric(
        "background_error",
        "Ghosts outside the head",
        "The RMS excess signal outside the head, divided by the RMS signal. Cropped coil maps hide ghosts.",
        background_error,
    ),
    Metric(
        "lesion_contrast",
        "Lesion contrast",
        "The contrast between lesions and the tissue around them, relative to that in the reference.",
        lesion_contrast,
        requirements.needs_lesions,
        "one",
        limits=UNLIMITED,
    ),
    Metric(
        "sharpness",
        "Sharpness",
        "The steepness of edges, relative to that in the reference. A value below 1 means blur.",
        images.sharpness,
        best="one",
        limits=UNLIMITED,
    ),
    Metric(
        "slice_leakage",
        "Slice leakage",
        "The fraction of another slice of the multi-band group that appears in a slice.",
        slice_leakage,
        requirements.needs_bands,
    ),
    Metric(
        "striping",
        "Striping",
        "The patchy error that changes with the shot phase, and so between slices, divided by the signal.",
        striping.striping,
        requirements.needs_repeats,
    ),
    Metric(
        "phase_error",
        "Shot-phase error (rad)",
        "The RMS error of the shot phases. A phase that all shots share does not count.",
        phase_error,
        requirements.needs_shots,
        limits=(0.0, np.pi / 2**0.5),
    ),
    Metric(
        "fa_error",
        "FA error",
        "The mean absolute error of the fractional anisotropy.",
        tensors.tensor_error("fa"),
        requirements.needs_tensors,
        limits=_SHARE,
    ),
    Metric(
        "fa_error_wm",
        "FA error in white matter",
        "The mean absolute error of the fractional anisotropy, in white matter alone.",
        tensors.fa_error_wm,
        requirements.needs_tensors,
        limits=_SHARE,
    ),
    Metric(
        "md_error",
        "MD error (mm²/s)",
        "The mean absolute error of the mean diffusivity.",
        tensors.tensor_error("md"),
        requirements.needs_tensors,
    ),
    Metric(
        "direction_error",
        "Direction error (°)",
        "The mean angular error of the tensor's principal direction, where FA is above 0.3.",
        tensors.direction_error,
        requirements.needs_tensors,
        limits=_DEGREES,
    ),
    Metric(
        "angular_error",
        "ODF angular error (°)",
        "The mean angle between the ODF peaks that are found and those that are expected.",
        lambda pair: float(pair.matches.degrees.mean()),
        requirements.needs_odfs,
        limits=_DEGREES,
    ),
    Metric(
        "success_rate",
        "Success rate",
        "The fraction of fibre voxels with no false and no missed ODF peak.",
        lambda pair: float(np.mean(pair.matches.false + pair.matches.missed == 0)),
        requirements.needs_odfs,
        "high",
        limits=_SHARE,
    ),
    Metric(
        "false_peaks",
        "False peaks per voxel",
        "The mean number of ODF peaks per voxel that have no expected peak within 20°.",
        lambda pair: float(pair.matches.false.mean()),
        requirements.needs_odfs,
    ),
    Metric(
        "missed_peaks",
        "Missed peaks per voxel",
        "The mean number of expected ODF peaks per voxel for which no peak is found within 20°.",
        lambda pair: float(pair.matches.missed.mean()),
        requirements.needs_odfs,
    ),
    Metric(
        "tract_overlap",
        "Tract overlap (Dice)",
        "The overlap of tracts grown from the same seeds in the image and in the reference.",
        tract_overlap,
        requirements.needs_odfs,
        "high",
        limits=_SHARE,
    ),
    Metric(
        "snr",
        "Image SNR",
        "The mean diffusion-weighted signal, divided by the noise that pseudo-replicas show.",
        _snr,
        requirements.needs_noise,
        "high",
        needs_reference=False,
    ),
    Metric(
        "g_factor",
        "g-factor",
        "The RMS noise amplification beyond what undersampling explains.",
        _g_factor,
        requirements.needs_noise,
        needs_reference=False,
    ),
    Metric(
        "residual",
        "Residual",
        "The relative misfit between the image and k-space, with the best smooth shot phases.",
        lambda pair: pair.misfit.share,
        needs_reference=False,
    ),
    Metric(
        "holdout_error",
        "Hold-out error",
        "The error with which the method predicts lines of k-space that were withheld from it.",
        lambda pair: holdout_error(pair.holdout),
        requirements.needs_lines,
        needs_reference=False,
    ),
    Metric(
        "echo_time",
        "Echo time (ms)",
        "The time of the spin echo. It depends on the scan, and not on the method.",
        durations.echo_time,
        requirements.needs_timing,
        needs_reference=False,
    ),
    Metric(
        "scan_time",
        "Scan time (s)",
        "The minimum time for all shots of one slice group, each from its excitation to its last echo.",
        durations.scan_time,
        requirements.needs_timing,
        needs_reference=False,
    ),
    Metric(
        "convergence_epoch",
        "Epochs to convergence",
        "The first epoch at which the validation loss has completed 95% of its decrease.",
        durations.convergence_epoch,
        needs_reference=False,
        limits=(1.0, np.inf),
    ),
)
METRICS: Registry[Metric] = Registry("metric", {metric.name: metric for metric in _ALL})
FROM_ODFS = tuple(metric.name for metric in _ALL if metric.obstacle is requirements.needs_odfs)
FROM_REPLICAS = tuple(metric.name for metric in _ALL if metric.obstacle is requirements.needs_noise)
FROM_TWO_DRAWS = tuple(metric.name for metric in _ALL if metric.obstacle is requirements.needs_second_draw)
HOLDOUT = METRICS["holdout_error"]
RUN_TWICE = (*FROM_TWO_DRAWS, HOLDOUT.name)
# What `score` gives by default. Users' programs read this list, so it does not grow with the catalogue.
QUICK = (
    *("nrmse", "nrmse_dw", "rmse", "rmse_peak_dw", "nsse", "psnr", "ssim", "ghost_ratio", "sharpness"),
    *("slice_leakage", "phase_error", "fa_error", "md_error", "direction_error"),
)


def require_computable(metrics: Iterable[Metric], outline: Outline) -> None:
    for metric in metrics:
        if obstacle := metric.ruled_out(outline):
            raise InputError(f"{metric.name} cannot be computed: {obstacle}")


@one_thread()
def measure(
    pair: Comparison, chosen: Iterable[str | Metric], unscored: dict[str, str] | None = None
) -> dict[str, float]:
    """Return each metric's value. A metric that cannot be computed is an InputError.

    If `unscored` is given, a metric that does not apply to this case is left out, and `unscored` gets the
    reason. An example is the lesion contrast of a subject without lesions.
    """
    metrics = [METRICS[metric] if isinstance(metric, str) else metric for metric in chosen]
    outline = Outline.of(pair.reference.case.acquisition, pair.reference.blind)
    require_computable(metrics, replace(outline, has_second_draw=pair.second_draw is not None))
    values = {}
    for metric in metrics:
        with located(f"{metric.name} cannot be computed"):
            try:
                values[metric.name] = metric.compute(pair)
            except NotApplicableError as reason:
                if unscored is None:
                    raise
                unscored[metric.name] = str(reason)
                continue
            if np.isnan(values[metric.name]):
                raise InputError("its value is NaN")
    return values


def measure_quick(pair: Comparison) -> tuple[dict[str, float], list[str]]:
    """Each quick metric that can be computed, and for each of the others why not."""
    values: dict[str, float] = {}
    reasons = []
    for name in QUICK:
        try:
            values |= measure(pair, [name])
        except InputError as reason:
            reasons.append(str(reason))
    return values, reasons
