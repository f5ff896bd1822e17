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
    """Maps the shot images of one slice to a matrix H(x), or to a batch of matrices."""

    @property
    def redundancy(self) -> int:
        """How often each value appears in H. Away from the edges, H*H is this number times the identity."""

    def rows(self, shape: tuple[int, ...]) -> int:
        """Return the approximate number of rows that one image of this shape gives."""

    def gram(self, images: Array) -> Array:
        """Return HᴴH."""

    def weighted_normal(self, weights: Array, like: Array) -> LinearMap:
        """Return the map x ↦ H*(H(x) W), which is half the gradient of ‖H(x) W^½‖².

        The map takes images with the shape and the dtype of `like`.
        """


@dataclass(frozen=True)
class LowRankPenalty:
    """A low-rank penalty on images (shot, slice, ..., y, x), or on their gradients if `derivatives`."""

    lifting: Lifting
    derivatives: bool = False

    def reweighted(self, images: Array, epsilon: float, p: float, strength: float) -> LinearMap:
        """Return x ↦ strength · H*(H(x) W), with each slice's W = (HᴴH + εI)^(p/2 − 1) from `images`."""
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
        """Return the split variable of the augmented Lagrangian, with the slice axis first.

        For an explicit lifting it is the matrix H(x), scaled like the images. For a matrix-free lifting it is
        the images that represent the matrix.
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
        """Return the split variable with each singular value of H reduced by `threshold`.

        For a matrix-free lifting, each image value becomes the mean of its copies in the shrunk matrix.
        """

        def removed(squares: Array) -> Array:
            return threshold / np.sqrt(np.maximum(squares, threshold**2))

        lifting, result = self.lifting, variable.copy()
        for one in result:
            if isinstance(lifting, ExplicitLifting):
                # The papers use a full SVD here, and compare the speed of their IRLS with it.
                left, values, right = scipy.linalg.svd(one, full_matrices=False)
                one[...] = (left * np.maximum(values - threshold * lifting.redundancy**-0.5, 0)) @ right
            else:
                one -= lifting.weighted_normal(
                    _spectral(lifting.gram(one), removed) / lifting.redundancy, one
                )(one)
        return result

    def truncated(self, variable: Array, rank: int) -> Array:
        """Truncate H to `rank`, and return images (slice first) with the mean of each value's copies in H."""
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
    """Return (gram + εI)^(p/2 − 1), with ε no smaller than the rounding error of `gram`."""
    epsilon = max(float(epsilon), float(np.finfo(gram.dtype).eps * np.trace(gram, 0, -2, -1).real.max()))
    if p == 0 and gram.ndim == 2:
        # A plain inverse is several times faster than the eigendecomposition.
        factorise, invert = scipy.linalg.get_lapack_funcs(("potrf", "potri"), (gram,))
        shifted = gram.copy()
        shifted.flat[:: len(gram) + 1] += epsilon
        factor, failed = factorise(shifted.T, overwrite_a=True)  # the transpose has LAPACK's memory order
        if not failed:
            half = invert(factor, overwrite_c=True)[0].T
            half.flat[:: len(gram) + 1] /= 2
            return half + half.conj().T
    return _spectral(gram, lambda squares: (np.maximum(squares, 0) + epsilon) ** (p / 2 - 1))


def _spectral(gram: Array, function: Callable[[Array], Array]) -> Array:
    """Apply `function` to the eigenvalues of a Hermitian matrix, or of each matrix in a batch."""
    values, vectors = scipy.linalg.eigh(gram, driver="evd") if gram.ndim == 2 else np.linalg.eigh(gram)
    return (vectors * function(values)[..., None, :]) @ vectors.conj().swapaxes(-1, -2)
