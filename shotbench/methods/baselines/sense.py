"""SENSE: min Σ_s ‖A_s x − y_s‖², with the shot phase ignored.

Pruessmann et al., Magn Reson Med 42:952, 1999.
"""

import numpy as np

from shotbench.recon.least_squares import LeastSquaresParameters, least_squares
from shotbench.recon.method import VolumeMethod
from shotbench.recon.problem import Problem, Solution


def sense(problem: Problem, parameters: LeastSquaresParameters) -> Solution:
    phases = np.ones_like(problem.rhs)
    return least_squares(problem, phases, parameters.weight, real=False).solution(phases)


METHODS = (
    VolumeMethod(
        "sense",
        "Least squares over all shots, with the shot phase ignored.",
        LeastSquaresParameters,
        sense,
        takes="both",
    ),
    VolumeMethod(
        "sms-sense",
        "`sense`, under its name for multi-band scans.",
        LeastSquaresParameters,
        sense,
        takes="both",
    ),
)
