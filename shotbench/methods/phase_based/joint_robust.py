"""`joint-robust`: one image ρ, fitted together with each shot's phase θ_s, gain g_s and rigid pose T_s.

    min Σ_s ‖A_s (g_s · exp(iθ_s) · T_s ρ + e_s) − y_s‖² + priors on ρ, θ, g, T and e

The outliers e_s take up what no smooth phase can explain, as in the scalp. Without them, that signal would
alias into the brain. All priors adapt to the scan (see `robust_priors`), so an effect that the scan does not
have costs almost nothing.
"""

from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field
from scipy import ndimage

from shotbench.core.arrays import Array
from shotbench.methods.phase_based import robust_priors as priors
from shotbench.methods.phase_based.joint_phase import first_image
from shotbench.methods.phase_based.joint_phase_fit import ImageAndPhases
from shotbench.methods.phase_based.robust_fit import ImagePrior, Linearised, RobustFit
from shotbench.methods.phase_based.robust_start import FirstGuess, first_guess
from shotbench.methods.starts import start_shots
from shotbench.operators.fourier import low_pass, unit_phase
from shotbench.recon.cartesian_problem import CartesianProblem
from shotbench.recon.least_squares import WIENER_SHARE, least_squares
from shotbench.recon.method import MultiVolumeMethod
from shotbench.recon.parameters import PhaseCorrectingParameters
from shotbench.recon.problem import Solution
from shotbench.recon.scan_problem import ScanProblem
from shotbench.recon.volumes import Volume
from shotbench.solvers.cg import inner

_STEPS_PER_ALIAS, _STEPS = 4, (16, 32)
_SHARING_ALIASING = 0.4  # of the number of coils
# Faint voids and small motion are looked for only once the phases are nearly right.
_FAINT_EFFECTS_STEP, _SMALLEST_MOTION = 8, 0.1
# With many shots, the data barely tells a slightly darker shot from a brighter image.
_MILD_ALIASING, _SHALLOWEST_VOID = 4, 0.8
_INTACT = 0.95


class JointRobustParameters(PhaseCorrectingParameters):
    image_prior: float = Field(
        default=1.0,
        ge=0,
        le=3,
        description="the weight of an edge-preserving prior on the final image; 0 turns denoising off",
    )
    gains: bool = Field(default=True, description="estimate the signal loss of each shot")
    poses: bool = Field(default=True, description="estimate the rigid motion of each shot")
    share_directions: bool | None = Field(
        default=None,
        description="let the other diffusion directions guide the shot phases; by default only if the "
        "aliasing is strong",
    )
    start: Literal["search", "muse"] = Field(
        default="search",
        description="the source of the initial shot phases: the search of joint-phase, or MUSE",
    )
    iterations: int | None = Field(
        default=None,
        ge=1,
        le=10_000,
        description="the number of Gauss–Newton steps; by default it grows with the aliasing",
    )
    cg_iterations: int = Field(
        default=22, ge=1, le=10_000, description="the number of CG steps in each outer iteration"
    )


class _Guide(NamedTuple):
    """The mean image of all directions, and their standard deviation about it, each (slice, y, x)."""

    image: Array
    spread: Array


def joint_robust(scan: ScanProblem, parameters: JointRobustParameters) -> list[Solution]:
    weighted = ~scan.gradients.is_b0 | scan.gradients.is_b0.all()
    solutions, waiting = {}, []
    for volume, has_phase in zip(scan.volumes, weighted, strict=True):
        problem = _problem(volume)
        if not has_phase:
            solutions[volume.index] = _fitted(problem, *_without_shot_phase(problem), parameters)
        elif weighted.sum() > 1 and _shares_directions(problem, parameters):
            waiting.append(volume)
        else:
            solutions[volume.index] = _fitted(problem, *_searched(problem, parameters), parameters)
    if waiting:
        solutions |= _with_other_directions(waiting, parameters)
    return [solutions[index] for index in sorted(solutions)]


def _fitted(
    problem: CartesianProblem,
    image: Array,
    fields: Array,
    parameters: JointRobustParameters,
    guide: _Guide | None = None,
) -> Solution:
    """Refine an `image` and its `fields`. A `guide` helps to find the phases, but not the final image."""
    guess = first_guess(problem, image, fields, parameters.poses)
    fit, constants, history = RobustFit(problem, guess), priors.CONSTANTS, []
    free, steps = _free_at_first(guess, parameters), parameters.iterations or _steps(problem)
    for step in range(steps):
        if step == _FAINT_EFFECTS_STEP:
            fit.allow_voids()
            free |= {name for name in ("gains", "poses") if getattr(parameters, name)}
        elif "poses" in free and np.abs(fit.estimate.poses).max() < _SMALLEST_MOTION:
            fit.put_at_rest()
            free.remove("poses")
        if step > _FAINT_EFFECTS_STEP + 2 and _aliasing(problem) > _MILD_ALIASING:
            fit.drop_shallow_voids(_SHALLOWEST_VOID)
        model_error = constants.model_error * constants.model_error_decay**step * problem.signal_power
        noise, before = max(problem.noise_variance, model_error) / 2, fit.estimate.image
        prior = _image_prior(problem, before, noise, 1, guide)
        explained = fit.step(
            noise, prior, free, parameters.cg_iterations, constants.momentum * (1 < step < steps - 1)
        )
        history.append(problem.step(fit.estimate.image, before, explained))

    if parameters.image_prior != 1 or guide is not None:
        noise = problem.noise_variance / 2
        prior = _image_prior(problem, fit.estimate.image, noise, parameters.image_prior, None)
        fit.step(noise, prior, {"image", "outliers"}, parameters.cg_iterations, 0)
    image, model = fit.estimate.image, Linearised(fit, fit.estimate)
    # The priors darken the image, which would read as diffusion. The best-fitting factor undoes that.
    brightening = inner(model.shots, problem.rhs) / (inner(model.shots, problem.normal(model.shots)) or 1)
    level = _intact_level(model.gains, image)
    # Where most shots have outliers, these are the tissue's own signal under a phase that was not found.
    magnitude = np.sqrt((level * image) ** 2 + np.median((fit.estimate.outliers**2).sum(axis=-1), axis=0))
    return Solution(
        brightening * magnitude,
        model.turns,
        history,
        {"iterations": len(history), "share_directions": guide is not None},
        gains=np.minimum(model.gains / np.maximum(level, 1e-3), 1),
        poses=fit.estimate.poses,
    )


def _free_at_first(guess: FirstGuess, parameters: JointRobustParameters) -> set[str]:
    clear = {"gains": parameters.gains and guess.spoilt.any(), "poses": guess.poses.any()}
    return {"image", "phases", "outliers"} | {name for name, is_clear in clear.items() if is_clear}


def _image_prior(
    problem: CartesianProblem, image: Array, noise: float, weight: float, guide: _Guide | None
) -> ImagePrior:
    """Return a prior that darkens the background, smooths between edges, and draws the image to a guide."""
    floor = problem.noise_variance + 1e-3 * problem.signal_power
    damping = noise / (ndimage.gaussian_filter(image**2, (0, 3, 3)) + floor)
    damping = min(weight, 1) * damping + max(1 - weight, 0) * problem.damping(WIENER_SHARE)
    edges = weight * noise / priors.edge_variance(image, problem.signal_power, noise)
    if guide is None:
        return ImagePrior(damping, edges)
    nearness = noise / (guide.spread**2 + problem.noise_variance / 4)
    return ImagePrior(damping + nearness, edges, nearness * guide.image)


def _intact_level(gains: Array, image: Array) -> Array:
    """Return the gain (slice, y, x) of the shots without a void.

    It is below 1 where the head moves through the coils' shading, which makes some shots a little brighter.
    """
    totals = (gains * image**2).sum(axis=(1, 2, 3))
    return np.median(gains[totals >= _INTACT * totals.max()], axis=0)


def _searched(
    problem: CartesianProblem, parameters: JointRobustParameters, guide: Array | None = None
) -> tuple[Array, Array]:
    """Return a first image and the shots' unit fields."""
    if parameters.start == "muse" and guide is None:
        shots = start_shots(problem, "muse")
        return np.abs(shots[0]), unit_phase(shots)
    image = first_image(problem.solve_shots(problem.damping(0.2) + 1e-3)) if guide is None else guide
    fit = ImageAndPhases(problem, image, True, 1.0, [])
    steps = _steps(problem)
    fit.search(steps, held=0 if guide is None else 2 * steps // 3)
    return fit.image, fit.fields


def _without_shot_phase(problem: CartesianProblem) -> tuple[Array, Array]:
    image = least_squares(problem, np.ones_like(problem.rhs), 1, real=False).image
    return np.abs(image), np.broadcast_to(unit_phase(low_pass(image, (24, 24))), problem.rhs.shape)


def _with_other_directions(volumes: list[Volume], parameters: JointRobustParameters) -> dict[int, Solution]:
    """Reconstruct each volume alone, and then again with the mean of all as a guide to its phases."""
    problems = [_problem(volume) for volume in volumes]
    shorter = parameters.model_copy(update={"iterations": _STEPS[0]})
    images = np.array([_fitted(own, *_searched(own, parameters), shorter).image for own in problems])
    sizes = np.maximum(np.linalg.norm(images.reshape(len(images), -1), axis=1), 1e-20)
    images /= sizes[:, None, None, None]
    mean, spread = images.mean(axis=0), np.sqrt(ndimage.gaussian_filter(images.var(axis=0), (0, 1, 1)))
    solutions = {}
    for volume, problem, size in zip(volumes, problems, sizes, strict=True):
        start = _searched(problem, parameters, size * mean)
        solutions[volume.index] = _fitted(problem, *start, parameters, _Guide(size * mean, size * spread))
    return solutions


def _shares_directions(problem: CartesianProblem, parameters: JointRobustParameters) -> bool:
    if parameters.share_directions is not None:
        return parameters.share_directions
    return len(problem.rhs) > 1 and _aliasing(problem) > _SHARING_ALIASING * len(problem.encoding.coil_maps)


def _steps(problem: CartesianProblem) -> int:
    return int(np.clip(_STEPS_PER_ALIAS * _aliasing(problem), *_STEPS))


def _aliasing(problem: CartesianProblem) -> float:
    """Return how many pixels fold onto each other in one shot."""
    return problem.line_spacing * problem.rhs.shape[1]


def _problem(volume: Volume) -> CartesianProblem:
    assert isinstance(volume.problem, CartesianProblem)
    return volume.problem


METHODS = (
    MultiVolumeMethod(
        "joint-robust",
        "Fits one image together with the phase, signal loss and motion of each shot.",
        JointRobustParameters,
        joint_robust,
        defaults={"correct_b0": True},
    ),
)
