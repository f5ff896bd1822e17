"""One image ρ and a smooth phase θ_s per shot, fitted together.

    min Σ_s ‖A_s (ρ exp(iθ_s)) − y_s‖² + prior(θ).

Given ρ, fitting a smooth phase is a small, well-posed problem, even if its shot cannot be unfolded alone.
This is related to nonlinear inversion (Uecker et al., 2009) and to POCS-ICE.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field

from shotbench.core.arrays import Array
from shotbench.core.errors import InputError
from shotbench.methods.phase_based.joint_phase_fit import ImageAndPhases
from shotbench.methods.phase_based.muse import MuseParameters, muse
from shotbench.methods.spiral.cg_sense import CgSenseParameters, least_squares_by_cg
from shotbench.operators.fourier import low_pass, resample, unit_phase
from shotbench.operators.interpolation import interpolated
from shotbench.recon.cartesian_problem import CartesianProblem
from shotbench.recon.least_squares import TikhonovParameters, is_real, least_squares
from shotbench.recon.method import VolumeMethod
from shotbench.recon.nufft_problem import NufftProblem
from shotbench.recon.parameters import PhaseCorrectingParameters
from shotbench.recon.problem import Solution
from shotbench.recon.self_navigation import RADIUS, navigation_obstacle, shot_images
from shotbench.solvers.progress import Step

_START_WINDOW = 8
_FITTED_RADIUS, _FITTED_CHANNELS = 28, 8
# For each value of `real`, whether each successive search uses a real image. If a real image does not fit,
# the cause may be a local minimum, so the search is repeated before a complex image is tried.
_SEARCHES = {None: (True, True, False), True: (True, True), False: (False,)}


class JointPhaseParameters(TikhonovParameters, PhaseCorrectingParameters):
    smoothness: float = Field(
        default=1.0,
        ge=1e-6,
        le=1e6,
        description="the weight of the smoothness prior on the shot phases, as a multiple of the learnt "
        "weight",
    )
    start: Literal["search", "muse"] = Field(
        default="search",
        description="the source of the initial shot phases: the search of joint-phase, or MUSE",
    )
    iterations: int = Field(
        default=16,
        ge=1,
        le=10_000,
        description="the number of alternations between the image and the phases in the search",
    )
    refinements: int = Field(
        default=15, ge=1, le=10_000, description="the maximum number of Gauss–Newton steps after the search"
    )
    real: bool | None = Field(
        default=None, description="solve for a real image; by default only if a real image fits the data"
    )


def joint_phase(problem: CartesianProblem | NufftProblem, parameters: JointPhaseParameters) -> Solution:
    history: list[Step] = []
    weight = parameters.tikhonov_weight(problem)
    if isinstance(problem, CartesianProblem):
        fit = _best(_cartesian_starts(problem, parameters, history), parameters)
        final = least_squares(problem, fit.fields, weight, fit.real).solution(fit.fields)
    elif parameters.start == "muse":
        raise InputError('start = "muse" needs Cartesian lines; a spiral starts from its own navigators')
    else:
        # Fit only the centre of k-space: NUFFTs are slow, and the outer samples carry little information
        # about a smooth phase.
        centre = problem.centre(_FITTED_RADIUS).compressed(_FITTED_CHANNELS * len(problem.support))
        fit = _best(_spiral_starts(centre, parameters, history), parameters)
        phases = unit_phase(interpolated(fit.fields, problem.encoding.matrix))
        last_step = CgSenseParameters(weight=weight, real=parameters.real)
        final = least_squares_by_cg(problem, problem.system(phases), phases, last_step)
    used = {"lam": parameters.used_lambda(problem), "real": not np.iscomplexobj(final.image)}
    return replace(final, history=history, used=used | {"steps": len(history)})


def _best(starts: Iterator[ImageAndPhases], parameters: JointPhaseParameters) -> ImageAndPhases:
    """Refine each start in turn, and return the first whose real image explains the data.

    If there is none, return the fit that explains the most.
    """
    tried = []
    for fit in starts:
        fit.refine(parameters.refinements)
        problem, step = fit.problem, fit.problem.trial_step
        weight = parameters.tikhonov_weight(problem)
        free, real = (least_squares(problem, fit.fields, weight, r, step) for r in (False, True))
        if fit.real and is_real(problem, free, real, step):
            return fit
        tried.append(((real if parameters.real else free).explained, fit))
    fit = max(tried, key=lambda entry: entry[0])[1]
    fit.real = bool(parameters.real)
    return fit


def _cartesian_starts(
    problem: CartesianProblem, parameters: JointPhaseParameters, history: list[Step]
) -> Iterator[ImageAndPhases]:
    if parameters.start == "search":
        yield from _searches(problem, problem.solve_shots(problem.damping(0.2) + 1e-3), parameters, history)
    # The search can fail when the coils barely separate the slices. MUSE then gives a better start.
    real = _SEARCHES[parameters.real][-1]
    first = muse(problem, MuseParameters(real=real))
    fit = ImageAndPhases(problem, first.image, real, parameters.smoothness, history)
    fit.fields = first.shots
    yield fit


def _spiral_starts(
    problem: NufftProblem, parameters: JointPhaseParameters, history: list[Step]
) -> Iterator[ImageAndPhases]:
    shots = resample(
        low_pass(shot_images(problem.centre(RADIUS)), (3 * RADIUS,) * 2), problem.encoding.matrix
    )
    if navigation_obstacle(problem):
        yield from _searches(problem, shots, parameters, history)
        return
    for real in dict.fromkeys(_SEARCHES[parameters.real]):
        image = least_squares(problem, unit_phase(shots), 1, real).image
        fit = ImageAndPhases(problem, image, real, parameters.smoothness, history)
        fit.fields = unit_phase(shots)
        yield fit


def first_image(shots: Array) -> Array:
    """Return the heavily blurred magnitude of the shot images, from which a search starts."""
    return np.abs(low_pass(np.sqrt((np.abs(shots) ** 2).mean(axis=0)), (_START_WINDOW,) * 2))


def _searches(
    problem: CartesianProblem | NufftProblem,
    shots: Array,
    parameters: JointPhaseParameters,
    history: list[Step],
) -> Iterator[ImageAndPhases]:
    """Yield the result of each search.

    The first search starts from the blurred magnitude of `shots`, and each later one from the previous
    result.
    """
    image = first_image(shots)
    for real in _SEARCHES[parameters.real]:
        fit = ImageAndPhases(problem, image, real, parameters.smoothness, history)
        fit.search(parameters.iterations)
        yield fit
        image = np.abs(fit.image)


METHODS = (
    VolumeMethod(
        "joint-phase",
        "Fits one image together with a smooth phase for each shot.",
        JointPhaseParameters,
        joint_phase,
        takes="both",
    ),
)
