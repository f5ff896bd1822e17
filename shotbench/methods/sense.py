"""SENSE: min Σ_s ‖A_s x − y_s‖², with the shot phase ignored.

Pruessmann et al., Magn Reson Med 42:952, 1999.
"""

import numpy as np

from shotbench.core.arrays import Array
from shotbench.methods.least_squares import LeastSquaresParameters, least_squares
from shotbench.methods.method import Method
from shotbench.methods.problem import Problem


def sense(problem: Problem, parameters: LeastSquaresParameters) -> Array:
    return least_squares(problem, np.ones_like(problem.rhs), parameters.weight, real=False).image


METHOD = Method(
    "sense", "Least squares over all shots, with the shot phase ignored.", LeastSquaresParameters, sense
)
