"""Each shot's phase, from the centre of k-space that it samples densely by itself (Liu et al., 2004)."""

from dataclasses import dataclass

import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.errors import InputError
from shotbench.methods.nufft_problem import NufftProblem
from shotbench.operators.cg import conjugate_gradient
from shotbench.operators.density import covered_radius, sample_density
from shotbench.operators.fourier import filtered, low_pass, resample, unit_phase

RADIUS = 18.0
_HOLE, _LEAST_RADIUS = 1.0, 1.5
_STEPS = 12
_WINDOW_OVER_RADIUS = 3


@dataclass(frozen=True, eq=False)
class Navigation:
    """Unit `phases` (shot, slice, y, x), and the blurred `magnitude` (slice, y, x) in any unit."""

    phases: Array
    magnitude: Array


def navigation_obstacle(problem: NufftProblem) -> str | None:
    encoding = problem.encoding
    if len(encoding.shots) == 1:  # its phase is the image's own, and needs no removing
        return None
    radius = min(covered_radius(encoding.trajectory[part], _HOLE, _LEAST_RADIUS) for part in encoding.shots)
    if radius >= _LEAST_RADIUS:
        return None
    return (
        "self-navigation needs a dense centre of k-space in every shot, but one shot covers it only to a "
        f"radius of {radius:.1f} cycles per field of view, where {_LEAST_RADIUS:g} is the least; use a "
        "variable-density spiral (a higher spiral_density, or fewer shots), or the method joint-phase"
    )


def navigate(problem: NufftProblem, radius: float) -> Navigation:
    if obstacle := navigation_obstacle(problem):
        raise InputError(obstacle)
    images = resample(shot_images(problem, radius), problem.encoding.matrix)
    return Navigation(unit_phase(images), np.sqrt((np.abs(images) ** 2).mean(axis=0)))


def shot_images(problem: NufftProblem, radius: float) -> Array:
    """(shot, slice, y, x) on a coarse matrix: SENSE of each shot's samples within `radius`.

    The coils reach well past the radius that one shot covers alone, and Wiener's damping fades
    out what they cannot.
    """
    centre = problem.centre(radius)
    trajectory, matrix = centre.encoding.trajectory, centre.encoding.matrix
    own = [sample_density(trajectory[s], np.ones(s.stop - s.start), matrix) for s in centre.encoding.shots]
    centre = centre.reweighted(1 / np.concatenate(own))
    damping = (centre.noise_variance / centre.levels.spectrum(matrix)).astype(centre.rhs.real.dtype)
    inverse = 1 / (1 + damping)
    images = conjugate_gradient(
        lambda shots: centre.normal(shots) + filtered(shots, damping),
        centre.rhs,
        None,
        _STEPS,
        lambda residual: filtered(residual, inverse),
    )
    return low_pass(images, (_WINDOW_OVER_RADIUS * radius,) * 2)
