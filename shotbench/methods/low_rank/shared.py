"""What the low-rank methods share: their parameters, the default λ, and the combination of the shots."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from shotbench.core.arrays import Array
from shotbench.core.errors import InputError
from shotbench.methods.phase_based.muse import MuseParameters, muse
from shotbench.operators.fourier import low_pass, unit_phase
from shotbench.recon.cartesian_problem import CartesianProblem
from shotbench.recon.parameters import PhaseCorrectingParameters
from shotbench.recon.problem import Solution
from shotbench.solvers.cg import inner
from shotbench.solvers.low_rank import LowRankProblem, irls, shrinkage
from shotbench.solvers.low_rank_penalty import LowRankPenalty
from shotbench.solvers.progress import Step

_START_DAMPING = 0.02
USUAL_ALIASING = 4
_LEAST_SHARE = 0.25
_STRONG_NOISE = 0.17  # noise power / signal power
_LARGEST_GAIN = 1.05
_ALIGNMENT_WINDOW = 48
_STEPS = {"irls": (10, 8), "shrinkage": (20, 4)}


class LowRankParameters(PhaseCorrectingParameters):
    weight: float = Field(
        default=1.0, gt=0, le=1e6, description="λ, as a multiple of the one derived from the noise"
    )
    solver: Literal["irls", "shrinkage"] = Field(
        default="irls", description="reweighted least squares, or singular value shrinkage"
    )
    p: float | None = Field(
        default=None, ge=0, le=1, description="the Schatten exponent: 1 is the nuclear norm, 0 log det"
    )
    iterations: int | None = Field(default=None, ge=1, le=10_000, description="outer iterations")
    cg_iterations: int | None = Field(default=None, ge=1, le=10_000, description="CG steps in each")
    filter_updates: int | None = Field(
        default=None, ge=1, description="IRLS estimates its filters this often, and then reuses them"
    )
    combine: Literal["rms", "aligned"] = Field(
        default="rms",
        description="the root mean square over shots, or their mean once their smooth phase is removed",
    )
    rescale: bool = Field(
        default=True, description="undo the penalty's darkening, by the one gain that fits the data best"
    )

    @model_validator(mode="after")
    def _suits_the_solver(self) -> Self:
        if self.solver == "shrinkage" and (self.p not in (None, 1) or self.filter_updates is not None):
            raise InputError(
                'shrinkage solves p = 1 and has no filters; p and filter_updates need solver = "irls"'
            )
        return self

    @property
    def exponent(self) -> float:
        return float(self.solver == "shrinkage") if self.p is None else self.p


def unfolded_shots(problem: CartesianProblem) -> Array:
    """Return a damped SENSE image for each shot."""
    return problem.solve_shots(problem.damping(_START_DAMPING))


def low_rank_problem(
    problem: CartesianProblem, parameters: LowRankParameters, penalty: LowRankPenalty
) -> LowRankProblem:
    strength = parameters.weight * _strength(problem, penalty, parameters.exponent)
    if parameters.filter_updates is not None:
        # With few filter updates, the first filters must come from shots that are already free of aliasing.
        first = muse(problem, MuseParameters())
        start = first.image * first.shots
    else:
        start = unfolded_shots(problem)
    return LowRankProblem(problem, problem.normal, problem.rhs, start, penalty, strength)


def solve(
    problem: LowRankProblem, parameters: LowRankParameters, line_spacing: float
) -> tuple[Array, list[Step]]:
    iterations, cg_iterations = _STEPS[parameters.solver]
    # The more pixels alias, the worse the conditioning.
    iterations = round(iterations * float(np.clip(line_spacing / USUAL_ALIASING, 1, 3)))
    steps = parameters.iterations or iterations, parameters.cg_iterations or cg_iterations
    if parameters.solver == "shrinkage":
        shots, history = shrinkage(problem, *steps)
    else:
        shots, history = irls(problem, parameters.exponent, *steps, parameters.filter_updates)
    if parameters.rescale and (curvature := inner(shots, problem.normal(shots))) > 0:
        # The gain is capped, because a larger gain would come from fitting the noise.
        shots = shots * min(inner(shots, problem.rhs) / curvature, _LARGEST_GAIN)
    return shots, history


def combined(shots: Array, history: list[Step], parameters: LowRankParameters) -> Solution:
    if parameters.combine == "aligned":
        image = (shots * unit_phase(low_pass(shots, (_ALIGNMENT_WINDOW,) * 2)).conj()).mean(axis=0)
    else:
        image = np.sqrt((np.abs(shots) ** 2).mean(axis=0))
    return Solution(image, shots, history)


def _strength(problem: CartesianProblem, penalty: LowRankPenalty, p: float) -> float:
    """Return the default (p/2) λ, which is used at weight = 1.

    At p = 0, the sum of the weights over a value's copies in H estimates the inverse covariance of the shots
    at a pixel, times copies / rows. A Wiener filter would then use σ² · rows / copies. About half of this
    value works best. Less is better when the noise approaches the signal, because the penalty would remove
    signal too. Below a quarter, the penalty no longer separates noise from signal, and removes no noise. For
    any other p, the value is scaled so that a singular value five times that of the noise gets the same
    weight as at p = 0.

    The remaining factors were fitted to simulated scans:

    - With more aliasing or fewer coils, more of the image is poorly determined by the data. The penalty
    darkens that part, so λ is reduced.
    - The nuclear norm needs a larger λ when the noise is strong.
    - With both strong noise and strong aliasing, a weak penalty lets the unfolding amplify the noise above
    the signal. So most of the reduction for aliasing is undone.
    """
    noise = problem.noise_variance * penalty.lifting.rows(problem.rhs.shape)
    share = max(0.45 / (1 + 1.5 * len(problem.rhs) * problem.damping(1)), _LEAST_SHARE)
    aliasing = problem.line_spacing * problem.rhs.shape[1] ** (p / 2) / USUAL_ALIASING
    share *= aliasing**-0.7 * max(aliasing, 1) ** -max(p, 0.7 * penalty.derivatives)
    share *= 0.6 ** (1 - p) if penalty.derivatives else 1
    share *= min(len(problem.encoding.coil_maps) / 32, 1) ** (p / 2)
    share *= min(1 + 13 * problem.damping(1), 4) ** p
    noisy = 1 / (1 + (_STRONG_NOISE / problem.damping(1)) ** 2)
    exponent = 1.1 * p + (1 - p) * (2 if penalty.derivatives else 0.5)
    share *= max(problem.line_spacing / USUAL_ALIASING, 1) ** (exponent * noisy)
    # A NumPy scalar would promote the solver's arrays to double precision.
    return float(share * noise / penalty.lifting.redundancy * (25 * noise) ** (-p / 2))
