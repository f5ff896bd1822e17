"""JULEP: IRLS MUSSELS, with a projection onto one magnitude and explicit shot phases after each iteration.

Dai, Mani and McNab, doi 10.1002/mrm.29422. Each iteration takes CG steps on a quadratic bound of
‖Ax − y‖² + (λ/2) log det(HᴴH + εI), where H(x) is MUSSELS' block-Hankel matrix with conjugate symmetry.
"""

from typing import NamedTuple

import numpy as np
from pydantic import Field

from shotbench.core.arrays import Array
from shotbench.methods.low_rank.mussels import MusselsParameters, hankel
from shotbench.methods.starts import Start, start_field, start_shots
from shotbench.operators.fourier import low_pass, resample, unit_phase
from shotbench.recon.cartesian_problem import CartesianProblem
from shotbench.recon.least_squares import least_squares
from shotbench.recon.low_resolution import central_problem
from shotbench.recon.method import VolumeMethod
from shotbench.recon.parameters import LambdaParameters, PhaseCorrectingParameters
from shotbench.recon.problem import Solution
from shotbench.solvers.cg import conjugate_gradient, inner
from shotbench.solvers.low_rank_penalty import LowRankPenalty


class Constants(NamedTuple):
    """Chosen on training subjects, as are the default `window` and `start`: benchmarks/baseline_defaults.py.

    Attributes:
        wiener_share: λ/2 as a share of the value at which the penalty would act as a Wiener filter.
        epsilon: ε as a share of a squared singular value of noise.
    """

    wiener_share: float = 0.2
    epsilon: float = 0.03


CONSTANTS = Constants()


class JulepParameters(LambdaParameters, PhaseCorrectingParameters):
    weight: float = Field(
        default=1.0,
        gt=0,
        le=1e6,
        description="λ, as a multiple of the default that is derived from the noise",
    )
    start: Start = start_field("muse")
    window: float = Field(
        default=128.0,
        ge=1,
        description="the full width in samples of the Hann window that smooths the shot phase",
    )
    centre_size: int = Field(
        default=64,
        ge=8,
        description="the width in samples of the k-space centre from which the shot phases are estimated",
    )
    phase_iterations: int = Field(
        default=3,
        ge=0,
        le=10_000,
        description="the number of IRLS iterations on the k-space centre, which estimate the shot phases",
    )
    iterations: int = Field(
        default=40, ge=1, le=10_000, description="the maximum number of IRLS iterations at full resolution"
    )
    tolerance: float = Field(
        default=0.005,
        ge=0,
        le=1,
        description="IRLS stops when the relative change of the magnitude is below this value",
    )
    cg_iterations: int = Field(
        default=5, ge=1, le=10_000, description="the number of CG steps in each outer iteration"
    )
    filter_size: int = Field(default=4, ge=1, description="the width of the annihilating filters, in samples")


def julep(problem: CartesianProblem, parameters: JulepParameters) -> Solution:
    centre = central_problem(problem, parameters.centre_size)
    lifting = hankel(centre, MusselsParameters(filter_size=parameters.filter_size, symmetry=True), 1)
    penalty, widths = LowRankPenalty(lifting), (parameters.window,) * 2

    def noise(part: CartesianProblem) -> float:
        """The squared singular value of H that noise alone would give."""
        return part.noise_variance * lifting.rows(part.rhs.shape)

    unit = problem.units.of_lambda(0)
    lam = parameters.scaled_lambda(2 * CONSTANTS.wiener_share * noise(problem) / lifting.redundancy, unit)

    def irls_iteration(part: CartesianProblem, shots: Array) -> Array:
        strength = lam / 2 * noise(part) / noise(problem)
        weighted = penalty.reweighted(shots, CONSTANTS.epsilon * noise(part), 0, strength)
        return conjugate_gradient(
            lambda x: part.normal(x) + weighted(x), part.rhs, shots, parameters.cg_iterations
        )

    # 1. The phases, from the centre of k-space.
    shots = start_shots(centre, parameters.start)
    for _ in range(parameters.phase_iterations):
        phases = unit_phase(low_pass(shots, widths))
        shots = irls_iteration(centre, phases * _magnitude(shots, phases))
    phases = unit_phase(resample(low_pass(shots, widths), problem.rhs.shape[2:]))

    # 2. MUSE at full resolution.
    image = least_squares(problem, phases, 1.0, real=False).image
    shots, image, history = phases * image, np.abs(image), []

    # 3. IRLS from there. The phases stay fixed.
    for _ in range(parameters.iterations):
        image, previous = _magnitude(irls_iteration(problem, shots), phases), image
        shots = phases * image
        history.append(problem.step(image, previous, inner(shots, 2 * problem.rhs - problem.normal(shots))))
        if history[-1].change < parameters.tolerance:
            break
    used = {"lam": lam * unit, "window": parameters.window, "iterations": len(history)}
    return Solution(image, phases, history, used)


def _magnitude(shots: Array, phases: Array) -> Array:
    """Return the magnitude that the shots share. The projection replaces them by it, times their phases."""
    return np.abs((phases.conj() * shots).mean(axis=0))


METHODS = (
    VolumeMethod(
        "julep",
        "IRLS MUSSELS, with a projection onto one magnitude and smooth shot phases after each iteration.",
        JulepParameters,
        julep,
    ),
)
