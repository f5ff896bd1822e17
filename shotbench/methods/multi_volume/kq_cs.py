"""Compressed sensing of all directions at once, each from a few shots: see `sparse_mixture`."""

from dataclasses import replace
from itertools import compress, islice
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from shotbench.core.arrays import Array
from shotbench.core.errors import InputError
from shotbench.core.gradients import B0_THRESHOLD, GradientTable
from shotbench.core.limits import check_array_size
from shotbench.methods.multi_volume.fibre_dictionary import fibre_dictionary
from shotbench.methods.spiral.cg_sense import CgSenseParameters, NavigatedParameters, cg_sense
from shotbench.methods.spiral.composite_basis import (
    BasisParameters,
    basis_size,
    toeplitz_bytes,
    toeplitz_system,
)
from shotbench.operators.derivatives import differences_spectrum
from shotbench.operators.fourier import filtered, unit_phase
from shotbench.recon.method import MultiVolumeMethod, ScanSize
from shotbench.recon.nufft_problem import OUTSIDE_DAMPING, NufftProblem
from shotbench.recon.parameters import AbsoluteParameters, lambda_field
from shotbench.recon.problem import Solution, System, Units
from shotbench.recon.scan_problem import ScanProblem
from shotbench.recon.self_navigation import WINDOWS, navigate
from shotbench.recon.volumes import Volume
from shotbench.solvers.cg import inner
from shotbench.solvers.progress import Step
from shotbench.solvers.sparse_mixture import SparseMixture

_TV, _L1 = 0.5, 0.4
_TV_COUPLING, _L1_COUPLING = 0.15, 6.0
_ARRAYS_PER_ROW = 8  # the number of arrays that the solver holds for each volume and each atom


class KqParameters(AbsoluteParameters, BasisParameters, NavigatedParameters):
    absolute: ClassVar[dict[str, str]] = {"tv_lam": "tv_weight", "l1_lam": "l1_weight"}

    operator: Literal["toeplitz", "nufft"] = Field(
        default="toeplitz",
        description="the normal operator: `toeplitz` as in pca-sense, or `nufft` as in cg-sense",
    )
    tv_weight: float = Field(
        default=1.0,
        ge=0,
        le=1e6,
        description="the TV weight λ₁, as a multiple of the default that is derived from the noise",
    )
    l1_weight: float = Field(
        default=1.0,
        ge=0,
        le=1e6,
        description="the sparsity weight λ₂, as a multiple of the default that is derived from the noise",
    )
    tv_lam: float | None = lambda_field("λ₁", "tv_weight")
    l1_lam: float | None = lambda_field("λ₂", "l1_weight")
    iterations: int = Field(
        default=20,
        ge=1,
        le=10_000,
        description="the number of outer iterations of the augmented Lagrangian method",
    )
    cg_iterations: int = Field(
        default=2, ge=1, le=10_000, description="the number of CG steps in each outer iteration"
    )
    fibres: int = Field(
        default=100, ge=1, le=2000, description="the number of fibre directions in the dictionary"
    )
    axial_diffusivity: float = Field(
        default=1.7e-3, gt=0, le=5e-3, description="the diffusivity along a fibre of the dictionary, in mm²/s"
    )
    radial_diffusivity: float = Field(
        default=0.2e-3,
        ge=0,
        le=5e-3,
        description="the diffusivity across a fibre of the dictionary, in mm²/s",
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.operator == "nufft" and (self.basis, self.functions, self.kernels) != (None, "pca", "auto"):
            raise InputError('basis, functions and kernels need operator = "toeplitz"')
        if self.radial_diffusivity >= self.axial_diffusivity:
            raise InputError("radial_diffusivity must be below axial_diffusivity")
        return self


def kq_cs(scan: ScanProblem, parameters: KqParameters) -> list[Solution]:
    """Reconstruct the diffusion-weighted volumes together.

    The dictionary does not describe b=0 volumes, so `cg-sense` reconstructs each of them separately.
    """
    gradients = scan.gradients
    if gradients.is_b0.all():
        raise InputError(f"method kq-cs needs diffusion-weighted volumes, with b above {B0_THRESHOLD:g}")
    volumes = list(scan.volumes)
    weighted = list(compress(volumes, ~gradients.is_b0))
    shape = (len(weighted) + parameters.fibres, _ARRAYS_PER_ROW, *_problem(weighted[0]).support.shape)
    check_array_size("the arrays of kq-cs", shape, 4, "use fewer directions or fibres, or pca-sense")
    alone = CgSenseParameters(**parameters.model_dump(include=set(NavigatedParameters.model_fields)))
    solutions = {v.index: cg_sense(_problem(v), alone) for v in compress(volumes, gradients.is_b0)}
    # The model assumes real images. If the first image turns out complex, its phase is a fine phase that the
    # navigators miss in all volumes, so it is added to their shot phases.
    first, fine_phase = next(compress(volumes, gradients.is_b0), weighted[0]), None
    if np.iscomplexobj((solutions.get(first.index) or cg_sense(_problem(first), alone)).image):
        one_window = {"window": parameters.window or WINDOWS[-1]}
        parameters = parameters.model_copy(update=one_window)
        fine_phase = unit_phase(
            cg_sense(_problem(first), alone.model_copy(update=one_window | {"real": False})).image
        )
    table = GradientTable(gradients.bvals[~gradients.is_b0], gradients.bvecs[~gradients.is_b0])
    together = _together(weighted, table, fine_phase, parameters)
    solutions |= zip((volume.index for volume in weighted), together, strict=True)
    return [solutions[volume.index] for volume in volumes]


def _together(
    volumes: list[Volume], gradients: GradientTable, fine_phase: Array | None, parameters: KqParameters
) -> list[Solution]:
    problems = [_problem(volume).compressed(parameters.channels) for volume in volumes]
    parts = (_system(problem, fine_phase, parameters, len(volumes)) for problem in problems)
    systems, phases, chosen = zip(*parts, strict=True)
    # Each problem is scaled differently, so convert them to a common unit.
    scales = np.array([volume.image_scale for volume in volumes])
    unit = Units(scales.mean() * volumes[0].data_scale / volumes[0].image_scale, scales.mean()).of_lambda(1)
    scales /= scales.mean()
    noise = float(np.mean(scales**2 * [problem.noise_variance for problem in problems]))
    slopes = float(np.mean(scales**2 * [_slope_power(problem) for problem in problems]))
    energy = float(scales**2 @ [inner(problem.kspace, problem.kspace) for problem in problems])
    outside = ~problems[0].support * np.float32(OUTSIDE_DAMPING)
    dictionary = fibre_dictionary(
        gradients, parameters.fibres, parameters.axial_diffusivity, parameters.radial_diffusivity
    )
    mixture = SparseMixture(
        normal=lambda x: np.stack([s.normal(one) for s, one in zip(systems, x, strict=True)]) + outside * x,
        rhs=np.stack([system.rhs * float(scale) for system, scale in zip(systems, scales, strict=True)]),
        diagonal=np.mean([problem.encoding.diagonal for problem in problems], axis=0),
        dictionary=dictionary,
        tv=parameters.scaled_lambda(_TV * noise**0.75 / slopes**0.25, unit, "tv_lam"),
        l1=parameters.scaled_lambda(_L1 * (noise * len(volumes)) ** 0.5, unit, "l1_lam"),
        tv_coupling=_TV_COUPLING,
        l1_coupling=_L1_COUPLING * len(dictionary) / dictionary.shape[1],
    )
    images, history = np.zeros_like(mixture.rhs), []
    for iterate in islice(mixture.iterates(parameters.cg_iterations), parameters.iterations):
        explained, size = (
            2 * inner(iterate.images, mixture.rhs) - iterate.energy,
            np.linalg.norm(iterate.images),
        )
        change = float(np.linalg.norm(iterate.images - images) / (size or 1))
        history.append(Step(max(1 - explained / energy, 0) ** 0.5, change))
        images = iterate.images
    # The priors darken the images, and add signal in corners of k-space where no direction has data. Undo
    # both effects.
    images = np.tensordot(dictionary.astype(images.dtype), iterate.fractions, 1)
    images *= inner(images, mixture.rhs) / (inner(images, mixture.normal(images)) or 1)
    images = filtered(images, np.any([problem.encoding.covered for problem in problems], axis=0))
    used = {"tv_lam": mixture.tv * unit, "l1_lam": mixture.l1 * unit, "iterations": len(history)}
    return [
        Solution(x / float(scale), own, history, used | values)
        for x, scale, own, values in zip(images, scales, phases, chosen, strict=True)
    ]


def _system(
    problem: NufftProblem, fine_phase: Array | None, parameters: KqParameters, held: int
) -> tuple[System, Array, dict[str, Any]]:
    """Return one volume's normal equations, its shots' phases, and the values chosen from its data."""
    navigation = navigate(problem, parameters.navigator_radius, parameters.window)
    if fine_phase is not None:
        navigation = replace(navigation, phases=navigation.phases * fine_phase)
    used = {"window": navigation.window}
    if parameters.operator == "nufft":
        return problem.system(navigation.phases).of_real_images(), navigation.phases, used
    system = toeplitz_system(problem, navigation, parameters, held)
    return system.of_real_images(), navigation.phases, used | {"basis": basis_size(system)}


def _slope_power(problem: NufftProblem) -> float:
    """Return the mean of |∇x|². It is smaller on a finer matrix, which therefore gets a larger TV weight."""
    matrix = problem.encoding.matrix
    return float(
        (problem.levels.spectrum(matrix) * differences_spectrum(matrix) * problem.encoding.covered).mean()
    )


def _problem(volume: Volume) -> NufftProblem:
    assert isinstance(volume.problem, NufftProblem)
    return volume.problem


def _extra_bytes(size: ScanSize, parameters: KqParameters) -> int:
    """Return the memory of the Toeplitz systems, which are held for all directions at once."""
    return toeplitz_bytes(size, parameters, size.weighted) if parameters.operator == "toeplitz" else 0


METHODS = (
    MultiVolumeMethod(
        "kq-cs",
        "Reconstructs all directions of a spiral scan together, with sparse fibres and total variation.",
        KqParameters,
        kq_cs,
        takes="trajectory",
        extra_bytes=_extra_bytes,
    ),
)
