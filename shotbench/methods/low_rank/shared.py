"""What the low-rank methods share: their parameters, the default λ, and the combination of the shots."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from shotbench.core.arrays import Array
from shotbench.core.errors import InputError
from shotbench.methods.fitted import fitted
from shotbench.methods.starts import Start, start_field, start_shots
from shotbench.operators.fourier import low_pass, unit_phase
from shotbench.operators.liftings.patches import PatchLifting
from shotbench.recon.cartesian_problem import CartesianProblem
from shotbench.recon.parameters import AbsoluteParameters, PhaseCorrectingParameters, lambda_field
from shotbench.recon.problem import Solution
from shotbench.solvers.cg import inner
from shotbench.solvers.low_rank import LowRankProblem, irls, shrinkage
from shotbench.solvers.low_rank_penalty import LowRankPenalty
from shotbench.solvers.progress import Step

_ALIGNMENT_WINDOW = 48
_USUAL_ALIASING, _MOST_GROWTH = 4, 3
_STRONG_NOISE = 0.1  # noise power / signal power
# Below this share, log det takes strong noise for signal, and a long run amplifies it past the image. The
# table can lie below it, because it was fitted to the short runs from MUSE's image.
_LEAST_STABLE_SHARE = 0.2
# Each solver's outer iterations, and its CG steps in each.
_STEPS_FROM_MUSE = {"irls": (4, 5), "shrinkage": (6, 4), "truncation": (8, 4)}
_STEPS_FROM_OTHERS = {"irls": (10, 8), "shrinkage": (20, 4), "truncation": (40, 4)}


class ShotImageParameters(AbsoluteParameters, PhaseCorrectingParameters):
    """The parameters of every method whose unknowns are the shots' images."""

    weight: float = Field(
        default=1.0,
        gt=0,
        le=1e6,
        description="λ, as a multiple of the default that is derived from the noise",
    )
    lam: float | None = lambda_field(positive=True)
    start: Start = start_field("muse")
    iterations: int | None = Field(
        default=None,
        ge=1,
        le=10_000,
        description="the number of outer iterations; by default chosen from the solver, the start and the "
        "scan",
    )
    cg_iterations: int | None = Field(
        default=None, ge=1, le=10_000, description="the number of CG steps in each outer iteration"
    )
    combine: Literal["rms", "aligned"] = Field(
        default="rms",
        description="how the shots are combined: root mean square, or the mean after removing their smooth "
        "phases",
    )
    rescale: bool = Field(
        default=True,
        description="undo the darkening that the penalty causes, with one gain for the whole image",
    )


class LowRankParameters(ShotImageParameters):
    solver: Literal["irls", "shrinkage"] = Field(
        default="irls",
        description="the solver: iteratively reweighted least squares, or singular value shrinkage",
    )
    p: float | None = Field(
        default=None,
        ge=0,
        le=1,
        description="the exponent of the Schatten norm: 1 is the nuclear norm, and 0 is log det",
    )
    filter_updates: int | None = Field(
        default=None,
        ge=1,
        description="the number of IRLS iterations that update the filters; by default all of them",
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


@dataclass(frozen=True, eq=False)
class ShotRecovery:
    """What comes before and after the iterations: the start, the number of steps, and the final image."""

    problem: CartesianProblem
    parameters: ShotImageParameters

    @property
    def start(self) -> Array:
        name = self.parameters.start
        return self._muse_shots if name == "muse" else start_shots(self.problem, name)

    def steps(self, solver: str, unfolds: bool = True) -> tuple[int, int]:
        """Return the outer iterations, and the CG steps in each.

        The more pixels alias, the more iterations it takes to unfold them. MUSE's image needs these only if
        the solver `unfolds` the shots better than MUSE has.
        """
        from_muse = self.parameters.start == "muse"
        iterations, cg_iterations = (_STEPS_FROM_MUSE if from_muse else _STEPS_FROM_OTHERS)[solver]
        if unfolds or not from_muse:
            growth = min(max(self.problem.line_spacing / _USUAL_ALIASING, 1), _MOST_GROWTH)
            iterations = round(iterations * growth)
        return self.parameters.iterations or iterations, self.parameters.cg_iterations or cg_iterations

    def solution(self, shots: Array, history: list[Step], **used: Any) -> Solution:
        if self.parameters.combine == "aligned":
            image = (shots * unit_phase(low_pass(shots, (_ALIGNMENT_WINDOW,) * 2)).conj()).mean(axis=0)
        else:
            image = np.sqrt((np.abs(shots) ** 2).mean(axis=0))
        gain = self._gain(image) if self.parameters.rescale else 1.0
        return Solution(gain * image, gain * shots, history, used | {"iterations": len(history)})

    def _gain(self, image: Array) -> float:
        """Return the gain that gives the image the energy of MUSE's image, without the noise in that.

        A penalty mostly removes the parts of each shot that its coils cannot see. So at 8 shots, the image
        can be a quarter too dark and still fit the data, and no fit of a gain to the data finds this. MUSE
        has one magnitude for all shots, which the data does determine.
        """
        problem, magnitude = self.problem, np.abs(self._muse_shots[0])
        density = len(problem.rhs) / problem.line_spacing
        noise = problem.noise_variance / density * np.count_nonzero(magnitude)
        wanted, energy = inner(magnitude, magnitude) - noise, inner(image, image)
        return float(wanted / energy) ** 0.5 if wanted > energy > 0 else 1.0

    @cached_property
    def _muse_shots(self) -> Array:
        return start_shots(self.problem, "muse")


def low_rank_problem(
    problem: CartesianProblem, parameters: LowRankParameters, penalty: LowRankPenalty, start: Array
) -> tuple[LowRankProblem, float]:
    """Return the input of the solvers, and its λ in the units of the case."""
    p = parameters.exponent
    unit, half = problem.units.of_lambda(p), (p or 1) / 2
    lam = parameters.scaled_lambda(_default_strength(problem, penalty, parameters) / half, unit)
    return LowRankProblem(problem, problem.normal, problem.rhs, start, penalty, half * lam), lam * unit


def solve(
    lifted: LowRankProblem, parameters: LowRankParameters, recovery: ShotRecovery
) -> tuple[Array, list[Step]]:
    # Further iterations on a nuclear norm only darken the image, and in strong noise they amplify the noise.
    unfolds = parameters.exponent < 1 and recovery.problem.damping(1) < _STRONG_NOISE
    steps = recovery.steps(parameters.solver, unfolds)
    if parameters.solver == "shrinkage":
        return shrinkage(lifted, *steps)
    return irls(lifted, parameters.exponent, *steps, parameters.filter_updates)


def _default_strength(
    problem: CartesianProblem, penalty: LowRankPenalty, parameters: LowRankParameters
) -> float:
    """Return the default (p/2) λ.

    Noise gives H singular values of about s = σ √rows. With (p/2) λ = s^(2 − p) / redundancy, the penalty on
    these weighs as much as the data, as in a Wiener filter. The table gives the best share of that value.
    """
    patches = isinstance(penalty.lifting, PatchLifting)
    kind = "patches" if patches else "derivatives" if penalty.derivatives else "hankel"
    p, log_det, nuclear = parameters.exponent, *(fitted(f"{kind}, p = {end}", problem) for end in (0, 1))
    if parameters.start != "muse":
        log_det = max(log_det, _LEAST_STABLE_SHARE)
    share = log_det ** (1 - p) * nuclear**p
    noise = (problem.noise_variance * penalty.lifting.rows(problem.rhs.shape)) ** 0.5
    return share * noise ** (2 - p) / penalty.lifting.redundancy
