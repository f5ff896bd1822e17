"""IRLS MUSSELS: min ‖Ax − y‖² + λ‖H(x)‖_p^p over the shot images x, with no phase estimate.

H(x) holds the shots' block-Hankel matrices side by side. Each iteration fixes the weights
W = (HᴴH + εI)^(p/2 − 1) and takes CG steps on ‖Ax − y‖² + (p/2) λ‖H(x) W^½‖². At p = 0 the penalty is
(λ/2) log det(HᴴH + εI), and the factor p/2 becomes 1/2.

Mani, Aggarwal, Magnotta and Jacob, "Improved reconstruction for high-resolution multi-shot diffusion
weighted imaging", 2019, eq. 10 to 12.
"""

from functools import partial
from typing import Literal

import numpy as np
import scipy.linalg
from pydantic import Field

from shotbench.core.arrays import Array
from shotbench.core.errors import InputError
from shotbench.core.limits import check_array_size
from shotbench.methods.cartesian_problem import CartesianProblem
from shotbench.methods.method import Method, PhaseCorrectingParameters
from shotbench.methods.problem import Solution
from shotbench.operators.cg import Operator, conjugate_gradient
from shotbench.operators.encoding import Encoding
from shotbench.operators.fourier import low_pass, unit_phase
from shotbench.operators.hankel import CircularLifting, ExplicitLifting

_START_DAMPING = 0.02
_MOMENTUM = 0.5
_LEAST_SHARE = 0.25
_LARGEST_GAIN = 1.05
# ε per pixel falls from this share of the signal's power to this share of the noise's.
_FIRST_EPSILON, _LAST_EPSILON = 0.01, 0.003
_ALIGNMENT_WINDOW = 48
_LARGEST_GRAM = 6144


class IrlsParameters(PhaseCorrectingParameters):
    weight: float = Field(
        default=1.0, gt=0, le=1e6, description="λ, as a multiple of the one derived from the noise"
    )
    filter_size: int = Field(default=8, ge=1, description="the side of the annihilating filters, in samples")
    symmetry: bool | None = Field(
        default=None,
        description="add the flipped conjugates of k-space; by default under partial Fourier only",
    )
    p: float = Field(
        default=0.0, ge=0, le=1, description="the Schatten exponent: 1 is the nuclear norm, 0 log det"
    )
    iterations: int = Field(default=10, ge=1, le=10_000, description="updates of the weights")
    cg_iterations: int = Field(default=8, ge=1, le=10_000, description="CG steps for each update")
    lifting: Literal["circular", "explicit"] = Field(
        default="circular",
        description="`explicit` builds the paper's valid-region matrix, over plain 2D FFTs",
    )
    combine: Literal["rms", "aligned"] = Field(
        default="rms",
        description="the root mean square over shots, or their mean once their smooth phase is removed",
    )
    rescale: bool = Field(
        default=True, description="undo the penalty's darkening, by the one gain that fits the data best"
    )


def irls_mussels(problem: CartesianProblem, parameters: IrlsParameters) -> Solution:
    symmetry = problem.partial_fourier if parameters.symmetry is None else parameters.symmetry
    lifting, normal = _route(problem, parameters, symmetry)
    strength = parameters.weight * _strength(problem, parameters, symmetry)

    shots = previous = problem.solve_shots(problem.damping(_START_DAMPING))
    for iteration, epsilon in enumerate(_epsilons(problem, parameters.iterations)):
        if iteration > 1:
            shots, previous = shots + _MOMENTUM * (shots - previous), shots
        else:
            previous = shots
        penalties = [
            lifting.weighted_normal(strength * _weights(lifting.gram(images), epsilon, parameters.p), images)
            for images in shots.swapaxes(0, 1)
        ]
        shots = conjugate_gradient(
            partial(_system, normal, penalties), problem.rhs, shots, parameters.cg_iterations
        )

    if parameters.rescale and (curvature := np.vdot(shots, normal(shots)).real) > 0:
        # A larger gain than this comes from fitted noise.
        shots *= min(np.vdot(shots, problem.rhs).real / curvature, _LARGEST_GAIN)
    if parameters.combine == "aligned":
        return Solution(
            (shots * unit_phase(low_pass(shots, (_ALIGNMENT_WINDOW,) * 2)).conj()).mean(axis=0), shots
        )
    return Solution(np.sqrt((np.abs(shots) ** 2).mean(axis=0)), shots)


def _system(normal: Operator, penalties: list[Operator], shots: Array) -> Array:
    result = normal(shots)
    for index, penalty in enumerate(penalties):
        result[:, index] += penalty(shots[:, index])
    return result


def _route(
    problem: CartesianProblem, parameters: IrlsParameters, symmetry: bool
) -> tuple[CircularLifting | ExplicitLifting, Operator]:
    """The lifting, and AᴴA."""
    shots, slices, ny, nx = problem.encoding.image_shape
    size, channels = parameters.filter_size, shots * (1 + symmetry)
    if size > min(ny, nx):
        raise InputError(f"filter_size = {size} is larger than the matrix, {ny} × {nx}")
    if channels * size**2 > _LARGEST_GRAM:
        raise InputError(
            f"filter_size = {size} on {channels} channels gives {channels * size**2} filter taps, "
            f"over the limit of {_LARGEST_GRAM}; use a smaller filter_size"
        )
    if parameters.lifting == "circular":
        check_array_size("the weights", (slices, channels, channels, ny, nx), fix="use fewer shots")
        return CircularLifting(size, symmetry), problem.normal
    check_array_size("the Hankel matrix", (ny * nx, channels * size**2), 24, 'use lifting = "circular"')
    fast = problem.encoding
    return ExplicitLifting(size, symmetry), Encoding(fast.coil_maps, fast.lines, fast.slice_phase).normal


def _strength(problem: CartesianProblem, parameters: IrlsParameters, symmetry: bool) -> float:
    """(p/2) λ at weight 1.

    At p = 0, the weights summed over a filter's taps estimate the inverse covariance of the shots
    at a pixel, times taps / pixels. A Wiener filter would then take σ² · pixels / taps. About half
    of that is best, and less where the noise nears the signal, which the penalty would erase too.
    Below a quarter, the penalty no longer separates noise from signal, and lets all of it through.
    Any other p is scaled to weigh a singular value of five times the noise's as p = 0 does.
    """
    shots, _, ny, nx = problem.encoding.image_shape
    noise = problem.noise_variance * ny * nx
    share = max(0.45 / (1 + 1.5 * shots * problem.damping(1)), _LEAST_SHARE)
    at_p0 = share * noise / (parameters.filter_size**2 * (1 + symmetry))
    return at_p0 * (25 * noise) ** (-parameters.p / 2)


def _epsilons(problem: CartesianProblem, iterations: int) -> Array:
    ny, nx = problem.encoding.image_shape[-2:]
    first, last = _FIRST_EPSILON * problem.signal_power, _LAST_EPSILON * problem.noise_variance
    return ny * nx * np.geomspace(max(first, last), last, iterations)


def _weights(gram: Array, epsilon: float, p: float) -> Array:
    """(gram + εI)^(p/2 − 1), with ε no smaller than the rounding error of `gram`."""
    epsilon = max(float(epsilon), float(np.finfo(gram.dtype).eps * np.trace(gram).real))
    if p == 0:
        # A plain inverse is several times faster than the eigendecomposition.
        factorise, invert = scipy.linalg.get_lapack_funcs(("potrf", "potri"), (gram,))
        factor, failed = factorise(gram + epsilon * np.eye(len(gram), dtype=gram.dtype), overwrite_a=True)
        if not failed:
            upper = invert(factor, overwrite_c=True)[0]
            return upper + np.triu(upper, 1).conj().T
    values, vectors = scipy.linalg.eigh(gram, driver="evd")
    return (vectors * (np.maximum(values, 0) + epsilon) ** (p / 2 - 1)) @ vectors.conj().T


METHOD = Method(
    "irls-mussels",
    "Structured low-rank recovery of all shots, by iteratively reweighted least squares.",
    IrlsParameters,
    irls_mussels,
)
