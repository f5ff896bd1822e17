"""MUSSELS: min ‖Ax − y‖² + λ Σ_slices ‖H(x)‖_p^p over the shot images x, with no phase estimate.

H(x) holds the shots' block-Hankel matrices side by side. The SR form stacks those of kx·x̂ and ky·x̂.

Mani et al., "Multi-shot sensitivity-encoded diffusion data recovery using structured low-rank matrix
completion", eq. 7 and 13 to 16.
Mani, Aggarwal, Magnotta and Jacob, "Improved reconstruction for high-resolution multi-shot diffusion
weighted imaging", 2019, eq. 10 to 12.
"""

from dataclasses import replace
from functools import partial
from typing import Literal

from pydantic import Field

from shotbench.core.errors import InputError
from shotbench.core.limits import check_array_size
from shotbench.methods.low_rank.shared import (
    LowRankParameters,
    ShotImageParameters,
    ShotRecovery,
    low_rank_problem,
    solve,
)
from shotbench.operators.cartesian.encoding import CartesianEncoding
from shotbench.operators.cartesian.off_resonance import OffResonanceEncoding
from shotbench.operators.liftings.hankel import CircularLifting, ExplicitLifting
from shotbench.recon.cartesian_problem import CartesianProblem
from shotbench.recon.method import VolumeMethod
from shotbench.recon.problem import Solution
from shotbench.solvers.low_rank_penalty import Lifting, LowRankPenalty

_LARGEST_GRAM = 6144


class HankelParameters(ShotImageParameters):
    filter_size: int = Field(default=8, ge=1, description="the width of the annihilating filters, in samples")
    symmetry: bool | None = Field(
        default=None,
        description="use the conjugate symmetry of k-space; by default only with partial Fourier",
    )

    def symmetric(self, problem: CartesianProblem) -> bool:
        return problem.partial_fourier if self.symmetry is None else self.symmetry


class MusselsParameters(HankelParameters, LowRankParameters):
    lifting: Literal["circular", "explicit"] = Field(
        default="circular",
        description="the form of the Hankel matrix: `circular` is fast, and `explicit` builds it as in the "
        "paper",
    )


def mussels(problem: CartesianProblem, parameters: MusselsParameters, smooth: bool = False) -> Solution:
    penalty = LowRankPenalty(hankel(problem, parameters, 1 + smooth), derivatives=smooth)
    recovery = ShotRecovery(problem, parameters)
    start = recovery.start
    if smooth and parameters.start != "zero":
        # Derivatives barely constrain low frequencies, so their aliasing would clear slowly. Plain MUSSELS
        # clears it first. From zero, the paper's algorithm runs alone.
        plain = MusselsParameters(**parameters.model_dump(include={"filter_size", "symmetry", "start"}))
        first, _ = low_rank_problem(problem, plain, LowRankPenalty(hankel(problem, plain, 1)), start)
        start, _ = solve(first, plain, ShotRecovery(problem, plain))
    lifted, lam = low_rank_problem(problem, parameters, penalty, start)
    if parameters.lifting == "explicit":
        fast = problem.encoding
        by_fft = CartesianEncoding(fast.coil_maps, fast.lines, fast.slice_phase)
        # With a field map, the encoding has no form by 2D FFTs.
        lifted = replace(lifted, normal=(fast if isinstance(fast, OffResonanceEncoding) else by_fft).normal)
    return recovery.solution(*solve(lifted, parameters, recovery), lam=lam)


def hankel(problem: CartesianProblem, parameters: HankelParameters, stack: int) -> Lifting:
    """Return the Hankel lifting, after checking its size for `stack` images per shot."""
    symmetry = parameters.symmetric(problem)
    shots, slices, ny, nx = problem.encoding.input_shape
    size, channels = parameters.filter_size, shots * (1 + symmetry)
    if size > min(ny, nx):
        raise InputError(f"filter_size = {size} is larger than the matrix, {ny} × {nx}")
    if channels * size**2 > _LARGEST_GRAM:
        raise InputError(
            f"filter_size = {size} on {channels} channels gives {channels * size**2} filter taps, "
            f"over the limit of {_LARGEST_GRAM}; use a smaller filter_size"
        )
    if not isinstance(parameters, MusselsParameters) or parameters.lifting == "circular":
        check_array_size("the weights", (slices, channels, channels, ny, nx), fix="use fewer shots")
        return CircularLifting(size, symmetry)
    copies = 6 * slices if parameters.solver == "shrinkage" else 3
    shape = (stack * ny * nx, channels * size**2)
    check_array_size("the Hankel matrix", shape, 8 * copies, 'use lifting = "circular"')
    return ExplicitLifting(size, symmetry)


METHODS = (
    VolumeMethod(
        "mussels",
        "Structured low-rank recovery of all shots, by singular value shrinkage.",
        MusselsParameters,
        mussels,
        defaults={"solver": "shrinkage"},
    ),
    VolumeMethod(
        "irls-mussels",
        "Structured low-rank recovery of all shots, by iteratively reweighted least squares.",
        MusselsParameters,
        mussels,
    ),
    VolumeMethod(
        "sr-mussels",
        "MUSSELS on the derivatives of the shot images, which also favours a piecewise smooth image.",
        MusselsParameters,
        partial(mussels, smooth=True),
        defaults={"cg_iterations": 16},
    ),
    VolumeMethod(
        "sms-mussels",
        "Another name for `irls-mussels`, used for multi-band scans. Each slice has its own penalty.",
        MusselsParameters,
        mussels,
    ),
)
