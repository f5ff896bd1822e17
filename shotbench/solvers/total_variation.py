"""min ‖Ax − y‖² + λ Σ_pixels |∇x| by ADMM, for real or complex images (..., y, x)."""

import numpy as np

from shotbench.core.arrays import Array
from shotbench.operators.derivatives import differences, differences_adjoint
from shotbench.operators.linear import LinearMap
from shotbench.solvers.cg import conjugate_gradient, inner
from shotbench.solvers.progress import MeasuredData, Step

_CG_STEPS = 3
# Differences below this fraction of the image's typical value are shrunk to zero in one step.
_THRESHOLD = 0.1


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
        length = np.sqrt((np.abs(target) ** 2).sum(axis=-3, keepdims=True))
        multipliers = target * (threshold / np.maximum(length, threshold))
        pull = coupling * differences_adjoint(target - 2 * multipliers)
        image, previous = conjugate_gradient(system, rhs + pull, image, _CG_STEPS), image
        history.append(data.step(image, previous, 2 * inner(image, rhs) - inner(image, normal(image))))
    return image, history
