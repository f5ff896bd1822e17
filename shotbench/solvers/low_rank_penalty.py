"""A low-rank penalty on each slice's lifted matrix, in the forms that its solvers need."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import scipy.linalg

from shotbench.core.arrays import Array
from shotbench.operators.derivatives import spectral_adjoint, spectral_gradient
from shotbench.operators.liftings.hankel import ExplicitLifting
from shotbench.operators.linear import LinearMap


class Lifting(Protocol):
    """From one slice's shot images to a matrix H(x), or to a batch of them."""

    @property
    def redundancy(self) -> int:
        """How often each value appears in H: away from any edge, H*H is this times the identity."""

    def rows(self, shape: tuple[int, ...]) -> int:
        """About how many rows one image of this shape gives."""

    def gram(self, images: Array) -> Array:
        """HᴴH."""

    def weighted_normal(self, weights: Array, like: Array) -> LinearMap:
        """x ↦ H*(H(x) W), half the gradient of ‖H(x) W^½‖², for images like these."""


@dataclass(frozen=True)
class LowRankPenalty:
    """On images (shot, slice, ..., y, x), or with `derivatives` on their gradients."""

    lifting: Lifting
    derivatives: bool = False

    def reweighted(self, images: Array, epsilon: float, p: float, strength: float) -> LinearMap:
        """x ↦ strength · H*(H(x) W), with each slice's W = (HᴴH + εI)^(p/2 − 1) taken from `images`."""
        normals = [
            self.lifting.weighted_normal(strength * _power(self.lifting.gram(one), epsilon, p), one)
            for one in self._features(images).swapaxes(0, 1)
        ]

        def apply(images: Array) -> Array:
            features = self._features(images)
            if len(normals) == 1:
                return self._images(normals[0](features[:, 0])[:, None])
            return self._images(np.stack([f(features[:, i]) for i, f in enumerate(normals)], axis=1))

        return apply

    def split(self, images: Array) -> Array:
        """The variable that the augmented Lagrangian splits off, slice first, on the images' scale.

        It is the matrix itself where that is built, and else the images that stand for it.
        """
        features = self._features(images).swapaxes(0, 1)
        if not isinstance(self.lifting, ExplicitLifting):
            return features
        return np.stack([self.lifting.forward(one * self.lifting.redundancy**-0.5) for one in features])

    def split_adjoint(self, variable: Array, shape: tuple[int, ...]) -> Array:
        if isinstance(self.lifting, ExplicitLifting):
            one = (shape[0], *shape[2:-2], *(2,) * self.derivatives, *shape[-2:])
            variable = np.stack(
                [self.lifting.adjoint(v, one) * self.lifting.redundancy**-0.5 for v in variable]
            )
        return self._images(variable.swapaxes(0, 1))

    def split_normal(self, images: Array) -> Array:
        features = self._features(images)
        if isinstance(self.lifting, ExplicitLifting):
            features = self.lifting.normal(features) / self.lifting.redundancy
        return self._images(features)

    def shrunk(self, variable: Array, threshold: float) -> Array:
        """With each singular value of H lowered by `threshold`. Images get the mean of their copies in H."""

        def removed(squares: Array) -> Array:
            return threshold / np.sqrt(np.maximum(squares, threshold**2))

        lifting, result = self.lifting, variable.copy()
        for one in result:
            if isinstance(lifting, ExplicitLifting):
                # The papers' full SVD, whose cost is what their IRLS is timed against.
                left, values, right = scipy.linalg.svd(one, full_matrices=False)
                one[...] = (left * np.maximum(values - threshold * lifting.redundancy**-0.5, 0)) @ right
            else:
                one -= lifting.weighted_normal(
                    _spectral(lifting.gram(one), removed) / lifting.redundancy, one
                )(one)
        return result

    def truncated(self, variable: Array, rank: int) -> Array:
        """Images, slice first, as the mean of their copies in H once that is cut down to this rank."""
        result = np.empty_like(variable)
        for index, one in enumerate(variable):
            kept = scipy.linalg.eigh(self.lifting.gram(one), driver="evd")[1][:, -rank:]
            projector = kept @ kept.conj().T
            result[index] = self.lifting.weighted_normal(projector / self.lifting.redundancy, one)(one)
        return result

    def _features(self, images: Array) -> Array:
        return spectral_gradient(images) if self.derivatives else images

    def _images(self, features: Array) -> Array:
        return spectral_adjoint(features) if self.derivatives else features


def _power(gram: Array, epsilon: float, p: float) -> Array:
    """(gram + εI)^(p/2 − 1), with ε no smaller than the rounding error of `gram`."""
    epsilon = max(float(epsilon), float(np.finfo(gram.dtype).eps * np.trace(gram, 0, -2, -1).real.max()))
    if p == 0 and gram.ndim == 2:
        # A plain inverse is several times faster than the eigendecomposition.
        factorise, invert = scipy.linalg.get_lapack_funcs(("potrf", "potri"), (gram,))
        shifted = gram.copy()
        shifted.flat[:: len(gram) + 1] += epsilon
        factor, failed = factorise(shifted.T, overwrite_a=True)  # the transpose is in LAPACK's order
        if not failed:
            half = invert(factor, overwrite_c=True)[0].T
            half.flat[:: len(gram) + 1] /= 2
            return half + half.conj().T
    return _spectral(gram, lambda squares: (np.maximum(squares, 0) + epsilon) ** (p / 2 - 1))


def _spectral(gram: Array, function: Callable[[Array], Array]) -> Array:
    """`function` of the eigenvalues of a Hermitian matrix, or of each in a batch."""
    values, vectors = scipy.linalg.eigh(gram, driver="evd") if gram.ndim == 2 else np.linalg.eigh(gram)
    return (vectors * function(values)[..., None, :]) @ vectors.conj().swapaxes(-1, -2)
