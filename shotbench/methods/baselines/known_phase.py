"""The oracle: min Σ_s ‖A_s (exp(iφ_s) · x) − y_s‖² over a real image x, with the true phases φ_s."""

import numpy as np

from shotbench.operators.background import with_smooth_background
from shotbench.operators.fourier import low_pass, unit_phase
from shotbench.recon.least_squares import LeastSquaresParameters, is_real, least_squares
from shotbench.recon.method import VolumeMethod
from shotbench.recon.problem import Problem, Solution

_MAP_PHASE_WIDTH = 48


def known_phase(problem: Problem, parameters: LeastSquaresParameters) -> Solution:
    assert problem.true_phase is not None
    phases = np.exp(1j * problem.true_phase).astype(problem.rhs.dtype)
    if not problem.estimated_maps:
        return least_squares(problem, phases, parameters.weight, real=True).solution(phases)

    # Estimated maps add a smooth phase that is not in the ground truth, so estimate it from the data.
    free = least_squares(problem, phases, parameters.weight, real=False)
    widths = (min(_MAP_PHASE_WIDTH, problem.symmetric_lines), _MAP_PHASE_WIDTH)
    phases *= unit_phase(
        np.vstack([with_smooth_background(one[None]) for one in low_pass(free.image, widths)])
    )
    real = least_squares(problem, phases, parameters.weight, real=True)
    return (real if is_real(problem, free, real) else free).solution(phases)


METHODS = (
    VolumeMethod(
        "known-phase",
        "Least squares with the true shot phase: the yardstick, not a usable method.",
        LeastSquaresParameters,
        known_phase,
        oracle=True,
        takes="both",
    ),
)
