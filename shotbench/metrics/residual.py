"""How well a magnitude image explains the data, whatever made it: min over smooth θ of ‖A (x e^{iθ}) − y‖."""

from dataclasses import dataclass

import numpy as np

from shotbench.calibration.ghosts import without_ghosts
from shotbench.core.acquisition import Acquisition
from shotbench.core.arrays import Array
from shotbench.operators.fourier import filtered, hann_window, phasor, unit_phase
from shotbench.operators.linear import LinearMap
from shotbench.recon.volumes import volumes
from shotbench.solvers.cg import conjugate_gradient, inner

_WINDOW = 48
_FIELD_STEPS, _REFINEMENTS, _PHASE_STEPS = 60, 2, 10
_STEP_LENGTHS = (1, 0.5, 0.25)


@dataclass(frozen=True, eq=False)
class Misfit:
    """`share` is ‖Ax − y‖ / ‖y‖. `image` (volume, slice, y, x) is |Aᴴ(Ax − y)|, over all shots.

    Off the grid, samples have the weights that the methods give them.
    """

    share: float
    image: Array


def misfit(scan: Acquisition, maps: Array, dwi: Array) -> Misfit:
    left, total, image = 0.0, 0.0, np.zeros(dwi.shape, np.float32)
    for volume in volumes(without_ghosts(scan), maps, np.zeros(scan.volumes, bool)):
        problem = volume.problem
        normal = problem.normal
        magnitude = (dwi[volume.index] / volume.image_scale).astype(problem.rhs.real.dtype)
        shots = fitted_shots(magnitude, normal, problem.rhs)
        gradient, energy = normal(shots) - problem.rhs, inner(problem.kspace, problem.kspace)
        left += max(energy + inner(shots, gradient - problem.rhs), 0) * volume.data_scale**2
        total += energy * volume.data_scale**2
        image[volume.index] = np.linalg.norm(gradient, axis=0) * volume.image_scale
    return Misfit(float(left / total) ** 0.5 if total else 0.0, image)


def fitted_shots(magnitude: Array, normal: LinearMap, rhs: Array) -> Array:
    """(shot, slice, y, x): the phase of a smooth complex field, refined by Gauss–Newton steps.

    The image's scale has no say in it: steps would overshoot for a dark image, and would let the shots
    of a bright one cancel.
    """
    window, shape = hann_window(rhs.shape[2:], (_WINDOW, _WINDOW)), magnitude / (magnitude.max() or 1)

    def fit(basis: Array, target: Array, steps: int, real: bool) -> Array:
        def back(images: Array) -> Array:
            product = basis.conj() * images
            return filtered(product.real if real else product, window)

        weights = conjugate_gradient(
            lambda z: back(normal(basis * filtered(z, window))), back(target), None, steps
        )
        return filtered(weights, window)

    def match(phases: Array) -> tuple[float, float, Array]:
        """The energy of the data that the best multiple of the shots explains, that multiple, and AᴴA."""
        blurred = normal(shots := shape * phases)
        overlap, energy = inner(shots, rhs), inner(shots, blurred)
        gain = max(overlap, 0) / energy if energy > 0 else 0.0
        return gain * overlap, gain, blurred

    phases = unit_phase(fit(shape, rhs, _FIELD_STEPS, real=False))
    explained, gain, blurred = match(phases)
    for _ in range(_REFINEMENTS):
        step = fit(1j * gain * shape * phases, rhs - gain * blurred, _PHASE_STEPS, real=True)
        for length in _STEP_LENGTHS:
            trial = phases * phasor(length * step, phases.dtype)
            if (found := match(trial))[0] > explained:
                phases, (explained, gain, blurred) = trial, found
                break
        else:
            break
    return magnitude * phases
