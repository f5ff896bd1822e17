"""Locally low rank across volumes: min ½‖Ax − y‖² + λ Σ ‖patch(x)‖_*, by ADMM on the multi-volume model.

The comparison method of Tan, Liebig, Hofmann, Laun and Knoll. A patch is a matrix (volume, pixel).
"""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from shotbench.core.errors import InputError
from shotbench.methods.multi_volume.model import MultiVolumeParameters, multi_volume_model
from shotbench.recon.method import MultiVolumeMethod
from shotbench.recon.parameters import LambdaParameters
from shotbench.recon.problem import Solution
from shotbench.recon.scan_problem import ScanProblem
from shotbench.solvers.cg import conjugate_gradient, inner
from shotbench.solvers.patch_shrinkage import shrink_patches

# The thresholds at p = 1 and p = 0, as fractions of the largest singular value expected from noise alone. A
# smaller p shrinks the signal less, so its threshold can be higher.
_THRESHOLD, _THRESHOLD_AT_ZERO = 0.6, 0.75
_START_DAMPING, _START_STEPS = 0.05, 8


class LlrParameters(LambdaParameters, MultiVolumeParameters):
    weight: float = Field(
        default=1.0,
        ge=0,
        le=1e6,
        description="λ, as a multiple of the default that is derived from the noise",
    )
    patch_size: int = Field(default=6, ge=2, le=64, description="the width of a patch, in pixels")
    stride: int = Field(
        default=2, ge=1, description="the shift from one tiling of patches to the next, in pixels"
    )
    p: float = Field(
        default=1.0,
        ge=0,
        le=1,
        description="the exponent of the penalty: 1 is the nuclear norm, and a smaller p shrinks large "
        "singular values less",
    )
    start: Literal["zero", "muse"] = Field(
        default="muse",
        description="the initial images: zero, or the least-squares images with the estimated shot phases",
    )
    iterations: int = Field(default=12, ge=1, le=10_000, description="the number of ADMM iterations")
    cg_iterations: int = Field(
        default=3, ge=1, le=10_000, description="the number of CG steps in each outer iteration"
    )
    rescale: bool = Field(
        default=True,
        description="undo the darkening that the penalty causes, with one gain for the whole image",
    )

    @model_validator(mode="after")
    def _patches_cover_the_image(self) -> Self:
        if self.stride > self.patch_size:
            raise InputError(f"stride = {self.stride} must be at most patch_size = {self.patch_size}")
        return self


def llr(scan: ScanProblem, parameters: LlrParameters) -> list[Solution]:
    model = multi_volume_model(scan.volumes, parameters)
    noise = (model.noise_variance * model.diagonal / (1 + model.real)) ** 0.5
    share = _THRESHOLD_AT_ZERO + parameters.p * (_THRESHOLD - _THRESHOLD_AT_ZERO)
    unit = model.units.of_lambda(1)
    lam = parameters.scaled_lambda(share * noise * (parameters.patch_size + len(model.rhs) ** 0.5), unit)
    rho = model.diagonal

    x = np.zeros_like(model.rhs)
    if parameters.start == "muse":
        x = conjugate_gradient(model.shifted(_START_DAMPING * rho), model.rhs, None, _START_STEPS)
    u, history, before = np.zeros_like(x), [], np.zeros_like(x)
    for _ in range(parameters.iterations):
        v = shrink_patches(x + u, parameters.patch_size, parameters.stride, lam / rho, parameters.p)
        u += x - v
        x = conjugate_gradient(model.shifted(rho), model.rhs + rho * (v - u), x, parameters.cg_iterations)
        history.append(model.steps(x, before, applied := model.normal(x)))
        before = x
    if parameters.rescale:
        x *= inner(x, model.rhs) / (inner(x, applied) or 1)
    return model.solutions(x, history, lam=lam * unit, iterations=len(history))


METHODS = (
    MultiVolumeMethod(
        "llr",
        "Reconstructs all volumes together, with a low-rank penalty on each patch across the volumes.",
        LlrParameters,
        llr,
        least_volumes=2,
    ),
)
