"""The two stages of `joint-phase`: a search over complex fields, and a refinement of real phases.

Both stages damp the image where it is dark, which excludes the background from the unfolding. This damping
only serves to estimate the phases. The final image is solved without it.
"""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from scipy import ndimage

from shotbench.core.arrays import Array
from shotbench.operators.fourier import phasor, unit_phase
from shotbench.operators.smooth_basis import SmoothBasis, cosines, waves
from shotbench.recon.cartesian_problem import CartesianProblem
from shotbench.recon.nufft_problem import NufftProblem
from shotbench.solvers.cg import conjugate_gradient, inner
from shotbench.solvers.progress import Step
from shotbench.solvers.unwrapping import unwrapped

# Frequencies are in cycles per field of view.
_HIGHEST_WAVE, _HIGHEST_COSINE = 20, 24
_FIRST_WIDTH, _LAST_WIDTH = 0.7, 3.0
_WIDTH_OVER_SLOPE = 2.0
_MOMENTUM = 0.6
# A lower limit on the noise, relative to the signal power. Early images are wrong, and the fields must not
# fit this error even when the data is clean.
_MODEL_ERROR = 0.01
_FIELD_STEPS, _IMAGE_STEPS, _NEWTON_STEPS = 5, 3, 15
_CONVERGED = 3e-3
# The search needs no more image columns than this, which is over twice the number of its waves along x.
_SEARCHED_COLUMNS = 96


@dataclass(eq=False)
class ImageAndPhases:
    """The current fit, in which shot s is `image` (slice, y, x) times `fields[s]`.

    A `real` image is also constrained to be non-negative.
    """

    problem: CartesianProblem | NufftProblem
    image: Array
    real: bool
    smoothness: float
    history: list[Step]
    fields: Array = field(init=False)

    def __post_init__(self) -> None:
        self.fields = np.ones_like(self.problem.rhs)
        self._shots = np.zeros_like(self.fields)

    def search(self, iterations: int, held: int = 0) -> None:
        """Alternate between linear fits of the fields and of the image.

        The fields are complex, because fitting a phase directly can get stuck at phase wraps. The
        image is not changed in the first `held` iterations.
        """
        problem, rhs = self.problem, self.problem.rhs
        basis = waves(rhs.shape[2:], _HIGHEST_WAVE, rhs.dtype)
        noise = max(problem.noise_variance, _MODEL_ERROR * problem.signal_power)
        step = rhs.shape[3] // _SEARCHED_COLUMNS
        if step < 2 or not isinstance(problem, CartesianProblem):
            self._alternate(basis, noise, iterations, held)
            return
        # Fewer columns have less weight, so the prior's weight falls too.
        part = ImageAndPhases(
            problem.every(step), self.image[..., ::step], self.real, self.smoothness / step, self.history
        )
        thinned = replace(basis, along_x=basis.along_x[:, ::step].copy())
        coefficients = part._alternate(thinned, noise, iterations, held)
        self.fields = unit_phase(basis.forward(coefficients))
        if held < iterations:
            self.image = part.image.repeat(step, axis=-1)[..., : rhs.shape[3]]
            self._solve_image(noise, self.real)
        self._shots = self.fields * self.image

    def _alternate(self, basis: SmoothBasis, noise: float, iterations: int, held: int) -> Array:
        """Run the search on all columns, and return the coefficients of the fields."""
        rhs = self.problem.rhs
        coefficients = last_coefficients = np.zeros((*rhs.shape[:2], *basis.energies.shape), rhs.dtype)
        last_image = self.image
        for iteration, width in enumerate(np.geomspace(_FIRST_WIDTH, _LAST_WIDTH, iterations)):
            progress, momentum = (iteration + 1) / iterations, _MOMENTUM * (iteration > 1)
            penalty = (self.smoothness * noise / self._field_spectrum(basis, width)).astype(rhs.real.dtype)
            start = coefficients + momentum * (coefficients - last_coefficients)
            ahead = self._allowed(self.image + momentum * (self.image - last_image))
            last_coefficients, last_image, self.image = coefficients, self.image, ahead

            coefficients = self._solve_fields(basis, penalty, start)
            fields = basis.forward(coefficients)
            # At first only the mean power over the shots is normalised. Unit modulus is imposed gradually, as
            # the fields improve.
            modulus = np.abs(fields)
            modulus = progress * modulus + (1 - progress) * np.sqrt((modulus**2).mean(axis=0))
            self.fields = fields * (1 / np.maximum(modulus, 1e-9))
            if iteration >= held:
                self._solve_image(noise, real=self.real or progress <= 0.5)
            self._record()
        return coefficients

    def refine(self, iterations: int) -> None:
        """Refine the image and the unwrapped phases by Gauss–Newton, and estimate the phases' prior."""
        rhs, noise = self.problem.rhs, self.problem.noise_variance / 2
        basis = cosines(rhs.shape[2:], _HIGHEST_COSINE, rhs.real.dtype)
        coefficients = unwrapped(self.fields, self._local_power(1), basis)
        self.fields = phasor(basis.forward(coefficients), rhs.dtype)
        radius = np.hypot(basis.ky, basis.kx)
        variance = 0.3 * (1 + radius**2 / 4) ** -3
        for iteration in range(iterations):
            curvature = self._curvature(basis)
            if iteration:
                variance = _ring_variance(coefficients, radius, variance, noise / curvature)
            penalty = (self.smoothness * noise / variance).astype(coefficients.dtype)
            coefficients = self._newton_step(basis, coefficients, penalty, curvature, self._damping(noise))
            self.fields = phasor(basis.forward(coefficients), rhs.dtype)
            if self._record().change < _CONVERGED and iteration > 1:
                break

    def _field_spectrum(self, basis: SmoothBasis, width: float) -> Array:
        """Return the prior power spectrum of each field.

        It is centred on the field's mean phase slope, and is wide enough to cover the variation of the slope.
        """
        weights = np.abs(self.image) ** 2 + 1e-20
        weights /= weights.sum(axis=(1, 2), keepdims=True)
        distance, spread, counted = 0.0, 0.0, weights > 1e-15
        for axis, k in ((2, basis.ky), (3, basis.kx)):
            turn = np.roll(self.fields, -1, axis) * self.fields.conj()
            slope = np.arctan2(turn.imag, turn.real, out=np.zeros_like(turn.real), where=counted)
            slope *= self.fields.shape[axis] / (2 * np.pi)
            mean = (weights * slope).sum(axis=(2, 3), keepdims=True)
            distance = distance + (k - mean) ** 2
            spread += (weights * np.minimum(np.abs(slope - mean), _HIGHEST_WAVE)).sum(
                (2, 3), keepdims=True
            ) / 2
        spectrum = (1 + distance / np.maximum(_WIDTH_OVER_SLOPE * spread, width) ** 2) ** -4
        return spectrum / spectrum.sum(axis=(2, 3), keepdims=True)

    def _solve_fields(self, basis: SmoothBasis, penalty: Array, start: Array) -> Array:
        image, conjugate = self.image, self.image.conj()

        def system(c: Array) -> Array:
            return basis.adjoint(conjugate * self.problem.normal(image * basis.forward(c))) + penalty * c

        precondition = partial(np.multiply, 1 / (penalty + self._curvature(basis)))
        rhs = basis.adjoint(conjugate * self.problem.rhs)
        return conjugate_gradient(system, rhs, start, _FIELD_STEPS, precondition)

    def _solve_image(self, noise: float, real: bool) -> None:
        fields, conjugates, damping = self.fields, self.fields.conj(), self._damping(noise)

        def back(shots: Array) -> Array:
            total = (conjugates * shots).sum(axis=0)
            return total.real if real else total

        rhs = back(self.problem.rhs)
        self.image = conjugate_gradient(
            lambda image: back(self.problem.normal(fields * image)) + damping * image,
            rhs,
            self.image.astype(rhs.dtype),
            _IMAGE_STEPS,
            partial(np.multiply, 1 / (damping + self.problem.sampled_share)),
        )
        self.image = self._allowed(self.image)

    def _newton_step(
        self, basis: SmoothBasis, coefficients: Array, penalty: Array, curvature: Array, damping: Array
    ) -> Array:
        """Take one Gauss–Newton step: update the image, and return the new coefficients of the phases.

        The shots change by fields · (Δimage + i · image · Δphase). CG solves for both changes as one real
        vector.
        """
        problem, image, fields, conjugates = self.problem, self.image, self.fields, self.fields.conj()
        turned, split = 1j * image, image.nbytes // coefficients.itemsize
        turned_back = turned.conj()

        def joined(of_image: Array, of_phases: Array) -> Array:
            return np.concatenate(
                [of_image.astype(image.dtype).ravel().view(of_phases.dtype), of_phases.ravel()]
            )

        def parted(vector: Array) -> tuple[Array, Array]:
            return vector[:split].view(image.dtype).reshape(image.shape), vector[split:].reshape(
                coefficients.shape
            )

        def gradient(shots: Array, of_image: Array, of_phases: Array) -> Array:
            shots *= conjugates
            total = shots.sum(axis=0)
            return joined(
                (total if np.iscomplexobj(image) else total.real) + damping * of_image,
                basis.adjoint(np.ascontiguousarray((turned_back * shots).real)) + penalty * of_phases,
            )

        def system(vector: Array) -> Array:
            of_image, of_phases = parted(vector)
            change = fields * (of_image + turned * basis.forward(of_phases))
            return gradient(problem.normal(change), of_image, of_phases)

        def precondition(vector: Array) -> Array:
            of_image, of_phases = parted(vector)
            return joined(of_image / (damping + problem.sampled_share), of_phases / (penalty + curvature))

        rhs = gradient(problem.rhs - problem.normal(fields * image), -image, -coefficients)
        of_image, of_phases = parted(conjugate_gradient(system, rhs, None, _NEWTON_STEPS, precondition))
        self.image = self._allowed(image + of_image)
        return coefficients + of_phases

    def _allowed(self, image: Array) -> Array:
        return image if np.iscomplexobj(image) else np.maximum(image, 0)

    def _local_power(self, pixels: float) -> Array:
        return ndimage.gaussian_filter(np.abs(self.image) ** 2, (0, pixels, pixels))

    def _damping(self, noise: float) -> Array:
        """Return the Wiener weight of each pixel. The floor keeps a dim object from being erased."""
        floor = self.problem.noise_variance + 1e-3 * self.problem.signal_power
        return noise / (self._local_power(3) + floor)

    def _curvature(self, basis: SmoothBasis) -> Array:
        """Return the misfit's approximate curvature (slice, ky, kx) for each coefficient of a field."""
        power = (np.abs(self.image) ** 2).mean(axis=(1, 2), keepdims=True) + 1e-12
        return self.problem.sampled_share / len(self.fields) * power * basis.energies

    def _record(self) -> Step:
        shots, last = self.fields * self.image, self._shots
        explained = 2 * inner(shots, self.problem.rhs) - inner(shots, self.problem.normal(shots))
        self.history.append(self.problem.step(shots, last, explained))
        self._shots = shots
        return self.history[-1]


def _ring_variance(coefficients: Array, radius: Array, variance: Array, uncertainty: Array) -> Array:
    """Return MacKay's update of the variance: the power per well-determined coefficient in each ring of k."""
    rings = np.round(radius).astype(int)
    determined = np.broadcast_to(variance / (variance + uncertainty), coefficients.shape)
    power, count = (
        np.bincount(rings.ravel(), a.sum(axis=(0, 1)).ravel()) for a in (coefficients**2, determined)
    )
    return np.where(rings == 0, 1e3, np.maximum(power[rings] / count[rings], 0.01 * uncertainty))
