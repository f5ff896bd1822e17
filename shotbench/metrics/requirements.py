"""What the metrics need of a case. Each function returns the reason why a need is not met, or None."""

from dataclasses import dataclass

import numpy as np

from shotbench.core.acquisition import Acquisition
from shotbench.core.gradients import GradientTable
from shotbench.metrics import durations, images, striping
from shotbench.metrics.odf import odf_obstacle
from shotbench.solvers.tensor_fit import tensor_obstacle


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
    has_second_draw: bool = False
    may_have_lesions: bool = True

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


def needs_weighting(outline: Outline) -> str | None:
    return "there is no diffusion-weighted volume" if outline.gradients.is_b0.all() else None


def needs_window(outline: Outline) -> str | None:
    small = min(outline.matrix) < images.SSIM_WINDOW
    return f"the matrix is smaller than its window of {images.SSIM_WINDOW} pixels" if small else None


def needs_bands(outline: Outline) -> str | None:
    return None if outline.slices > 1 and outline.cartesian else "it needs a Cartesian multi-band case"


def needs_lines(outline: Outline) -> str | None:
    if outline.cartesian:
        return None
    return (
        "it withholds Cartesian lines, and this case has a trajectory; without its readout, the phase of a "
        "spiral shot cannot be known. Use the metric residual, or name a reference"
    )


def needs_shots(outline: Outline) -> str | None:
    return "it needs two shots to compare" if outline.shots < 2 else None


def needs_tensors(outline: Outline) -> str | None:
    return tensor_obstacle(outline.gradients)


def needs_odfs(outline: Outline) -> str | None:
    return odf_obstacle(outline.gradients)


def needs_noise(outline: Outline) -> str | None:
    return None if outline.noisy else "the scenario has no noise; give a finite snr"


def needs_timing(outline: Outline) -> str | None:
    return None if outline.timed else durations.UNTIMED


def needs_repeats(outline: Outline) -> str | None:
    few = np.count_nonzero(~outline.gradients.is_b0) < striping.LEAST_VOLUMES
    return f"it needs {striping.LEAST_VOLUMES} diffusion-weighted volumes" if few else None


def needs_weighting_and_window(outline: Outline) -> str | None:
    return needs_weighting(outline) or needs_window(outline)


def needs_second_draw(outline: Outline) -> str | None:
    if outline.has_second_draw:
        return None
    return (
        "it runs the method again on a second draw of the noise, and a stored case or image has only one; "
        "use a study with a scenario"
    )


def needs_lesions(outline: Outline) -> str | None:
    if outline.may_have_lesions:
        return None
    return "it needs truth/lesions, which the phantoms brain and cohort have"
