"""Shot-LLR: min ‖Ax − y‖² + λ Σ_b ‖R_b x‖_*, where R_b x holds patch b of each shot's image as a column.

Hu et al., "Motion-robust reconstruction of multishot diffusion-weighted images without phase estimation
through locally low-rank regularization", Magn Reson Med. Here patches overlap by half.
"""

from pydantic import Field

from shotbench.core.errors import InputError
from shotbench.core.limits import check_array_size
from shotbench.methods.low_rank.shared import LowRankParameters, ShotRecovery, low_rank_problem, solve
from shotbench.operators.liftings.patches import PatchLifting
from shotbench.recon.cartesian_problem import CartesianProblem
from shotbench.recon.method import VolumeMethod
from shotbench.recon.problem import Solution
from shotbench.solvers.low_rank_penalty import LowRankPenalty


class ShotLlrParameters(LowRankParameters):
    patch_size: int = Field(
        default=8, ge=2, multiple_of=2, description="the width of a patch in pixels, which must be even"
    )


def shot_llr(problem: CartesianProblem, parameters: ShotLlrParameters) -> Solution:
    shots, slices, ny, nx = problem.encoding.input_shape
    if parameters.patch_size > min(ny, nx):
        raise InputError(f"patch_size = {parameters.patch_size} is larger than the matrix, {ny} × {nx}")
    check_array_size("the weights", (slices, shots, shots, ny, nx), fix="use fewer shots")
    penalty, recovery = LowRankPenalty(PatchLifting(parameters.patch_size)), ShotRecovery(problem, parameters)
    lifted, lam = low_rank_problem(problem, parameters, penalty, recovery.start)
    return recovery.solution(*solve(lifted, parameters, recovery), lam=lam)


METHODS = (
    VolumeMethod(
        "shot-llr",
        "Locally low-rank recovery: each small patch is nearly the same in all shots.",
        ShotLlrParameters,
        shot_llr,
        defaults={"p": 1.0},
    ),
)
