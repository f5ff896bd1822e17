"""The least-squares fit of one image to all shots, given the phase of each shot."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import Field

from shotbench.core.arrays import Array
from shotbench.operators.rigid_motion import RigidMotion
from shotbench.recon.parameters import LambdaParameters, Parameters
from shotbench.recon.problem import Problem, Solution, System
from shotbench.solvers.cg import inner
from shotbench.solvers.progress import Step

WIENER_SHARE = 0.5
_MISFIT_OVER_NOISE, _MISFIT_OVER_MISSING = 1.25, 0.1


class LeastSquaresParameters(Parameters):
    weight: float = Field(
        default=1.0,
        ge=0,
        le=1e6,
        description="the Tikhonov weight λ, as a multiple of the default that is derived from the noise",
    )


class TikhonovParameters(LambdaParameters, LeastSquaresParameters):
    """The weight of λ‖x‖², which can also be given as λ itself."""

    def tikhonov_weight(self, problem: Problem) -> float:
        """Return λ as a multiple of its default, which is how `least_squares` takes it."""
        if self.lam is None:
            return self.weight
        default = WIENER_SHARE * problem.noise_variance / problem.signal_power
        return self.scaled_lambda(default, problem.units.of_lambda(2)) / default

    def used_lambda(self, problem: Problem) -> float:
        """Return λ in the units of the case."""
        return problem.damping(WIENER_SHARE * self.tikhonov_weight(problem)) * problem.units.of_lambda(2)


@dataclass(frozen=True, eq=False)
class LeastSquaresFit:
    """The result of a least-squares fit.

    Attributes:
        image: (slice, y, x).
        explained: the cost of a zero image minus the cost of this image.
        residual: ‖Ax − y‖ / ‖y‖.
    """

    image: Array
    explained: float
    residual: float

    @staticmethod
    def brightened(problem: Problem, image: Array, explained: float, penalty: float) -> "LeastSquaresFit":
        """Return the fit for a damped solution x, given `explained` = ⟨x, Aᴴy⟩ and `penalty` = λ‖x‖².

        λ suppresses the parts of the image that the data does not determine. It also darkens the rest, which
        would be mistaken for diffusion. So x is multiplied by the scalar that fits the data best.
        """
        # A NumPy scalar would promote the image to double precision.
        gain = float(explained / (explained - penalty)) if explained > penalty else 1.0
        return LeastSquaresFit(image * gain, explained, problem.residual(gain * explained))

    def solution(self, phases: Array, **used: Any) -> Solution:
        """Return the fit as a Solution. A direct solve is recorded as one step from a zero image."""
        return Solution(self.image, phases, [Step(self.residual, 1.0)], used)


def least_squares(
    problem: Problem, phases: Array, weight: float, real: bool, step: int = 1
) -> LeastSquaresFit:
    """Minimise Σ_s ‖A_s (phases_s · x) − y_s‖² + λ‖x‖², in every `step`-th column."""
    damping = problem.damping(WIENER_SHARE * weight)
    image = problem.solve_joint(phases, damping, real, step)
    used = np.s_[..., ::step]
    explained = float((np.conj(phases[used] * image[used]) * problem.rhs[used]).real.sum(dtype=np.float64))
    penalty = damping * float((np.abs(image[used]) ** 2).sum(dtype=np.float64))
    return LeastSquaresFit.brightened(problem, image, explained, penalty)


def moving_least_squares(
    problem: Problem, factors: Array, poses: Array, weight: float, real: bool
) -> LeastSquaresFit:
    """Minimise Σ_s ‖A_s (factors_s · T_s x) − y_s‖² + λ‖x‖², where T_s moves the image to `poses[s]`."""
    motions, conjugates = [RigidMotion(problem.grid, pose) for pose in poses], factors.conj()

    def back(shots: Array) -> Array:
        return np.sum(
            [motion.adjoint(one) for motion, one in zip(motions, conjugates * shots, strict=True)], axis=0
        )

    system = System(
        lambda image: back(problem.normal(factors * np.stack([motion(image) for motion in motions]))),
        back(problem.rhs),
    )
    system, damping = system.of_real_images() if real else system, problem.damping(WIENER_SHARE * weight)
    image = problem.solve_system(system, damping)
    return LeastSquaresFit.brightened(problem, image, inner(image, system.rhs), damping * inner(image, image))


def is_real(problem: Problem, free: LeastSquaresFit, real: LeastSquaresFit, step: int = 1) -> bool:
    """Return whether the real-valued fit is better than the complex fit `free`.

    If the image is truly real, dropping the imaginary part adds half a noise variance per pixel to the
    misfit. A measured image with a rough phase adds more, and should stay complex. The exception is when this
    extra misfit is small compared with the signal that a complex image loses to partial Fourier.
    """
    misfit = free.explained - real.explained
    noise = problem.noise_variance / 2 * int(np.count_nonzero(free.image))
    return misfit <= _MISFIT_OVER_NOISE * noise + _MISFIT_OVER_MISSING * problem.one_sided_energy / step
