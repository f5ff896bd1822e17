"""Solvers of min ‖Ax − y‖² + λ‖H(x)‖_p^p over the shot images x, for any lifting H.

IRLS fixes the weights W = (HᴴH + εI)^(p/2 − 1) and takes CG steps on ‖Ax − y‖² + (p/2) λ‖H(x) W^½‖². At p = 0
the penalty is (λ/2) log det(HᴴH + εI), and the factor p/2 becomes 1/2.

Shrinkage solves p = 1 by an augmented Lagrangian with the split variable D = H(x). It alternates singular
value shrinkage for D, CG steps for x, and an update of the multipliers.

Truncation takes the same steps, but replaces the penalty with a constraint on the rank of D.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from shotbench.core.arrays import Array
from shotbench.operators.linear import LinearMap
from shotbench.solvers.cg import conjugate_gradient, inner
from shotbench.solvers.low_rank_penalty import LowRankPenalty
from shotbench.solvers.progress import MeasuredData, Step

_MOMENTUM = 0.5
# ε per row of H decreases from the first fraction of the signal power to the last of the noise power.
_FIRST_EPSILON, _LAST_EPSILON = 0.01, 0.003
# The squared threshold decreases in the same way.
_FIRST_THRESHOLD, _LAST_THRESHOLD = 0.1, 0.1


@dataclass(frozen=True, eq=False)
class LowRankProblem:
    """The input of the low-rank solvers.

    `normal` is AᴴA and `rhs` is Aᴴy. `strength` is (p/2) λ. For truncation, it is the weight that couples D
    to H(x).
    """

    data: MeasuredData
    normal: LinearMap
    rhs: Array
    start: Array
    penalty: LowRankPenalty
    strength: float
    precondition: LinearMap = np.asarray

    def falling(self, of_signal: float, of_noise: float, count: int) -> list[float]:
        """Return `count` squared singular values that decrease geometrically.

        The first is `of_signal` times the typical value of the signal, and the last is `of_noise` times that
        of the noise.
        """
        first, last = of_signal * self.data.signal_power, of_noise * self.data.noise_variance
        rows = self.penalty.lifting.rows(self.start.shape)
        return (rows * np.geomspace(last, max(first, last), count)[::-1]).tolist()


class _Iterates:
    """The current shot images, and the extrapolated point `ahead` from which the next iteration starts."""

    def __init__(self, problem: LowRankProblem) -> None:
        self.problem, self.shots, self.ahead = problem, problem.start, problem.start
        self.history: list[Step] = []
        self._normal = self._normal_ahead = problem.normal(problem.start)

    def advance(self, penalty: LinearMap, pull: Array | float, steps: int) -> None:
        """Take CG steps on (AᴴA + penalty) x = Aᴴy + pull.

        The product AᴴA x is computed once, and used both for the history and to start the next iteration.
        """
        problem = self.problem
        residual = problem.rhs + pull - self._normal_ahead - penalty(self.ahead)
        shots = self.ahead + conjugate_gradient(
            lambda x: problem.normal(x) + penalty(x), residual, None, steps, problem.precondition
        )
        normal, momentum = problem.normal(shots), _MOMENTUM if self.history else 0.0
        explained = 2 * inner(shots, problem.rhs) - inner(shots, normal)
        self.history.append(problem.data.step(shots, self.shots, explained))
        self.ahead = shots + momentum * (shots - self.shots)
        self._normal_ahead = normal + momentum * (normal - self._normal)
        self.shots, self._normal = shots, normal


def irls(
    problem: LowRankProblem, p: float, iterations: int, cg_iterations: int, filter_updates: int | None = None
) -> tuple[Array, list[Step]]:
    """Run IRLS, and return the shot images and the history.

    After `filter_updates` iterations, the last weights are reused.
    """
    epsilons = problem.falling(_FIRST_EPSILON, _LAST_EPSILON, min(filter_updates or iterations, iterations))
    iterates = _Iterates(problem)
    for iteration in range(iterations):
        if iteration < len(epsilons):
            # While ε is above the noise level, λ is scaled as if ε were the noise. Otherwise λ would be tiny
            # for clean data, and CG would not update the components that only the penalty determines.
            boost = max(epsilons[iteration] / epsilons[-1] * _LAST_EPSILON, 1) ** (1 - p / 2)
            penalty = problem.penalty.reweighted(
                iterates.ahead, epsilons[iteration], p, boost * problem.strength
            )
        iterates.advance(penalty, 0, cg_iterations)
    return iterates.shots, iterates.history


def shrinkage(problem: LowRankProblem, iterations: int, cg_iterations: int) -> tuple[Array, list[Step]]:
    """Run singular value shrinkage, and return the shot images and the history.

    The weight that couples D to H(x) increases as the threshold decreases.
    """
    penalty, iterates = problem.penalty, _Iterates(problem)
    multipliers = np.zeros_like(penalty.split(problem.start))
    for square in problem.falling(_FIRST_THRESHOLD, _LAST_THRESHOLD, iterations):
        coupling = problem.strength * penalty.lifting.redundancy / square**0.5
        target = penalty.split(iterates.ahead) + multipliers / coupling
        low_rank = penalty.shrunk(target, square**0.5)
        multipliers = coupling * (target - low_rank)
        pull = penalty.split_adjoint(coupling * low_rank - multipliers, problem.start.shape)
        iterates.advance(partial(_scaled, coupling, penalty.split_normal), pull, cg_iterations)
    return iterates.shots, iterates.history


def truncation(
    problem: LowRankProblem, rank: int, iterations: int, cg_iterations: int
) -> tuple[Array, list[Step]]:
    penalty, coupling, iterates = problem.penalty, problem.strength, _Iterates(problem)
    scaled_multipliers = np.zeros_like(penalty.split(problem.start))
    for _ in range(iterations):
        target = penalty.split(iterates.ahead) + scaled_multipliers
        low_rank = penalty.truncated(target, rank)
        scaled_multipliers = target - low_rank
        pull = penalty.split_adjoint(coupling * (low_rank - scaled_multipliers), problem.start.shape)
        iterates.advance(partial(_scaled, coupling, penalty.split_normal), pull, cg_iterations)
    return iterates.shots, iterates.history


def _scaled(factor: float, operator: LinearMap, shots: Array) -> Array:
    return factor * operator(shots)
