"""SENSE: min Σ_s ‖A_s x − y_s‖², with the shot phase ignored.

Pruessmann et al., Magn Reson Med 42:952, 1999.
"""

import numpy as np

from shotbench.recon.least_squares import TikhonovParameters, least_squares
from shotbench.recon.method import VolumeMethod
from shotbench.recon.problem import Problem, Solution


def sense(problem: Problem, parameters: TikhonovParameters) -> Solution:
    phases = np.ones_like(problem.rhs)
    fit = least_squares(problem, phases, parameters.tikhonov_weight(problem), real=False)
    return fit.solution(phases, lam=parameters.used_lambda(problem))


METHODS = (
    VolumeMethod(
        "sense",
        "Least squares on all shots together, which ignores the shot phase.",
        TikhonovParameters,
        sense,
        takes="both",
    ),
    VolumeMethod(
        "sms-sense",
        "Another name for `sense`, used for multi-band scans.",
        TikhonovParameters,
        sense,
        takes="both",
    ),
)
