"""The image that explains all shots at once, given their phases."""

from dataclasses import dataclass

import numpy as np
from pydantic import Field

from shotbench.core.arrays import Array
from shotbench.recon.parameters import Parameters
from shotbench.recon.problem import Problem, Solution
from shotbench.solvers.progress import Step

WIENER_SHARE = 0.5
_MISFIT_OVER_NOISE, _MISFIT_OVER_MISSING = 1.25, 0.1


class LeastSquaresParameters(Parameters):
    weight: float = Field(
        default=1.0,
        ge=0,
        le=1e6,
        description="the Tikhonov weight, as a multiple of the one derived from the noise",
    )


@dataclass(frozen=True, eq=False)
class LeastSquaresFit:
    """An image (slice, y, x), and by how much it lowers the cost from that of a zero image."""

    image: Array
    explained: float
    residual: float

    @staticmethod
    def brightened(problem: Problem, image: Array, explained: float, penalty: float) -> "LeastSquaresFit":
        """From a damped solution x, with ⟨x, Aᴴy⟩ and λ‖x‖².

        λ is there to hold down what the data does not determine. It also darkens the rest, which would
        read as diffusion, so x is multiplied by the one gain that fits the data best.
        """
        gain = explained / (explained - penalty) if explained > penalty else 1.0
        return LeastSquaresFit(image * gain, explained, problem.residual(gain * explained))

    def solution(self, phases: Array) -> Solution:
        """A direct solve is one step, from zero."""
        return Solution(self.image, phases, [Step(self.residual, 1.0)])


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


def is_real(problem: Problem, free: LeastSquaresFit, real: LeastSquaresFit, step: int = 1) -> bool:
    """Whether the real fit is the better of the two.

    Giving up the imaginary parts costs half a noise variance per pixel, if the image is real. A
    measured image whose own phase is rough costs more, and is then better left complex, unless the
    excess is small beside what a complex image loses to partial Fourier.
    """
    misfit = free.explained - real.explained
    noise = problem.noise_variance / 2 * int(np.count_nonzero(free.image))
    return misfit <= _MISFIT_OVER_NOISE * noise + _MISFIT_OVER_MISSING * problem.one_sided_energy / step
