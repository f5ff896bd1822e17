"""MUSSELS with a constraint in place of the penalty: min ‖Ax − y‖² where H(x) has a given rank.

H is the lifting of `mussels`. Zhengguo Tan's fork of SigPy also runs MUSSELS by ADMM with a hard threshold.
"""

import numpy as np
from pydantic import Field

from shotbench.core.acquisition import acquired_lines
from shotbench.methods.fitted import fitted
from shotbench.methods.low_rank.mussels import HankelParameters, hankel
from shotbench.methods.low_rank.shared import ShotRecovery
from shotbench.recon.cartesian_problem import CartesianProblem
from shotbench.recon.method import VolumeMethod
from shotbench.recon.parameters import lambda_field
from shotbench.recon.problem import Solution
from shotbench.solvers.low_rank import LowRankProblem, truncation
from shotbench.solvers.low_rank_penalty import LowRankPenalty

_UNDERSAMPLED = 0.7


class RankMusselsParameters(HankelParameters):
    rank: float | None = Field(
        default=None,
        ge=1,
        le=1000,
        description="the number of singular values kept, as a multiple of `filter_size`²; by default chosen "
        "from the noise",
    )
    weight: float = Field(
        default=1.0,
        gt=0,
        le=1e6,
        description="the ADMM coupling weight, as a multiple of the default that is derived from the noise",
    )
    lam: float | None = lambda_field("the coupling", positive=True)
    filter_size: int = Field(default=6, ge=1, description="the width of the annihilating filters, in samples")


def rank_mussels(problem: CartesianProblem, parameters: RankMusselsParameters) -> Solution:
    penalty, recovery = LowRankPenalty(hankel(problem, parameters, 1)), ShotRecovery(problem, parameters)
    taps, unit = parameters.filter_size**2, problem.units.of_lambda(2)
    rank = round((parameters.rank or _default_rank(problem)) * taps)
    coupling = parameters.scaled_lambda(fitted("coupling", problem) * problem.damping(1) ** 0.5, unit)
    lifted = LowRankProblem(problem, problem.normal, problem.rhs, recovery.start, penalty, coupling)
    shots, history = truncation(lifted, rank, *recovery.steps("truncation"))
    return recovery.solution(shots, history, lam=coupling * unit, rank=rank / taps)


def _default_rank(problem: CartesianProblem) -> float:
    """Return the default rank, as a multiple of filter_size².

    If the shots together leave lines unsampled, it is that of shots without phase. More would fit aliasing.
    """
    lines = acquired_lines(problem.encoding.lines)
    return 1.0 if len(lines) < _UNDERSAMPLED * (np.ptp(lines) + 1) else max(fitted("rank", problem), 1.0)


METHODS = (
    VolumeMethod(
        "rank-mussels",
        "MUSSELS that keeps a fixed number of singular values, which suits many shots.",
        RankMusselsParameters,
        rank_mussels,
    ),
)
