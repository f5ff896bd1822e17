"""The complex image of each shot that a result implies, completed from the data that its method was given.

A method's phase is least certain in just those components that would predict a missing line, although they
hardly affect its image. Taken as it is, it would make a method score better by returning no phase. So every
phase is smoothed and then refined in the same way, whether the method or `fitted_shots` gave it.
"""

import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.grid import centred
from shotbench.metrics.residual import fitted_shots
from shotbench.operators.fourier import fft, filtered, fourier_rows, low_pass, phasor, unit_phase
from shotbench.operators.rigid_motion import RigidMotion
from shotbench.recon.cartesian_problem import CartesianProblem
from shotbench.recon.least_squares import least_squares, moving_least_squares
from shotbench.recon.result import Result
from shotbench.recon.volumes import Volume
from shotbench.solvers.cg import conjugate_gradient, inner

_WINDOW = 12
# The prior of the refinement: its RMS in radians, and the cycles per field of view beyond which it falls.
_PRIOR_RADIANS, _PRIOR_CYCLES = 0.3, 2.0
_REFINEMENTS, _CG_STEPS = 2, 10


def shot_images(result: Result, volume: Volume) -> Array:
    """Return (shot, slice, y, x) in the units of the case, for the shots that the `volume` has."""
    problem, own = volume.problem, (volume.index, volume.shots)
    assert isinstance(problem, CartesianProblem)
    precision = problem.rhs.real.dtype
    gains = np.ones(problem.rhs.shape, precision) if result.shot_gain is None else result.shot_gain[own]
    poses = None if result.motion is None or not result.motion[own].any() else result.motion[own]

    def moved(image: Array) -> Array:
        if poses is None:
            return image[None]
        return np.stack([RigidMotion(problem.grid, pose)(image) for pose in poses])

    image = (result.image[volume.index] / volume.image_scale).astype(precision)
    magnitudes = gains * moved(image).real
    if result.shot_phase is None:
        rough = fitted_shots(magnitudes, problem.normal, problem.rhs)
    else:
        # The phase of the complex least-squares image is the one that all shots have in common.
        factors = gains * phasor(result.shot_phase[own], problem.rhs.dtype)
        if poses is None:
            rough = factors * least_squares(problem, factors, 1, real=False).image
        else:
            rough = factors * moved(moving_least_squares(problem, factors, poses, 1, real=False).image)
    shots = magnitudes * _smooth_phases(rough)
    # The phase is refined at the scale that fits best. Otherwise it would hide a wrong scale, by letting
    # the shots of a bright image cancel.
    scale = max(inner(shots, problem.rhs), 0) / (inner(shots, problem.normal(shots)) or 1)
    return shots * _refinement(problem, scale * shots) * volume.image_scale


def _smooth_phases(shots: Array) -> Array:
    """Return unit factors. The window is centred on each shot's echo, which motion shifts in k-space."""
    ny, nx = shots.shape[-2:]
    power = np.abs(fft(shots)).astype(float) ** 2
    weights = (power / np.maximum(power.max(axis=(-2, -1), keepdims=True), 1e-300)) ** 2
    totals = np.maximum(weights.sum(axis=(-2, -1)), 1)
    along_y = fourier_rows(np.round(weights.sum(axis=-1) @ centred(ny) / totals), ny)
    along_x = fourier_rows(np.round(weights.sum(axis=-2) @ centred(nx) / totals), nx)
    ramps = (along_y[..., None] * along_x[..., None, :]).astype(shots.dtype)
    return ramps.conj() * unit_phase(low_pass(ramps * shots, (_WINDOW, _WINDOW)))


def _refinement(problem: CartesianProblem, shots: Array) -> Array:
    """Return exp(iWu), where u minimises ‖A (shots · exp(iWu)) − y‖² + σ²‖u‖² / 2.

    The filter W makes the phase smooth, and the noise variance σ² sets how much detail the data can add.
    """
    ny, nx = shots.shape[-2:]
    precision, noise = shots.real.dtype, problem.noise_variance / 2
    spectrum = (1 + (centred(ny)[:, None] ** 2 + centred(nx) ** 2) / _PRIOR_CYCLES**2) ** -1.5
    window = (spectrum * _PRIOR_RADIANS / np.sqrt(np.mean(spectrum**2))).astype(precision)
    curvature = float(np.mean(np.abs(shots) ** 2)) * problem.sampled_share / len(shots)
    inverse = 1 / (curvature * window**2 + noise)

    def turns(weights: Array) -> Array:
        return phasor(filtered(weights, window), shots.dtype)

    def gauss_newton_step(weights: Array) -> Array:
        current = shots * turns(weights)

        def back(images: Array) -> Array:
            return filtered((current.conj() * images).imag, window)

        return conjugate_gradient(
            lambda step: back(problem.normal(1j * current * filtered(step, window))) + noise * step,
            back(problem.rhs - problem.normal(current)) - noise * weights,
            None,
            _CG_STEPS,
            lambda residual: filtered(residual, inverse),
        )

    weights = np.zeros(shots.shape, precision)
    for _ in range(_REFINEMENTS):
        weights += gauss_newton_step(weights)
    return turns(weights)
