"""POCS-ICE: project in turn onto each shot's data, and onto one image with a smooth phase for each shot.

Guo et al., 2016. It has no penalty.
"""

import numpy as np
from pydantic import Field

from shotbench.core.arrays import Array
from shotbench.core.grid import centred
from shotbench.methods.starts import Start, start_field, start_shots
from shotbench.operators.fourier import filtered, unit_phase
from shotbench.recon.cartesian_problem import CartesianProblem
from shotbench.recon.method import VolumeMethod
from shotbench.recon.parameters import PhaseCorrectingParameters
from shotbench.recon.problem import Solution
from shotbench.solvers.cg import inner
from shotbench.solvers.power_iteration import largest_eigenvalue


class PocsIceParameters(PhaseCorrectingParameters):
    """The defaults are the method's only constants. `benchmarks/baseline_defaults.py` sweeps them."""

    start: Start = start_field("muse")
    # Every iteration smooths the phases again, so this window must be far wider than one that acts once.
    window: float = Field(
        default=400.0,
        ge=1,
        description="the full width in samples of the triangular window that smooths the shot phase",
    )
    iterations: int = Field(
        default=100, ge=1, le=10_000, description="the number of iterations, each with both projections"
    )


def pocs_ice(problem: CartesianProblem, parameters: PocsIceParameters) -> Solution:
    window = _triangle(problem.rhs.shape[2:], parameters.window)
    # The projection onto the data is a step of 1 while ‖A‖ ≤ 1. Folded slices, repeated lines and signal
    # that a field piles up all raise ‖A‖, and the step must then be shorter.
    step = 1 / max(largest_eigenvalue(problem.normal, problem.rhs), 1)

    shots = start_shots(problem, parameters.start)
    residual, history = problem.rhs - problem.normal(shots), []
    for _ in range(parameters.iterations):
        consistent = shots + step * residual
        phases = unit_phase(filtered(consistent, window))
        image = (phases.conj() * consistent).mean(axis=0)
        shots, previous = phases * image, shots
        residual = problem.rhs - problem.normal(shots)
        history.append(problem.step(shots, previous, inner(shots, problem.rhs + residual)))
    return Solution(image, phases, history, {"window": parameters.window, "iterations": len(history)})


def _triangle(shape: tuple[int, ...], width: float) -> Array:
    """Return a k-space window (ky, kx) that is 1 at the centre and falls linearly to 0 at ± `width` / 2."""
    along_y, along_x = (np.maximum(1 - 2 * np.abs(centred(n)) / width, 0) for n in shape)
    return np.outer(along_y, along_x).astype(np.float32)


METHODS = (
    VolumeMethod(
        "pocs-ice",
        "Projects in turn onto the data, and onto one image with a smooth phase for each shot.",
        PocsIceParameters,
        pocs_ice,
    ),
)
