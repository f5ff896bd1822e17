"""Self-navigated CG-SENSE: min ‖Es − m‖², with coil × shot phase as the sensitivities of E.

Liu, Moseley and Bammer, Magn Reson Med 54:1412, 2005. `pca-sense` applies EᴴE as described in
`operators.noncartesian.toeplitz`.
"""

from dataclasses import replace

from pydantic import Field

from shotbench.core.arrays import Array
from shotbench.methods.spiral.composite_basis import (
    BasisParameters,
    basis_size,
    toeplitz_bytes,
    toeplitz_system,
)
from shotbench.recon.least_squares import WIENER_SHARE, LeastSquaresFit, TikhonovParameters, is_real
from shotbench.recon.method import VolumeMethod
from shotbench.recon.nufft_problem import MOST_STEPS, NufftProblem
from shotbench.recon.parameters import PhaseCorrectingParameters
from shotbench.recon.problem import Solution, System
from shotbench.recon.self_navigation import RADIUS, Navigation, navigate
from shotbench.solvers.cg import inner
from shotbench.solvers.progress import Step

_TRIAL_STEPS = 3


class NavigatedParameters(PhaseCorrectingParameters):
    navigator_radius: float = Field(
        default=RADIUS,
        ge=1,
        le=512,
        description="the radius of the k-space centre that gives each shot's phase, in cycles per field of "
        "view",
    )
    window: float | None = Field(
        default=None,
        ge=1,
        description="the full width in samples of the Hann window that smooths the shot phase; by default "
        "chosen from the data",
    )
    channels: int | None = Field(
        default=None,
        ge=1,
        description="compress the coils to this many channels; by default all coils are kept",
    )


class CgSenseParameters(TikhonovParameters, NavigatedParameters):
    iterations: int = Field(default=MOST_STEPS, ge=1, le=10_000, description="the maximum number of CG steps")
    real: bool | None = Field(
        default=None, description="solve for a real image; by default only if a real image fits the data"
    )


class PcaSenseParameters(BasisParameters, CgSenseParameters):
    pass


def cg_sense(problem: NufftProblem, parameters: CgSenseParameters) -> Solution:
    problem = problem.compressed(parameters.channels)
    navigation = navigate(problem, parameters.navigator_radius, parameters.window)
    return _solution(problem, problem.system(navigation.phases), navigation, parameters)


def pca_sense(problem: NufftProblem, parameters: PcaSenseParameters) -> Solution:
    problem = problem.compressed(parameters.channels)
    navigation = navigate(problem, parameters.navigator_radius, parameters.window)
    system = toeplitz_system(problem, navigation, parameters)
    return _solution(problem, system, navigation, parameters, basis=basis_size(system))


def _solution(
    problem: NufftProblem, system: System, navigation: Navigation, parameters: CgSenseParameters, **used: int
) -> Solution:
    found = least_squares_by_cg(problem, system, navigation.phases, parameters)
    chosen = {
        "lam": parameters.used_lambda(problem),
        "window": navigation.window,
        "iterations": len(found.history),
    }
    return replace(found, used=chosen | used)


def least_squares_by_cg(
    problem: NufftProblem, system: System, phases: Array, parameters: CgSenseParameters
) -> Solution:
    """Solve the system by CG.

    By default a real image is fitted first. A few complex steps then show whether a complex image is needed.
    """
    damping = problem.damping(WIENER_SHARE * parameters.tikhonov_weight(problem))

    history: list[Step] = []

    def fit(system: System, steps: int, start: Array | None = None) -> LeastSquaresFit:
        image, own = problem.solve(system, damping, steps, start)
        history.extend(own)
        return LeastSquaresFit.brightened(
            problem, image, inner(image, system.rhs), damping * inner(image, image)
        )

    found = fit(system if parameters.real is False else system.of_real_images(), parameters.iterations)
    if parameters.real is None:
        steps, trial = len(history), fit(system, _TRIAL_STEPS, found.image + 0j)
        if is_real(problem, trial, found):
            del history[steps:]
        else:
            found = fit(system, parameters.iterations, trial.image)
    return Solution(found.image, phases, history)


METHODS = (
    VolumeMethod(
        "cg-sense",
        "Estimates each spiral shot's phase from its k-space centre, then solves least squares by CG.",
        CgSenseParameters,
        cg_sense,
        takes="trajectory",
    ),
    VolumeMethod(
        "pca-sense",
        "Approximates `cg-sense` with a few principal components of coil × phase, and Toeplitz kernels.",
        PcaSenseParameters,
        pca_sense,
        takes="trajectory",
        extra_bytes=toeplitz_bytes,
    ),
)
