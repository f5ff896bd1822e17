"""min ‖Ax − y‖² + λ Σ_pixels |∇x| by ADMM, for real or complex images (..., y, x)."""

from collections.abc import Callable

import numpy as np

from shotbench.core.arrays import Array
from shotbench.operators.derivatives import differences, differences_adjoint, differences_spectrum
from shotbench.operators.fourier import filtered
from shotbench.operators.linear import LinearMap
from shotbench.solvers.cg import conjugate_gradient, inner
from shotbench.solvers.progress import MeasuredData, Step

_CG_STEPS = 3
# Differences below this fraction of the image's typical value are shrunk to zero in one step.
_THRESHOLD = 0.1
_DAMPING_PER_COUPLING, _OVER_RELAXATION = 3.0, 1.7


def total_variation(
    data: MeasuredData, normal: LinearMap, rhs: Array, start: Array, weight: float, iterations: int
) -> tuple[Array, list[Step]]:
    """Return the image and the history. `normal` is AᴴA, `rhs` is Aᴴy and `weight` is λ."""
    threshold = _THRESHOLD * data.signal_power**0.5
    coupling = weight / (2 * threshold)

    def system(image: Array) -> Array:
        return normal(image) + coupling * differences_adjoint(differences(image))

    image, multipliers, history = start, np.zeros_like(differences(start)), []
    for _ in range(iterations):
        target = differences(image) + multipliers
        multipliers = _clipped(target, threshold)
        pull = coupling * differences_adjoint(target - 2 * multipliers)
        image, previous = conjugate_gradient(system, rhs + pull, image, _CG_STEPS), image
        history.append(data.step(image, previous, 2 * inner(image, rhs) - inner(image, normal(image))))
    return image, history


def total_variation_by_solves(
    data: MeasuredData,
    solve: Callable[[Array, float], Array],
    rhs: Array,
    start: Array,
    weight: float,
    iterations: int,
) -> Array:
    """Return the image, where `solve(b, damping)` gives (AᴴA + damping)⁻¹ b exactly.

    This suits a badly conditioned A, such as that of one shot, where `total_variation` needs hundreds of
    iterations. The data term and the gradient each get a copy of the image, so that every step is exact.
    """
    threshold = data.signal_power**0.5
    coupling = weight / (2 * threshold)
    if (damping := _DAMPING_PER_COUPLING * coupling) == 0:
        return start
    inverse = (1 / (damping + coupling * differences_spectrum(start.shape[-2:]))).astype(start.real.dtype)
    image, gradient = start, differences(start)
    of_image, of_gradient = np.zeros_like(image), np.zeros_like(gradient)  # the scaled multipliers
    for _ in range(iterations):
        fitted = solve(rhs + damping * (image - of_image), damping)
        of_image += image + _OVER_RELAXATION * (fitted - image)
        of_gradient += gradient - _OVER_RELAXATION * (
            of_gradient + _clipped(gradient - of_gradient, threshold)
        )
        image = filtered(damping * of_image + coupling * differences_adjoint(of_gradient), inverse)
        gradient = differences(image)
        of_image -= image
        of_gradient -= gradient
    return image


def _clipped(gradient: Array, limit: float) -> Array:
    length = np.sqrt((np.abs(gradient) ** 2).sum(axis=-3, keepdims=True))
    return gradient * (limit / np.maximum(length, limit))
