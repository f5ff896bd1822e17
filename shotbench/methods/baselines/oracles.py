"""Reference rows that are shown part of the truth. They are not usable methods, and get no rank.

`known-phase` and `known-all` minimise Σ_s ‖A_s (g_s exp(iφ_s) · T_s x) − y_s‖² over a real image x.
`known-phase` knows only the phases φ_s. `known-all` also knows the gains g_s, the motion T_s and the
field in A_s.
"""

import numpy as np

from shotbench.core.arrays import Array
from shotbench.operators.background import with_smooth_background
from shotbench.operators.fourier import low_pass, unit_phase
from shotbench.recon.least_squares import (
    LeastSquaresFit,
    TikhonovParameters,
    is_real,
    least_squares,
    moving_least_squares,
)
from shotbench.recon.method import VolumeMethod
from shotbench.recon.parameters import Parameters
from shotbench.recon.problem import Problem, Solution
from shotbench.solvers.cg import inner
from shotbench.solvers.progress import Step

_MAP_PHASE_WIDTH = 48


def oracle(problem: Problem, parameters: TikhonovParameters) -> Solution:
    truth = problem.truth
    assert truth.shot_phase is not None
    factors = np.exp(1j * truth.shot_phase).astype(problem.rhs.dtype)
    if truth.shot_gain is not None:
        factors *= truth.shot_gain

    def fit(factors: Array, real: bool) -> LeastSquaresFit:
        if truth.motion is None:
            return least_squares(problem, factors, parameters.tikhonov_weight(problem), real)
        return moving_least_squares(problem, factors, truth.motion, parameters.tikhonov_weight(problem), real)

    if not problem.estimated_maps:
        return fit(factors, real=True).solution(factors, lam=parameters.used_lambda(problem))

    # Estimated maps add a smooth phase that is not in the ground truth, so estimate it from the data.
    free = fit(factors, real=False)
    widths = (min(_MAP_PHASE_WIDTH, problem.symmetric_lines), _MAP_PHASE_WIDTH)
    factors *= unit_phase(
        np.vstack([with_smooth_background(one[None]) for one in low_pass(free.image, widths)])
    )
    real = fit(factors, real=True)
    return (real if is_real(problem, free, real) else free).solution(
        factors, lam=parameters.used_lambda(problem)
    )


def flat(problem: Problem, parameters: Parameters) -> Solution:
    """Return the constant image with the least error: the mean of the truth, inside the mask."""
    dwi, mask = problem.truth.dwi, problem.truth.mask
    assert dwi is not None
    mask = np.ones(dwi.shape, bool) if mask is None else mask
    shots = np.ones_like(problem.rhs)
    image = (mask * np.abs(dwi).sum(where=mask) / max(mask.sum(), 1)).astype(shots.real.dtype)
    explained = inner(image * shots, 2 * problem.rhs - problem.normal(image * shots))
    return Solution(image, shots, [Step(problem.residual(explained), 1.0)])


METHODS = (
    VolumeMethod(
        "known-phase",
        "Least squares with the true shot phase. It is a reference, not a usable method.",
        TikhonovParameters,
        oracle,
        knows=("shot_phase",),
        takes="both",
    ),
    VolumeMethod(
        "known-all",
        "Least squares with the true shot phase, signal loss, motion and off-resonance.",
        TikhonovParameters,
        oracle,
        knows=("shot_phase", "shot_gain", "motion", "field_map_hz", "eddy_field_hz"),
        takes="both",
    ),
    VolumeMethod(
        "flat",
        "A uniform brain with the mean of the true image. A method that scores no better has failed.",
        Parameters,
        flat,
        knows=("dwi", "mask"),
        takes="both",
    ),
)
