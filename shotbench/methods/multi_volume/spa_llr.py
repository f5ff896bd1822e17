"""SPA-LLR: min ½ Σ_d Σ_s ‖A_s (m_d exp(iθ_ds)) − y_ds‖² + λ Σ ‖patch(m)‖_* over real images m and phases θ.

Hu et al., doi 10.1002/mrm.28025. A patch is a matrix (direction, pixel). Unlike in `llr`, the phases are
unknowns. The optional wavelet penalty on them is left out.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field

from shotbench.core.arrays import Array
from shotbench.methods.low_rank import shot_llr
from shotbench.methods.phase_based.muse import MuseParameters, muse
from shotbench.operators.cartesian.scan_normal import scan_normal
from shotbench.operators.fourier import low_pass, phasor, unit_phase
from shotbench.operators.linear import LinearMap
from shotbench.recon.cartesian_problem import CartesianProblem
from shotbench.recon.least_squares import least_squares
from shotbench.recon.method import MultiVolumeMethod
from shotbench.recon.parameters import LambdaParameters, PhaseCorrectingParameters
from shotbench.recon.problem import Solution, Units
from shotbench.recon.scan_problem import ScanProblem
from shotbench.recon.volumes import Volume
from shotbench.solvers.cg import inner
from shotbench.solvers.patch_shrinkage import shrink_patches
from shotbench.solvers.power_iteration import largest_eigenvalue
from shotbench.solvers.progress import Step


class Constants(NamedTuple):
    """The method's constants.

    Attributes:
        step: each gradient step as a share of the longest safe one, as in the authors' code.
        threshold: λ as a share of the largest singular value that a patch of noise has. It is chosen on
            training subjects, as is the default `start`: benchmarks/baseline_defaults.py.
    """

    step: float = 0.9
    threshold: float = 0.5


CONSTANTS = Constants()


class SpaLlrParameters(LambdaParameters, PhaseCorrectingParameters):
    weight: float = Field(
        default=1.0,
        ge=0,
        le=1e6,
        description="λ, as a multiple of the default that is derived from the noise",
    )
    start: Literal["muse", "shot-llr"] = Field(
        default="muse", description="the method that gives the initial shot phases"
    )
    window: float | None = Field(
        default=None,
        ge=1,
        description="the full width in samples of the Hann window that smooths the initial shot phases; by "
        "default chosen as in muse, or half the matrix after shot-llr",
    )
    patch_size: int = Field(default=8, ge=2, le=64, description="the width of a patch, in pixels")
    iterations: int = Field(default=100, ge=1, le=10_000, description="the number of proximal gradient steps")
    rescale: bool = Field(
        default=True,
        description="undo the darkening that the penalty causes, with one gain for the whole image",
    )


def spa_llr(scan: ScanProblem, parameters: SpaLlrParameters) -> list[Solution]:
    model, m, phases = _model_and_start(scan.volumes, parameters)
    size, unit = parameters.patch_size, model.units.of_lambda(1)
    lam = parameters.scaled_lambda(CONSTANTS.threshold * model.noise * (size + len(m) ** 0.5), unit)
    step = CONSTANTS.step / float((model.counts * model.norms).max())
    shifts = np.random.default_rng(0).integers(size, size=(parameters.iterations, 2))

    residual, history = model.residual(m, phases), []
    for shift in shifts:
        # Both steps use the same residual, in which the phases are already taken out.
        peaks = np.maximum((m**2).max(axis=(1, 2, 3), keepdims=True), np.finfo(m.dtype).tiny)
        phases *= phasor(
            model.per_shot(CONSTANTS.step * m / model.norms / peaks) * residual.imag, phases.dtype
        )
        moved = np.roll(m + step * model.per_volume(residual.real), shift, (-2, -1))
        m, previous = np.roll(shrink_patches(moved, size, size, step * lam), -shift, (-2, -1)), m
        residual = model.residual(m, phases)
        history.append(model.steps(m, previous, phases, residual))
    if parameters.rescale:
        fit = inner(phases * model.per_shot(m), model.rhs)
        m *= fit / (fit - inner(m, model.per_volume(residual.real)) or 1)

    used = {"lam": lam * unit, "iterations": len(history)}
    return [
        Solution(image / scale, own, list(steps), used | {"window": window})
        for image, scale, own, window, *steps in zip(
            m, model.scales, np.split(phases, model.firsts[1:]), model.windows, *history, strict=True
        )
    ]


@dataclass(frozen=True, eq=False, kw_only=True)
class _Model:
    """All volumes in common `units`. Arrays of shots hold those of one volume after the other.

    Attributes:
        rhs: Aᴴy, (shot, slice, y, x).
        counts: each volume's number of shots, (volume, 1, 1, 1).
        norms: each volume's ‖AᴴA‖ if that exceeds 1, and else 1, (volume, 1, 1, 1).
        energies: each volume's ‖y‖².
        scales: the factors that convert each volume's own unit to the common one.
        windows: the window on each volume's first phases.
        noise: the standard deviation of the noise in the gradient with respect to m.
    """

    normal: LinearMap
    rhs: Array
    counts: Array
    norms: Array
    energies: list[float]
    scales: list[float]
    windows: list[float | None]
    noise: float
    units: Units

    @property
    def firsts(self) -> Array:
        """The index of each volume's first shot."""
        return np.cumsum(self.counts) - self.counts.ravel()

    def per_shot(self, images: Array) -> Array:
        return np.repeat(images, self.counts.ravel(), axis=0)

    def per_volume(self, shots: Array) -> Array:
        return np.stack([own.sum(axis=0) for own in np.split(shots, self.firsts[1:])])

    def residual(self, m: Array, phases: Array) -> Array:
        """Return conj(phases) · Aᴴ(y − A(m · phases)) for each shot."""
        return phases.conj() * (self.rhs - self.normal(phases * self.per_shot(m)))

    def steps(self, new: Array, old: Array, phases: Array, residual: Array) -> list[Step]:
        both = self.per_volume((phases.conj() * self.rhs).real + residual.real)
        return [
            Step(
                max(1 - inner(m, own) / energy, 0) ** 0.5,
                float(np.linalg.norm(m - before) / (np.linalg.norm(m) or 1)),
            )
            for m, before, own, energy in zip(new, old, both, self.energies, strict=True)
        ]


def _model_and_start(volumes: Iterable[Volume], parameters: SpaLlrParameters) -> tuple[_Model, Array, Array]:
    """Return the model, the first images and the first phases.

    The volumes' problems are not kept, because their matrices could together take too much memory.
    """
    encodings, rhs, starts, levels, columns = [], [], [], [], None
    for volume in volumes:
        problem = volume.problem
        assert isinstance(problem, CartesianProblem)
        if problem.columns is not columns:
            columns, norm = problem.columns, max(largest_eigenvalue(problem.normal, problem.rhs), 1)
        encodings.append(problem.encoding)
        rhs.append(problem.rhs)
        starts.append(_start(problem, parameters))
        noise = (problem.noise_variance * problem.sampled_share / 2) ** 0.5
        levels.append((*problem.units, noise, inner(problem.kspace, problem.kspace), norm))
    data_units, image_units, noises, energies, norms = np.transpose(levels)
    units = Units(float(np.median(data_units)), float(np.median(image_units)))
    scales = (data_units / units.data).tolist()
    model = _Model(
        normal=scan_normal(encodings),
        rhs=np.concatenate([own * scale for own, scale in zip(rhs, scales, strict=True)]),
        counts=np.reshape([len(own) for own in rhs], (-1, 1, 1, 1)),
        norms=norms.reshape(-1, 1, 1, 1).astype(rhs[0].real.dtype),
        energies=(energies * np.square(scales)).tolist(),
        scales=scales,
        windows=[start.used.get("window") for start in starts],
        noise=float(np.median(noises * scales)),
        units=units,
    )
    images = np.stack([start.image * scale for start, scale in zip(starts, scales, strict=True)])
    return model, images, np.concatenate([start.shots for start in starts])


def _start(problem: CartesianProblem, parameters: SpaLlrParameters) -> Solution:
    """Return smooth phases, and the real image that fits the data best with them."""
    if parameters.start == "muse":
        return muse(problem, MuseParameters(window=parameters.window, real=True))
    (method,) = shot_llr.METHODS
    window = parameters.window or max(problem.rhs.shape[2:]) / 2
    phases = unit_phase(low_pass(method.solve(problem, method.configure({})).shots, (window, window)))
    return Solution(least_squares(problem, phases, 1.0, real=True).image, phases, [], {"window": window})


METHODS = (
    MultiVolumeMethod(
        "spa-llr",
        "Fits all volumes and their shot phases together, with a low-rank penalty on each patch.",
        SpaLlrParameters,
        spa_llr,
        least_volumes=2,
    ),
)
