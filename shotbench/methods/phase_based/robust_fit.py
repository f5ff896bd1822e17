"""Gauss–Newton steps on the model of `joint-robust`: x_s = g_s · exp(iθ_s) · T_s ρ + e_s."""

from math import log2
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from shotbench.core.arrays import Array
from shotbench.methods.phase_based import robust_priors as priors
from shotbench.methods.phase_based.robust_start import FirstGuess
from shotbench.operators.derivatives import differences, differences_adjoint, spectral_gradient
from shotbench.operators.fourier import phasor
from shotbench.operators.rigid_motion import RigidMotion
from shotbench.operators.smooth_basis import cosines
from shotbench.operators.spline_pyramid import SplinePyramid
from shotbench.recon.cartesian_problem import CartesianProblem
from shotbench.solvers.cg import conjugate_gradient, inner
from shotbench.solvers.unwrapping import unwrapped

_NO_VOID = 1e-7  # the variance that holds a gain at 1
_HIGHEST_COSINE, _FIRST_FIT_STEPS = 24, 30


class Unknowns(NamedTuple):
    """A value for each unknown of the model. All arrays are real.

    Attributes:
        image: ρ, (slice, y, x).
        phases: the splines' coefficients (1 + shot, slice, coefficient). The first row is added to all shots.
        gains: the coefficients (shot, slice, coefficient) of g − 1. None is positive, so g is at most 1.
        poses: (shot, 3), as in `RigidMotion`. Their mean is zero.
        outliers: e, (shot, slice, y, x, 2) for its real and imaginary parts.
    """

    image: Array
    phases: Array
    gains: Array
    poses: Array
    outliers: Array

    def flat(self) -> Array:
        return np.concatenate([part.ravel() for part in self], dtype=self.image.dtype)

    def like(self, vector: Array) -> "Unknowns":
        """Return the inverse of `flat`, as views of the vector."""
        parts = np.split(vector, np.cumsum([part.size for part in self])[:-1])
        return Unknowns(*(part.reshape(own.shape) for part, own in zip(parts, self, strict=True)))


class Linearised:
    """The shot images at a point of the model, and their derivative by the unknowns."""

    def __init__(self, fit: "RobustFit", at: Unknowns) -> None:
        self._fit, grid = fit, fit.problem.grid
        self._motions = [RigidMotion(grid, pose) for pose in at.poses if at.poses.any()]
        self.turns, self.moved = (
            phasor(fit.phase_maps(at.phases), fit.problem.rhs.dtype),
            self._move(at.image),
        )
        self.gains = np.maximum(1 + fit.gain_basis.forward(at.gains), 0)
        self.magnitudes, self._conjugates = self.gains * self.moved, self.turns.conj()
        self.shots = self.turns * self.magnitudes + _complex(at.outliers)

        slopes = spectral_gradient(self.moved.astype(self.turns.dtype)).real
        along_y, along_x = (
            slopes[..., axis, :, :] * grid.matrix[axis] / grid.fov_mm[axis] for axis in (0, 1)
        )
        y, x = (mm - at.poses[:, axis, None, None, None] for axis, mm in enumerate(grid.positions_mm()))
        by_pose = [-along_y, -along_x, np.radians(y * along_x - x * along_y)]
        self._by_pose = np.stack([self.gains * one for one in by_pose], axis=1, dtype=at.image.dtype)
        self._by_pose = self._by_pose.reshape(*at.poses.shape, -1)

    def forward(self, change: Unknowns) -> Array:
        fit, shots = self._fit, np.empty_like(self.turns)
        real = self.gains * self._move(change.image)
        if change.gains.any():
            real += self.moved * fit.gain_basis(change.gains)
        if change.poses.any():
            real += (_centred(change.poses)[:, None] @ self._by_pose).reshape(real.shape)
        shots.real = real
        shots.imag = self.magnitudes * fit.phase_maps(change.phases)
        shots *= self.turns
        shots += _complex(change.outliers)
        return shots

    def adjoint(self, shots: Array) -> Unknowns:
        fit, turned = self._fit, shots * self._conjugates
        real = np.ascontiguousarray(turned.real)
        return Unknowns(
            self._move_back(self.gains * real),
            fit.phase_basis.adjoint(_with_sum(self.magnitudes * turned.imag)),
            fit.gain_basis.adjoint(self.moved * real),
            _centred((self._by_pose @ real.reshape(len(real), -1, 1))[..., 0]),
            _parts(shots),
        )

    def curvatures(self, weights: Array) -> Unknowns:
        """Return roughly the diagonal of Jᴴ diag(weights) J, for `weights` (shot, slice, y, x)."""
        return Unknowns(
            (weights * self.gains**2).sum(axis=0),
            self._fit.phase_basis.curvatures(_with_sum(weights * self.magnitudes**2)),
            self._fit.gain_basis.curvatures(weights * self.moved**2),
            (self._by_pose**2 @ weights.reshape(len(weights), -1, 1))[..., 0],
            np.stack([weights] * 2, axis=-1),
        )

    def _move(self, image: Array) -> Array:
        return np.stack([motion(image).real for motion in self._motions]) if self._motions else image

    def _move_back(self, shots: Array) -> Array:
        if self._motions:
            shots = np.stack([own.adjoint(one).real for own, one in zip(self._motions, shots, strict=True)])
        return shots.sum(axis=0)


class RobustFit:
    """The estimate of all unknowns, and the variances of their priors."""

    def __init__(self, problem: CartesianProblem, guess: FirstGuess) -> None:
        image, fields, poses = guess.image, guess.fields, guess.poses
        self.problem, constants = problem, priors.CONSTANTS
        (shots, slices, *matrix), dtype = fields.shape, fields.real.dtype
        self.phase_basis, self.gain_basis = (
            SplinePyramid(tuple(matrix), 2 ** max(round(log2(max(matrix) / finest)), 0), dtype)
            for finest in (constants.finest_phase, constants.finest_gain)
        )
        self._share = np.full(fields.shape, problem.sampled_share / shots, dtype)
        self._phase_prior = priors.PhasePrior(self.phase_basis, shots, slices)
        gains, poses = np.zeros((shots, slices, *self.gain_basis.input_shape), dtype), poses.astype(dtype)
        self._gain_variance = (
            gains + np.where(guess.spoilt, constants.gain_deviation**2, _NO_VOID).astype(dtype)[:, None, None]
        )
        self._pose_variance = np.full_like(poses, constants.pose_deviation**2)
        self._outlier_variance = np.full_like(self._share, constants.outlier_power * problem.signal_power / 2)
        self.estimate = Unknowns(
            image.astype(dtype),
            self._first_phases(image, fields),
            gains,
            poses,
            _parts(np.zeros_like(fields)),
        )
        self._ahead, self._estimated = self.estimate, set[str]()
        self._phase_move = np.zeros_like(self.estimate.phases)

    def phase_maps(self, coefficients: Array) -> Array:
        """Return each shot's phase (shot, slice, y, x)."""
        return self.phase_basis.forward(coefficients[1:] + coefficients[0])

    def allow_voids(self) -> None:
        """Let the shots that did not seem spoilt lose signal too."""
        unused = self._gain_variance.max(axis=(1, 2)) < 1e-5
        self._gain_variance[unused] = priors.CONSTANTS.gain_deviation**2
        self._estimated -= {"gains"}

    def drop_shallow_voids(self, gain: float) -> None:
        """Give a gain of 1 to each shot that stays above `gain` wherever the image is bright."""
        image = self.estimate.image
        bright = image > 0.5 * np.sqrt((image**4).sum() / max((image**2).sum(), 1e-30))
        intact = (1 + self.gain_basis(self.estimate.gains)[:, bright] > gain).all(axis=1)
        self.estimate.gains[intact] = self._ahead.gains[intact] = 0
        self._gain_variance[intact] = _NO_VOID

    def put_at_rest(self) -> None:
        """Set all poses to zero, which spares their FFTs."""
        self.estimate.poses[...] = self._ahead.poses[...] = 0

    def step(
        self, noise: float, prior: "ImagePrior", free: set[str], cg_steps: int, momentum: float
    ) -> float:
        """Take one step in the unknowns that are named in `free`.

        `noise` is the variance of a real part, and may include the error of the model. Return
        ‖y‖² − ‖Ax − y‖² from before the step.
        """
        problem, at = self.problem, self._ahead
        model = Linearised(self, at)
        self._learn(model, at, noise, self._estimated & free)
        self._estimated = set(free)
        penalty = Unknowns(
            prior.damping,
            noise / self._phase_prior.variance,
            noise / self._gain_variance,
            noise / self._pose_variance,
            noise / np.stack([self._outlier_variance] * 2, axis=-1),
        ).flat()

        def gradient(shots: Array, vector: Array) -> Array:
            result = model.adjoint(shots).flat()
            result += penalty * vector
            at.like(result).image[...] += differences_adjoint(
                prior.edges * differences(at.like(vector).image)
            )
            return result

        residual = problem.rhs - problem.normal(model.shots)
        rhs = gradient(residual, -at.flat())
        at.like(rhs).image[...] += prior.pull
        inverse = at.like(diagonal := penalty + model.curvatures(self._share).flat())
        inverse.image[...] += 4 * prior.edges[:, 0]
        np.reciprocal(diagonal, out=diagonal)
        # A zero in the preconditioner holds an unknown still. So are the gains that push against their bound.
        inverse.gains[(at.gains >= 0) & (at.like(rhs).gains > 0)] = 0
        for name in set(at._fields) - free:
            getattr(inverse, name)[...] = 0
        change = conjugate_gradient(
            lambda vector: gradient(problem.normal(model.forward(at.like(vector))), vector),
            rhs,
            None,
            cg_steps,
            lambda residual: diagonal * residual,
        )
        self._advance(at.like(at.flat() + change), momentum)
        return inner(model.shots, problem.rhs + residual)

    def _advance(self, new: Unknowns, momentum: float) -> None:
        """Accept a new estimate, and extrapolate from it to the start of the next step.

        In strong noise, Gauss–Newton underestimates the curvature in the phases, which then swing back and
        forth ever more. So a coefficient that turns round takes only half of its step, and no momentum.
        """
        last, move = self.estimate, new.phases - self.estimate.phases
        turns = move * self._phase_move < 0
        self._phase_move = np.where(turns, move / 2, move)
        self.estimate = _allowed(new._replace(phases=last.phases + self._phase_move))
        ahead = last.like((1 + momentum) * self.estimate.flat() - momentum * last.flat())
        self._ahead = _allowed(ahead._replace(phases=np.where(turns, self.estimate.phases, ahead.phases)))

    def _learn(self, model: Linearised, at: Unknowns, noise: float, names: set[str]) -> None:
        # Outliers take up part of a pixel's information, which the other unknowns then lack.
        information = self._share / noise
        left = model.curvatures(information * (1 - priors.determined(self._outlier_variance, information)))
        if "phases" in names:
            self._phase_prior.learn(at.phases, left.phases)
        if "gains" in names:
            self._gain_variance = priors.gain_variance(
                self.gain_basis, at.gains, self._gain_variance, left.gains
            )
        if "poses" in names:
            self._pose_variance = priors.pose_variance(at.poses, self._pose_variance, left.poses)
        if "outliers" in names:
            self._outlier_variance = priors.outlier_variance(
                _complex(at.outliers), self._outlier_variance, information, noise
            )

    def _first_phases(self, image: Array, fields: Array) -> Array:
        """Unwrap the phases of the `fields`, and fit the splines to them where the image is bright."""
        power, smooth = (
            ndimage.gaussian_filter(image**2, (0, 1, 1)),
            cosines(image.shape[1:], _HIGHEST_COSINE, image.dtype),
        )
        basis, phases = self.phase_basis, smooth.forward(unwrapped(fields, power, smooth))
        weights, penalty = power * self._share / self.problem.noise_variance, 1 / self._phase_prior.variance
        diagonal = basis.curvatures(_with_sum(weights)) + penalty
        return conjugate_gradient(
            lambda c: basis.adjoint(_with_sum(weights * self.phase_maps(c))) + penalty * c,
            basis.adjoint(_with_sum(weights * phases)),
            None,
            _FIRST_FIT_STEPS,
            lambda residual: residual / diagonal,
        )


class ImagePrior(NamedTuple):
    """The penalty Σ damping · ρ² + Σ edges · |∇ρ|² − 2 Σ pull · ρ. `edges` is (slice, 1, y, x)."""

    damping: Array
    edges: Array
    pull: Array | float = 0.0


def _allowed(at: Unknowns) -> Unknowns:
    return at._replace(image=np.maximum(at.image, 0), gains=np.minimum(at.gains, 0), poses=_centred(at.poses))


def _centred(poses: Array) -> Array:
    return poses - poses.mean(axis=0)


def _with_sum(shots: Array) -> Array:
    return np.concatenate([shots.sum(axis=0, keepdims=True), shots])


def _parts(array: Array) -> Array:
    return array[..., None].view(array.real.dtype)


def _complex(parts: Array) -> Array:
    return parts.view(np.result_type(parts, np.complex64))[..., 0]
