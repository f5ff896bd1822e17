"""One image ρ and a smooth phase θ_s per shot, fitted together.

    min Σ_s ‖A_s (ρ exp(iθ_s)) − y_s‖² + prior(θ).

Given ρ, a smooth field is a small, well-posed problem even where its shot alone cannot be unfolded.
This is related to nonlinear inversion (Uecker et al., 2009) and to POCS-ICE.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from pydantic import Field

from shotbench.methods.cartesian_problem import CartesianProblem
from shotbench.methods.joint_phase_fit import JointFit
from shotbench.methods.least_squares import LeastSquaresParameters, is_real, least_squares
from shotbench.methods.method import Method, PhaseCorrectingParameters
from shotbench.methods.muse import MuseParameters, muse
from shotbench.methods.problem import Solution, Step
from shotbench.operators.fourier import low_pass

_START_WINDOW = 8
# A real image that does not fit is first taken for a local minimum, and only then for a wrong model.
_SEARCHES = {None: (True, True, False), True: (True, True), False: (False,)}


class JointPhaseParameters(LeastSquaresParameters, PhaseCorrectingParameters):
    smoothness: float = Field(
        default=1.0,
        ge=1e-6,
        le=1e6,
        description="the weight of the phases' prior, as a multiple of the learnt one",
    )
    iterations: int = Field(default=16, ge=1, le=10_000, description="alternations of the search")
    refinements: int = Field(default=15, ge=1, le=10_000, description="the most Gauss–Newton steps after it")
    real: bool | None = Field(default=None, description="solve for a real image; by default where one fits")


def joint_phase(problem: CartesianProblem, parameters: JointPhaseParameters) -> Solution:
    history: list[Step] = []
    tried = []
    for fit in _starts(problem, parameters, history):
        fit.refine(parameters.refinements)
        free, real = (
            least_squares(problem, fit.fields, parameters.weight, r, problem.trial_step)
            for r in (False, True)
        )
        if fit.real and is_real(problem, free, real, problem.trial_step):
            break
        tried.append(((real if parameters.real else free).explained, fit))
    else:
        fit = max(tried, key=lambda entry: entry[0])[1]
        fit.real = bool(parameters.real)
    final = least_squares(problem, fit.fields, parameters.weight, fit.real)
    return replace(final.solution(fit.fields), history=history)


def _starts(
    problem: CartesianProblem, parameters: JointPhaseParameters, history: list[Step]
) -> Iterator[JointFit]:
    """Fits that await refinement, for as long as none has explained the data by a real image."""
    shots = problem.solve_shots(problem.damping(0.2) + 1e-3)
    image = np.abs(low_pass(np.sqrt((np.abs(shots) ** 2).mean(axis=0)), (_START_WINDOW,) * 2))
    for real in _SEARCHES[parameters.real]:
        fit = JointFit(problem, image, real, parameters.smoothness, history)
        fit.search(parameters.iterations)
        yield fit
        image = np.abs(fit.image)
    # Slices that the coils barely tell apart can lead the search astray, where MUSE stays near.
    first = muse(problem, MuseParameters(real=real))
    fit = JointFit(problem, first.image, real, parameters.smoothness, history)
    fit.fields = first.shots
    yield fit


METHODS = (
    Method(
        "joint-phase",
        "One image and a smooth phase per shot, fitted together.",
        JointPhaseParameters,
        joint_phase,
    ),
)
