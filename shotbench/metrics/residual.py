"""How well a magnitude image explains the data, whatever made it: min over smooth θ of ‖A (x e^{iθ}) − y‖."""

from dataclasses import dataclass

import numpy as np

from shotbench.core.acquisition import Acquisition
from shotbench.core.arrays import Array
from shotbench.methods.corrections import without_ghosts
from shotbench.methods.volumes import volumes
from shotbench.operators.cg import Operator, conjugate_gradient, inner
from shotbench.operators.fourier import filtered, hann_window, phasor, unit_phase

_WINDOW = 48
_FIELD_STEPS, _REFINEMENTS, _PHASE_STEPS = 20, 2, 10


@dataclass(frozen=True, eq=False)
class Misfit:
    """`share` is ‖Ax − y‖ / ‖y‖. `image` (volume, slice, y, x) is |Aᴴ(Ax − y)|, over all shots."""

    share: float
    image: Array


def misfit(scan: Acquisition, maps: Array, dwi: Array) -> Misfit:
    left, total, image = 0.0, 0.0, np.zeros(dwi.shape, np.float32)
    for volume in volumes(without_ghosts(scan), maps, np.zeros(scan.volumes, bool)):
        problem = volume.problem
        normal: Operator = problem.normal  # type: ignore[attr-defined]
        magnitude = (dwi[volume.index] / volume.image_scale).astype(problem.rhs.real.dtype)
        shots = _phased(magnitude, normal, problem.rhs)
        gradient, energy = normal(shots) - problem.rhs, inner(problem.kspace, problem.kspace)
        left += max(energy + inner(shots, gradient - problem.rhs), 0) * volume.data_scale**2
        total += energy * volume.data_scale**2
        image[volume.index] = np.linalg.norm(gradient, axis=0) * volume.image_scale
    return Misfit((left / total) ** 0.5 if total else 0.0, image)


def _phased(magnitude: Array, normal: Operator, rhs: Array) -> Array:
    """(shot, slice, y, x): the phase of a smooth complex field, refined by Gauss–Newton steps."""
    window = hann_window(rhs.shape[2:], (_WINDOW, _WINDOW))

    def fit(basis: Array, target: Array, steps: int, real: bool) -> Array:
        def back(images: Array) -> Array:
            product = basis.conj() * images
            return filtered(product.real if real else product, window)

        weights = conjugate_gradient(
            lambda z: back(normal(basis * filtered(z, window))), back(target), None, steps
        )
        return filtered(weights, window)

    shape = magnitude / (magnitude.max() or 1)
    phases = unit_phase(fit(shape, rhs, _FIELD_STEPS, real=False))
    for _ in range(_REFINEMENTS):
        shots = magnitude * phases
        phases *= phasor(fit(1j * shots, rhs - normal(shots), _PHASE_STEPS, real=True), phases.dtype)
    return magnitude * phases
