"""Estimation of each shot's phase from its own densely sampled k-space centre (Liu et al., 2004)."""

from dataclasses import dataclass

import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.errors import InputError
from shotbench.operators.fourier import filtered, low_pass, resample, unit_phase
from shotbench.operators.noncartesian.density import covered_radius, sample_density
from shotbench.recon.nufft_problem import NufftProblem
from shotbench.solvers.cg import conjugate_gradient, inner

RADIUS = 18.0
_HOLE, _LEAST_RADIUS = 1.0, 1.5
_STEPS = 10
WINDOWS = (24, 36, 54, 81)
_TRIAL_CHANNELS, _TRIAL_STEPS = 4, 4
_RISK_PER_UNKNOWN = 2.5


@dataclass(frozen=True, eq=False)
class Navigation:
    """Unit-modulus `phases` (shot, slice, y, x), and a blurred `magnitude` (slice, y, x) of any scale.

    `window` is the width of the window that smoothed them.
    """

    phases: Array
    magnitude: Array
    window: float | None = None


def navigation_obstacle(problem: NufftProblem) -> str | None:
    encoding = problem.encoding
    if len(encoding.shots) == 1:  # a single shot's phase is part of the image, and need not be removed
        return None
    radius = min(covered_radius(encoding.trajectory[part], _HOLE, _LEAST_RADIUS) for part in encoding.shots)
    if radius >= _LEAST_RADIUS:
        return None
    return (
        "self-navigation needs a dense centre of k-space in every shot, but one shot covers it only to a "
        f"radius of {radius:.1f} cycles per field of view, and the minimum is {_LEAST_RADIUS:g}; use a "
        "denser centre or fewer shots, or the method joint-phase"
    )


def navigate(problem: NufftProblem, radius: float = RADIUS, window: float | None = None) -> Navigation:
    if obstacle := navigation_obstacle(problem):
        raise InputError(obstacle)
    centre = problem.centre(radius)
    images = shot_images(centre)
    window = float(window or _best_window(centre, images))
    images = resample(low_pass(images, (window, window)), problem.encoding.matrix)
    return Navigation(unit_phase(images), np.sqrt((np.abs(images) ** 2).mean(axis=0)), window)


def shot_images(centre: NufftProblem) -> Array:
    """Return a separate SENSE image for each shot, (shot, slice, y, x), from the `centre` of k-space.

    Parallel imaging recovers k-space well beyond the radius that one shot samples fully. Wiener damping
    suppresses the frequencies that it cannot recover.
    """
    trajectory, matrix = centre.encoding.trajectory, centre.encoding.matrix
    own = [sample_density(trajectory[s], np.ones(s.stop - s.start), matrix) for s in centre.encoding.shots]
    centre = centre.reweighted(1 / np.concatenate(own))
    damping = (centre.noise_variance / centre.levels.spectrum(matrix)).astype(centre.rhs.real.dtype)
    inverse = 1 / (1 + damping)
    return conjugate_gradient(
        lambda shots: centre.normal(shots) + filtered(shots, damping),
        centre.rhs,
        None,
        _STEPS,
        lambda residual: filtered(residual, inverse),
    )


def _best_window(centre: NufftProblem, images: Array) -> float:
    """Return the width of the smoothing window with the lowest estimated risk, as in MUSE.

    The risk is the data misfit plus a penalty for each degree of freedom of the phases.
    """
    shots, slices = images.shape[:2]
    trial = centre.compressed(_TRIAL_CHANNELS * slices)
    image, best, least = None, WINDOWS[0], np.inf
    for window in WINDOWS:
        phases = unit_phase(low_pass(images, (window,) * 2))
        system = trial.system(phases).of_real_images()
        image, _ = trial.solve(system, trial.damping(0.5), _TRIAL_STEPS * (2 if image is None else 1), image)
        misfit = trial.encoding.forward(phases * image) - trial.kspace
        risk = (
            inner(misfit, misfit) / trial.noise_variance + _RISK_PER_UNKNOWN * shots * slices * window**2 / 4
        )
        if risk >= least:
            break
        best, least = window, risk
    return best
