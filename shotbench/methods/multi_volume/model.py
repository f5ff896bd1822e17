"""The k-q-slice model y = P Σ Θ F S Φ x of all volumes, shots, coils and slices.

Tan, Liebig, Hofmann, Laun and Knoll, eq. 1. The shot phases Φ are estimated first, and then stay fixed.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from shotbench.core.arrays import Array
from shotbench.core.errors import InputError
from shotbench.methods.phase_based.joint_phase import JointPhaseParameters, joint_phase
from shotbench.methods.phase_based.muse import MuseParameters, shot_phases
from shotbench.operators.cartesian.encoding import LineEncoding
from shotbench.operators.cartesian.multi_volume_normal import MultiVolumeNormal
from shotbench.operators.linear import LinearMap
from shotbench.recon.cartesian_problem import CartesianProblem
from shotbench.recon.least_squares import is_real, least_squares
from shotbench.recon.parameters import PhaseCorrectingParameters
from shotbench.recon.problem import Solution, Units
from shotbench.recon.volumes import Volume
from shotbench.solvers.cg import inner
from shotbench.solvers.progress import Step


class MultiVolumeParameters(PhaseCorrectingParameters):
    phase: Literal["sense", "tv", "navigator", "joint-phase"] = Field(
        default="sense",
        description="the source of each shot's phase: its SENSE image, SENSE with TV, its navigator, or the "
        "method joint-phase",
    )
    window: float | None = Field(
        default=None,
        ge=1,
        description="the full width in samples of the Hann window that smooths the shot phase; by default "
        "chosen from the data",
    )
    real: bool | None = Field(
        default=None, description="solve for a real image; by default only if a real image fits the data"
    )

    @model_validator(mode="after")
    def _window_has_a_use(self) -> Self:
        if self.phase == "joint-phase" and self.window is not None:
            raise InputError('phase = "joint-phase" does not use a window; remove the parameter window')
        return self


@dataclass(frozen=True, eq=False, kw_only=True)
class MultiVolumeModel:
    """The model and the data of all volumes. Each list has one entry per volume.

    All volumes are scaled to a common unit, in which they have the same noise variance.

    Attributes:
        kspace: (shot, coil, line, sample).
        phases: unit-modulus factors (shot, slice, y, x).
        rhs: Aᴴy as (volume, slice, y, x), or its real part if the images are real.
        scales: the factors that convert each volume's own unit to the common one.
        diagonal: the typical diagonal of AᴴA.
        signal_power: roughly the mean square of the images.
        windows: the width of the window on each volume's phases, or None if they come from `joint-phase`.
        units: the factors that convert the common unit to the units of the case.
    """

    encodings: list[LineEncoding]
    kspace: list[Array]
    phases: list[Array]
    rhs: Array
    scales: Array
    noise_variance: float
    diagonal: float
    signal_power: float
    windows: list[float | None]
    units: Units

    @cached_property
    def normal(self) -> MultiVolumeNormal:
        return MultiVolumeNormal(self.encodings, self.phases)

    @property
    def real(self) -> bool:
        return not np.iscomplexobj(self.rhs)

    def shifted(self, shift: float) -> LinearMap:
        """Return the operator AᴴA + shift."""
        return lambda images: self.normal(images) + shift * images

    def steps(self, new: Array, old: Array, normal: Array) -> list[Step]:
        """Return each volume's Step from `old` to `new`. `normal` is AᴴA applied to the `new` images."""
        return [
            Step(
                max(1 - inner(x, 2 * rhs - applied) / energy, 0) ** 0.5,
                float(np.linalg.norm(x - before) / (np.linalg.norm(x) or 1)),
            )
            for x, before, applied, rhs, energy in zip(
                new, old, normal, self.rhs, self._energies, strict=True
            )
        ]

    def solutions(self, images: Array, history: list[list[Step]], **used: Any) -> list[Solution]:
        own = [used | {"real": self.real} | ({"window": width} if width else {}) for width in self.windows]
        return [
            Solution(image / float(scale), phases, list(steps), values)
            for image, scale, phases, values, *steps in zip(
                images, self.scales, self.phases, own, *history, strict=True
            )
        ]

    @cached_property
    def _energies(self) -> list[float]:
        return [inner(kspace, kspace) for kspace in self.kspace]


def multi_volume_model(volumes: Iterable[Volume], parameters: MultiVolumeParameters) -> MultiVolumeModel:
    """Estimate the shot phases of each volume, and build the model.

    The volumes' problems are not kept. If each volume is sampled differently, their matrices would together
    take too much memory.
    """
    encodings, kspace, phases, rhs, levels, votes, windows = [], [], [], [], [], [], []
    for volume in volumes:
        problem = volume.problem
        assert isinstance(problem, CartesianProblem)
        encodings.append(problem.encoding)
        kspace.append(problem.kspace)
        own, window = _phases(problem, parameters)
        phases.append(own)
        windows.append(window)
        rhs.append((own.conj() * problem.rhs).sum(axis=0))
        levels.append(
            (volume.data_scale, problem.noise_variance, problem.signal_power, problem.sampled_share)
        )
        if parameters.real is None:
            fits = (least_squares(problem, own, 1.0, real, problem.trial_step) for real in (False, True))
            votes.append(is_real(problem, next(fits), next(fits), problem.trial_step))
    scales, variances, powers, shares = np.transpose(levels)
    unit = float(np.median(scales))
    scales = scales / unit
    real = 2 * sum(votes) > len(votes) if parameters.real is None else parameters.real
    images = np.stack([one * float(scale) for one, scale in zip(rhs, scales, strict=True)])
    return MultiVolumeModel(
        encodings=encodings,
        kspace=[one * float(scale) for one, scale in zip(kspace, scales, strict=True)],
        phases=phases,
        rhs=np.ascontiguousarray(images.real) if real else images,
        scales=scales,
        noise_variance=float(np.median(variances * scales**2)),
        diagonal=float(np.median(shares)),
        signal_power=float(np.median(powers * scales**2)),
        windows=windows,
        units=Units(unit, unit * volume.image_scale / volume.data_scale),
    )


def _phases(problem: CartesianProblem, parameters: MultiVolumeParameters) -> tuple[Array, float | None]:
    if parameters.phase == "joint-phase":
        return joint_phase(problem, JointPhaseParameters(real=parameters.real)).shots, None
    own = MuseParameters(phase=parameters.phase, window=parameters.window, real=parameters.real is not False)
    found = shot_phases(problem, own, 1.0)
    return found.factors, found.window
