"""MUSE: unfold each shot alone, keep its smooth phase φ_s, then min Σ_s ‖A_s (φ_s · x) − y_s‖².

Chen et al., NeuroImage 72:41, 2013. The phase is smoothed by a window in k-space.
"""

from pydantic import Field

from shotbench.core.arrays import Array
from shotbench.methods.cartesian_problem import CartesianProblem
from shotbench.methods.least_squares import LeastSquaresParameters, is_real, least_squares
from shotbench.methods.method import Method, PhaseCorrectingParameters
from shotbench.methods.problem import Solution
from shotbench.operators.fourier import hann_window, low_pass, unit_phase

# Aliasing that regularisation leaves in a shot corrupts its phase, whereas noise is smoothed away.
# So shots are damped far less than an image would be, and more only where lines are missing.
_SHOT_DAMPING, _SHOT_DAMPING_PARTIAL = 0.003, 0.015
_WINDOWS = (12, 17, 24, 34, 48, 68, 96, 136)
_TRIAL_COLUMNS = 16
_RISK_PER_UNKNOWN = 1.5


class MuseParameters(LeastSquaresParameters, PhaseCorrectingParameters):
    window: float | None = Field(
        default=None,
        ge=1,
        description="the full width in samples of the Hann window on the phase; by default from the data",
    )
    shot_weight: float = Field(
        default=1.0, ge=0, le=1e6, description="like `weight`, for the unfolding of single shots"
    )
    real: bool | None = Field(
        default=None, description="solve for a real image; by default under partial Fourier, where it fits"
    )


def muse(problem: CartesianProblem, parameters: MuseParameters) -> Solution:
    real = problem.partial_fourier if parameters.real is None else parameters.real
    share = _SHOT_DAMPING_PARTIAL if problem.partial_fourier else _SHOT_DAMPING
    shots = problem.solve_shots(problem.damping(share * parameters.shot_weight))
    window = parameters.window or _best_window(problem, shots, parameters.weight, real)
    phases = unit_phase(low_pass(shots, _widths(problem, window)))
    if real and parameters.real is None:
        step = _trial_step(problem)
        free, constrained = (
            least_squares(problem, phases, parameters.weight, r, step) for r in (False, True)
        )
        real = is_real(problem, free, constrained, step)
    return Solution(least_squares(problem, phases, parameters.weight, real).image, phases)


def _trial_step(problem: CartesianProblem) -> int:
    return max(1, problem.rhs.shape[-1] // _TRIAL_COLUMNS)


def _widths(problem: CartesianProblem, window: float) -> tuple[float, float]:
    """A window that reached far into one-sided lines would take edges for phase."""
    return min(window, 1.5 * problem.symmetric_lines), window


def _best_window(problem: CartesianProblem, shots: Array, weight: float, real: bool) -> float:
    """The window of least estimated risk: the misfit, plus a price for each unknown of the phases."""
    count, slices, ny, nx = shots.shape
    step = _trial_step(problem)
    risks: dict[int, float] = {}

    def risk(index: int) -> float:
        if index not in risks:
            widths = _widths(problem, _WINDOWS[index])
            fit = least_squares(problem, unit_phase(low_pass(shots, widths)), weight, real, step)
            # A complex image takes up one shot's phase at no price.
            unknowns = (count - 1 + real) * slices * float(hann_window((ny, nx), widths).sum())
            risks[index] = _RISK_PER_UNKNOWN * problem.noise_variance * unknowns - step * fit.explained
        return risks[index]

    best = len(_WINDOWS) // 2
    for direction in (-1, 1):
        while 0 <= best + direction < len(_WINDOWS) and risk(best + direction) < risk(best):
            best += direction
    return _WINDOWS[best]


METHOD = Method(
    "muse", "A smooth phase from each shot's own SENSE image, then least squares.", MuseParameters, muse
)
