"""MUSSELS with a constraint in place of the penalty: min ‖Ax − y‖² where H(x) has a given rank.

H is the lifting of `mussels`. Zhengguo Tan's fork of SigPy also runs MUSSELS by ADMM with a hard threshold.
"""

from typing import Literal

import numpy as np
from pydantic import Field

from shotbench.core.acquisition import acquired_lines
from shotbench.methods.low_rank.mussels import MusselsParameters, hankel
from shotbench.methods.low_rank.shared import USUAL_ALIASING, combined, unfolded_shots
from shotbench.recon.cartesian_problem import CartesianProblem
from shotbench.recon.method import VolumeMethod
from shotbench.recon.parameters import PhaseCorrectingParameters
from shotbench.recon.problem import Solution
from shotbench.solvers.low_rank import LowRankProblem, truncation
from shotbench.solvers.low_rank_penalty import LowRankPenalty

_ITERATIONS = 20
_UNDERSAMPLED = 0.7


class RankMusselsParameters(PhaseCorrectingParameters):
    rank: float | None = Field(
        default=None,
        ge=1,
        le=1000,
        description="singular values kept, as a multiple of filter_size²: 1.5, or 1 if undersampled",
    )
    weight: float = Field(
        default=1.0, gt=0, le=1e6, description="the coupling, as a multiple of the one derived from the noise"
    )
    filter_size: int = Field(default=6, ge=1, description="the side of the annihilating filters, in samples")
    symmetry: bool | None = Field(
        default=None,
        description="add the flipped conjugates of k-space; by default under partial Fourier only",
    )
    iterations: int | None = Field(default=None, ge=1, le=10_000, description="outer iterations")
    cg_iterations: int = Field(default=4, ge=1, le=10_000, description="CG steps in each")
    combine: Literal["rms", "aligned"] = Field(
        default="rms",
        description="the root mean square over shots, or their mean once their smooth phase is removed",
    )


def rank_mussels(problem: CartesianProblem, parameters: RankMusselsParameters) -> Solution:
    shared = MusselsParameters(**parameters.model_dump(include={"filter_size", "symmetry", "combine"}))
    penalty = LowRankPenalty(hankel(problem, shared, 1))
    lifted = LowRankProblem(
        problem,
        problem.normal,
        problem.rhs,
        unfolded_shots(problem),
        penalty,
        parameters.weight * _coupling(problem),
    )
    shots, history = truncation(
        lifted,
        round((parameters.rank or _rank(problem)) * parameters.filter_size**2),
        parameters.iterations or round(_ITERATIONS * min(_aliasing(problem), 2) ** 2),
        parameters.cg_iterations,
    )
    return combined(shots, history, shared)


def _rank(problem: CartesianProblem) -> float:
    """Return the default rank, as a multiple of filter_size².

    It is lower if the shots together leave lines unsampled, because extra rank then fits noise and aliasing.
    """
    lines = acquired_lines(problem.encoding.lines)
    return 1.0 if len(lines) < _UNDERSAMPLED * (np.ptp(lines) + 1) else 1.5


def _coupling(problem: CartesianProblem) -> float:
    """Return the default coupling weight, from a formula that was fitted to simulated scans.

    It increases with the noise. It decreases with strong aliasing, where unfolding the shots takes many
    steps.
    """
    return float(1.8 * problem.damping(1) ** 0.5 / _aliasing(problem) ** 2)


def _aliasing(problem: CartesianProblem) -> float:
    return max(problem.line_spacing / USUAL_ALIASING, 1)


METHODS = (
    VolumeMethod(
        "rank-mussels",
        "MUSSELS that keeps a fixed number of singular values, which suits many shots.",
        RankMusselsParameters,
        rank_mussels,
    ),
)
