"""MUSE: find a smooth phase φ_s for each shot alone, then min Σ_s ‖A_s (φ_s · x) − y_s‖².

Chen et al., NeuroImage 72:41, 2013. TV-MUSE adds λ TV(x) to the last step.
"""

from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field

from shotbench.core.arrays import Array
from shotbench.methods.fitted import fitted
from shotbench.operators.fourier import hann_window, low_pass, unit_phase
from shotbench.recon.cartesian_problem import CartesianProblem
from shotbench.recon.least_squares import TikhonovParameters, is_real, least_squares
from shotbench.recon.method import VolumeMethod
from shotbench.recon.navigators import navigator_images
from shotbench.recon.parameters import PhaseCorrectingParameters
from shotbench.recon.problem import Solution
from shotbench.solvers.total_variation import total_variation, total_variation_by_solves

# Regularisation leaves aliasing in a shot, which corrupts its phase, whereas noise is smoothed away. So the
# shots are damped far less than a final image, and a little more under partial Fourier.
_SHOT_DAMPING, _SHOT_DAMPING_PARTIAL = 0.003, 0.015
_WINDOWS = (12, 17, 24, 34, 48, 68, 96, 136)
_RISK_PER_UNKNOWN = 1.5


class MuseParameters(TikhonovParameters, PhaseCorrectingParameters):
    phase: Literal["sense", "tv", "navigator"] = Field(
        default="sense",
        description="the source of each shot's phase: its SENSE image, SENSE with TV, or its navigator",
    )
    window: float | None = Field(
        default=None,
        ge=1,
        description="the full width in samples of the Hann window that smooths the shot phase; by default "
        "chosen from the data",
    )
    shot_weight: float = Field(
        default=1.0,
        ge=0,
        le=1e6,
        description="the λ for the unfolding of single shots, as a multiple of the default",
    )
    real: bool | None = Field(
        default=None,
        description="solve for a real image; by default only with partial Fourier, if a real image fits the "
        "data",
    )
    tv_iterations: int = Field(
        default=20,
        ge=1,
        le=10_000,
        description="the number of ADMM iterations for each total variation problem",
    )


class TvMuseParameters(MuseParameters):
    weight: float = Field(
        default=1.0,
        ge=0,
        le=1e6,
        description="λ, as a multiple of the default that is derived from the noise",
    )
    start: Literal["zero", "muse"] = Field(
        default="muse", description="the initial image: zero, or the image of MUSE"
    )


class ShotPhases(NamedTuple):
    """The shots' unit-modulus phase factors, whether the image should be real, and the window's width."""

    factors: Array
    real: bool
    window: float


def muse(problem: CartesianProblem, parameters: MuseParameters) -> Solution:
    weight = parameters.tikhonov_weight(problem)
    phases, real, window = shot_phases(problem, parameters, weight)
    fit = least_squares(problem, phases, weight, real)
    return fit.solution(phases, lam=parameters.used_lambda(problem), window=window, real=real)


def tv_muse(problem: CartesianProblem, parameters: TvMuseParameters) -> Solution:
    """Run MUSE with total variation on the image. Here `weight` and `lam` belong to the total variation."""
    phases, real, window = shot_phases(problem, parameters, 1.0)
    rhs = (phases.conj() * problem.rhs).sum(axis=0)
    rhs = rhs.real if real else rhs
    from_muse = parameters.start == "muse"
    start = least_squares(problem, phases, 1.0, real).image if from_muse else np.zeros_like(rhs)
    unit = problem.units.of_lambda(1)
    lam = parameters.scaled_lambda(_tv_weight(problem), unit)
    normal = problem.columns.joint(phases, real)
    image, history = total_variation(problem, normal, rhs, start, lam, parameters.tv_iterations)
    used = {"lam": lam * unit, "window": window, "real": real, "tv_iterations": len(history)}
    return Solution(image, phases, history, used)


def shot_phases(problem: CartesianProblem, parameters: MuseParameters, weight: float) -> ShotPhases:
    real = problem.partial_fourier if parameters.real is None else parameters.real
    shots = _shot_images(problem, parameters)
    # A navigator's noise is independent of the image data, so a wide window cannot overfit the data.
    price = 0 if parameters.phase == "navigator" else _RISK_PER_UNKNOWN * problem.noise_variance
    window = parameters.window or _best_window(problem, shots, weight, real, price)
    phases = unit_phase(low_pass(shots, _widths(problem, window)))
    if real and parameters.real is None:
        free, constrained = (
            least_squares(problem, phases, weight, r, problem.trial_step) for r in (False, True)
        )
        real = is_real(problem, free, constrained, problem.trial_step)
    return ShotPhases(phases, bool(real), float(window))


def _shot_images(problem: CartesianProblem, parameters: MuseParameters) -> Array:
    if parameters.phase == "navigator":
        return navigator_images(problem)
    share = _SHOT_DAMPING_PARTIAL if problem.partial_fourier else _SHOT_DAMPING
    if parameters.phase == "sense":
        return problem.solve_shots(problem.damping(share * parameters.shot_weight))
    weight = parameters.shot_weight * _tv_weight(problem) / len(problem.rhs)
    start = problem.solve_shots(problem.damping(share))
    solve = problem.columns.solve_shots
    return total_variation_by_solves(problem, solve, problem.rhs, start, weight, parameters.tv_iterations)


def _tv_weight(problem: CartesianProblem) -> float:
    """Return the default λ of total variation. It is a threshold on differences, so it follows σ."""
    return fitted("total variation", problem) * problem.noise_variance**0.5


def _widths(problem: CartesianProblem, window: float) -> tuple[float, float]:
    """Return the window's widths along ky and kx.

    The ky width is limited under partial Fourier, where one-sided lines make edges look like phase.
    """
    return min(window, 1.5 * problem.symmetric_lines), window


def _best_window(problem: CartesianProblem, shots: Array, weight: float, real: bool, price: float) -> float:
    """Return the window with the lowest estimated risk.

    The risk is the data misfit plus `price` for each degree of freedom of the phases.
    """
    count, slices, ny, nx = shots.shape
    step = problem.trial_step
    risks: dict[int, float] = {}

    def risk(index: int) -> float:
        if index not in risks:
            widths = _widths(problem, _WINDOWS[index])
            fit = least_squares(problem, unit_phase(low_pass(shots, widths)), weight, real, step)
            # A complex image absorbs the phase of one shot, so that shot is not counted.
            unknowns = (count - 1 + real) * slices * float(hann_window((ny, nx), widths).sum())
            risks[index] = price * unknowns - step * fit.explained
        return risks[index]

    best = len(_WINDOWS) // 2
    for direction in (-1, 1):
        while 0 <= best + direction < len(_WINDOWS) and risk(best + direction) < risk(best):
            best += direction
    return _WINDOWS[best]


METHODS = (
    VolumeMethod(
        "muse",
        "Estimates a smooth phase from each shot's own SENSE image, then solves least squares.",
        MuseParameters,
        muse,
    ),
    VolumeMethod("tv-muse", "MUSE with a total variation penalty on the image.", TvMuseParameters, tv_muse),
    VolumeMethod("sms-muse", "Another name for `muse`, used for multi-band scans.", MuseParameters, muse),
)
