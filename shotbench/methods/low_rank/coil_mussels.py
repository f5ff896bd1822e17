"""MUSSELS with an unknown image for each coil and shot: min ‖Mx − y‖² + λ‖H₁(x)‖_p^p + λ₂‖Ŝ H₂(x)‖².

M is the sampling operator, without coil maps. The coils enter through the filters Ŝ, which annihilate ŝ_j ∗
x̂_i − ŝ_i ∗ x̂_j for each pair of coils. H₁ stacks the coils' Hankel matrices, because a shot's phase is the
same in all coils. The source is the appendix of the first paper in mussels.py, eq. 22 to 24.
"""

from dataclasses import replace

import numpy as np
from pydantic import Field

from shotbench.core.limits import check_array_size
from shotbench.methods.low_rank.mussels import MusselsParameters, hankel
from shotbench.methods.low_rank.shared import ShotRecovery, low_rank_problem, solve
from shotbench.operators.cartesian.coil_images import CoilAnnihilation, CoilSampling
from shotbench.operators.fourier import unit_phase
from shotbench.recon.cartesian_problem import CartesianProblem
from shotbench.recon.method import VolumeMethod
from shotbench.recon.problem import Solution
from shotbench.solvers.low_rank_penalty import LowRankPenalty

_ARRAYS_HELD = 12


class CoilMusselsParameters(MusselsParameters):
    coil_weight: float = Field(
        default=10.0,
        gt=0,
        le=1000,
        description="the weight of the coil annihilation filters, relative to the data term",
    )


def coil_mussels(problem: CartesianProblem, parameters: CoilMusselsParameters) -> Solution:
    maps, shots = problem.encoding.coil_maps, len(problem.rhs)
    check_array_size(
        "the coil images", (shots, *maps.shape), 8 * _ARRAYS_HELD, "use fewer coils, or irls-mussels"
    )
    # Remove each coil's phase from the unknowns. Otherwise each coil would need its own symmetry filters.
    turns = unit_phase(maps) if parameters.symmetric(problem) else np.ones_like(maps)
    sampling, coils = CoilSampling(problem.encoding, turns), CoilAnnihilation(maps * turns.conj())
    weight, diagonal = parameters.coil_weight, problem.sampled_share / shots
    penalty = LowRankPenalty(hankel(problem, parameters, len(maps)))
    recovery = ShotRecovery(problem, parameters)
    lifted, lam = low_rank_problem(problem, parameters, penalty, coils.expanded(recovery.start))
    lifted = replace(
        lifted,
        normal=lambda images: sampling.normal(images) + weight * coils.normal(images),
        rhs=sampling.adjoint(problem.kspace),
        precondition=lambda images: images - weight / (weight + diagonal) * coils.normal(images),
    )
    images, history = solve(lifted, parameters, recovery)
    return recovery.solution(coils.combined(images), history, lam=lam)


METHODS = (
    VolumeMethod(
        "coil-mussels",
        "MUSSELS on the images of each coil, coupled by annihilation filters. It suits few coils.",
        CoilMusselsParameters,
        coil_mussels,
    ),
)
