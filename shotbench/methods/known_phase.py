"""The yardstick: min Σ_s ‖A_s (exp(iφ_s) · x) − y_s‖² over a real image x, with the true phases φ_s."""

import numpy as np

from shotbench.core.arrays import Array
from shotbench.methods.least_squares import LeastSquaresParameters, least_squares
from shotbench.methods.method import Method
from shotbench.methods.problem import Problem
from shotbench.operators.fourier import low_pass, unit_phase

_MAP_PHASE_WIDTH = 48
_MISFIT_TOLERANCE = 1.25


def known_phase(problem: Problem, parameters: LeastSquaresParameters) -> Array:
    assert problem.true_phase is not None
    phases = np.exp(1j * problem.true_phase).astype(problem.rhs.dtype)
    if not problem.estimated_maps:
        return least_squares(problem, phases, parameters.weight, real=True).image

    # Estimated maps have a smooth phase of their own, which the truth cannot know. The data shows it.
    free = least_squares(problem, phases, parameters.weight, real=False)
    widths = (min(_MAP_PHASE_WIDTH, problem.symmetric_lines), _MAP_PHASE_WIDTH)
    phases *= unit_phase(low_pass(free.image, widths))
    real = least_squares(problem, phases, parameters.weight, real=True)
    # Giving up the imaginary parts costs half a noise variance per pixel, if the image is real. A
    # measured image whose own phase is rough costs more, and is then better left complex.
    expected = problem.noise_variance / 2 * np.count_nonzero(free.image)
    is_real = free.explained - real.explained <= _MISFIT_TOLERANCE * expected
    return real.image if is_real or problem.partial_fourier else free.image


METHOD = Method(
    "known-phase",
    "Least squares with the true shot phase: the yardstick, not a usable method.",
    LeastSquaresParameters,
    known_phase,
    oracle=True,
)
