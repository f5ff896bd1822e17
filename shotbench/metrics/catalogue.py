"""Every metric, by name. docs/metrics.md has their formulas. None fits a scale."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from shotbench.core.acquisition import Acquisition
from shotbench.core.errors import InputError, located
from shotbench.core.gradients import GradientTable
from shotbench.core.registry import Registry
from shotbench.core.threads import one_thread
from shotbench.metrics import durations, images, striping
from shotbench.metrics.comparison import Comparison
from shotbench.metrics.leakage import slice_leakage
from shotbench.metrics.odf import odf_obstacle
from shotbench.metrics.peaks import angles
from shotbench.metrics.phase import phase_error
from shotbench.metrics.tracts import tract_overlap
from shotbench.solvers.tensor_fit import tensor_obstacle

_DIRECTED_FA = 0.3


@dataclass(frozen=True, eq=False)
class Outline:
    """What is known of a case before it is simulated. `samples` counts those of all volumes and coils."""

    gradients: GradientTable
    matrix: tuple[int, int]
    shots: int
    slices: int
    cartesian: bool
    coils: int
    samples: int
    noisy: bool = True
    blind: bool = False
    timed: bool = True

    @classmethod
    def of(cls, scan: Acquisition, blind: bool = False) -> "Outline":
        return cls(
            GradientTable(scan.bvals, scan.bvecs),
            scan.matrix,
            scan.shots,
            scan.slices,
            scan.lines is not None,
            scan.coils,
            int(np.count_nonzero(scan.acquired)) * scan.coils,
            blind=blind,
            timed=scan.echo_time_ms is not None,
        )


@dataclass(frozen=True)
class Metric:
    """`obstacle` says why a case rules the metric out. `best` says which values win: "one" is nearest 1."""

    name: str
    label: str
    summary: str
    compute: Callable[[Comparison], float]
    obstacle: Callable[[Outline], str | None] = lambda outline: None
    best: Literal["low", "high", "one"] = "low"
    needs_reference: bool = True

    def ruled_out(self, outline: Outline) -> str | None:
        if outline.blind and self.needs_reference:
            return "the case has no truth/dwi; name a reference, or the metric residual"
        return self.obstacle(outline)


def _needs_weighting(outline: Outline) -> str | None:
    return "there is no diffusion-weighted volume" if outline.gradients.is_b0.all() else None


def _needs_window(outline: Outline) -> str | None:
    small = min(outline.matrix) < images.SSIM_WINDOW
    return f"the matrix is smaller than its window of {images.SSIM_WINDOW} pixels" if small else None


def _needs_bands(outline: Outline) -> str | None:
    return None if outline.slices > 1 and outline.cartesian else "it needs a Cartesian multi-band case"


def _needs_shots(outline: Outline) -> str | None:
    return "it needs two shots to compare" if outline.shots < 2 else None


def _needs_tensors(outline: Outline) -> str | None:
    return tensor_obstacle(outline.gradients)


def _needs_odfs(outline: Outline) -> str | None:
    return odf_obstacle(outline.gradients)


def _needs_noise(outline: Outline) -> str | None:
    return None if outline.noisy else "the scenario has no noise; give a finite snr"


def _needs_timing(outline: Outline) -> str | None:
    return None if outline.timed else durations.UNTIMED


def _needs_repeats(outline: Outline) -> str | None:
    few = np.count_nonzero(~outline.gradients.is_b0) < striping.LEAST_VOLUMES
    return f"it needs {striping.LEAST_VOLUMES} diffusion-weighted volumes" if few else None


def _tensor_error(name: str) -> Callable[[Comparison], float]:
    def compute(pair: Comparison) -> float:
        error = getattr(pair.image.tensors, name) - getattr(pair.reference.tensors, name)
        return float(np.abs(error)[pair.reference.mask].mean(dtype=np.float64))

    return compute


def _direction_error(pair: Comparison) -> float:
    directed = pair.reference.tensors.fa > _DIRECTED_FA
    if not directed.any():
        raise InputError(f"the reference has no voxel with FA above {_DIRECTED_FA}")
    ours, theirs = (
        series.tensors.direction[directed].astype(float) for series in (pair.image, pair.reference)
    )
    return float(np.where(ours.any(axis=1), angles(ours, theirs), 90).mean())


def _snr(pair: Comparison) -> float:
    weighted = pair.reference.weighted
    noise = np.sqrt(np.mean(pair.noise.noise[weighted][:, pair.reference.mask].astype(float) ** 2))
    if noise == 0:
        raise InputError("the image does not respond to noise inside the mask")
    return float(pair.image.inside[weighted].mean() / noise)


def _g_factor(pair: Comparison) -> float:
    inside = pair.noise.g_factor[pair.reference.weighted][:, pair.reference.mask]
    return float(np.sqrt(np.mean(inside.astype(float) ** 2)))


_ALL = (
    Metric(
        "nrmse",
        "NRMSE",
        "The norm of the error over the norm of the reference, all volumes together.",
        images.nrmse,
    ),
    Metric(
        "nrmse_dw",
        "NRMSE without b=0",
        "NRMSE of the diffusion-weighted volumes alone, which the bright b=0 volume cannot dilute.",
        images.nrmse_dw,
        _needs_weighting,
    ),
    Metric("rmse", "RMSE (data units)", "The root mean square error, in the units of the data.", images.rmse),
    Metric(
        "rmse_peak_dw",
        "RMSE over the peak, without b=0",
        "The RMSE of the diffusion-weighted volumes, as a share of their peak in the reference.",
        images.rmse_peak_dw,
        _needs_weighting,
    ),
    Metric("nsse", "NSSE", "The sum of squared errors over the reference's sum of squares.", images.nsse),
    Metric("psnr", "PSNR (dB)", "The reference's peak over the RMSE.", images.psnr, best="high"),
    Metric("ssim", "SSIM", "The mean structural similarity.", images.ssim, _needs_window, "high"),
    Metric(
        "ghost_ratio",
        "Ghost-to-signal ratio",
        "The mean error beyond the object along y, over the mean signal.",
        images.ghost_ratio,
    ),
    Metric(
        "sharpness",
        "Sharpness",
        "The steepness of edges relative to the reference's; under 1 is blurred.",
        images.sharpness,
        best="one",
    ),
    Metric(
        "slice_leakage",
        "Slice leakage",
        "The share of another slice of the multi-band group that shows in a slice.",
        slice_leakage,
        _needs_bands,
    ),
    Metric(
        "striping",
        "Striping",
        "The patchy error that changes with the shots' phases, and so from slice to slice, over the signal.",
        striping.striping,
        _needs_repeats,
    ),
    Metric(
        "phase_error",
        "Shot-phase error (rad)",
        "The RMS error of each shot's phase, apart from what all shots share.",
        phase_error,
        _needs_shots,
    ),
    Metric(
        "fa_error",
        "FA error",
        "The mean absolute error of the fractional anisotropy.",
        _tensor_error("fa"),
        _needs_tensors,
    ),
    Metric(
        "md_error",
        "MD error (mm²/s)",
        "The mean absolute error of the mean diffusivity.",
        _tensor_error("md"),
        _needs_tensors,
    ),
    Metric(
        "direction_error",
        "Direction error (°)",
        "The mean angle between the tensors' principal directions, where FA is above 0.3.",
        _direction_error,
        _needs_tensors,
    ),
    Metric(
        "angular_error",
        "ODF angular error (°)",
        "The mean angle between matched ODF peaks.",
        lambda pair: float(pair.matches.degrees.mean()),
        _needs_odfs,
    ),
    Metric(
        "success_rate",
        "Success rate",
        "The share of fibre voxels with no false and no missed peak.",
        lambda pair: float(np.mean(pair.matches.false + pair.matches.missed == 0)),
        _needs_odfs,
        "high",
    ),
    Metric(
        "false_peaks",
        "False peaks per voxel",
        "Peaks with no expected one within 20°.",
        lambda pair: float(pair.matches.false.mean()),
        _needs_odfs,
    ),
    Metric(
        "missed_peaks",
        "Missed peaks per voxel",
        "Expected peaks with none found within 20°.",
        lambda pair: float(pair.matches.missed.mean()),
        _needs_odfs,
    ),
    Metric(
        "tract_overlap",
        "Tract overlap (Dice)",
        "The overlap of tracts grown from the same seeds in the image and in the reference.",
        tract_overlap,
        _needs_odfs,
        "high",
    ),
    Metric(
        "snr",
        "Image SNR",
        "The mean diffusion-weighted signal over the noise in replicas.",
        _snr,
        _needs_noise,
        "high",
        needs_reference=False,
    ),
    Metric(
        "g_factor",
        "g-factor",
        "The RMS noise amplification beyond what undersampling explains.",
        _g_factor,
        _needs_noise,
        needs_reference=False,
    ),
    Metric(
        "residual",
        "Residual",
        "The share of k-space that the image leaves unexplained under the best smooth shot phase.",
        lambda pair: pair.misfit.share,
        needs_reference=False,
    ),
    Metric(
        "echo_time",
        "Echo time (ms)",
        "The time of the spin echo, which belongs to the scan and not to the method.",
        durations.echo_time,
        _needs_timing,
        needs_reference=False,
    ),
    Metric(
        "scan_time",
        "Scan time (s)",
        "The least time that all shots of one slice group take, from excitation to last echo.",
        durations.scan_time,
        _needs_timing,
        needs_reference=False,
    ),
    Metric(
        "convergence_epoch",
        "Epochs to convergence",
        "The first epoch by which the validation loss has made 95% of its fall.",
        durations.convergence_epoch,
        needs_reference=False,
    ),
)
METRICS: Registry[Metric] = Registry("metric", {metric.name: metric for metric in _ALL})
FROM_ODFS = tuple(metric.name for metric in _ALL if metric.obstacle is _needs_odfs)
FROM_REPLICAS = tuple(metric.name for metric in _ALL if metric.obstacle is _needs_noise)
QUICK = tuple(
    name for name in METRICS if name not in (*FROM_ODFS, "striping") and METRICS[name].needs_reference
)


def require_computable(metrics: Iterable[Metric], outline: Outline) -> None:
    for metric in metrics:
        if obstacle := metric.ruled_out(outline):
            raise InputError(f"{metric.name} cannot be computed: {obstacle}")


@one_thread()
def measure(pair: Comparison, chosen: Iterable[str | Metric]) -> dict[str, float]:
    metrics = [METRICS[metric] if isinstance(metric, str) else metric for metric in chosen]
    require_computable(metrics, Outline.of(pair.reference.case.acquisition, pair.reference.blind))
    values = {}
    for metric in metrics:
        with located(f"{metric.name} cannot be computed"):
            values[metric.name] = metric.compute(pair)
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
