"""min Σ_q ‖E_q x_q − m_q‖² + λ₁ Σ_q TV(x_q) + λ₂ ‖f‖₁ over fractions f ≥ 0, where x = Df in each voxel.

The solver is the augmented Lagrangian of Mani, Jacob, Magnotta and Zhong, eq. 8 to 13, with scaled
multipliers. The thresholds here are λ / β, although the paper prints them without λ.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain, repeat
from typing import NamedTuple

import numpy as np

from shotbench.core.arrays import Array
from shotbench.operators.derivatives import differences, differences_adjoint, differences_spectrum
from shotbench.operators.fourier import filtered
from shotbench.operators.linear import LinearMap
from shotbench.solvers.cg import conjugate_gradient, inner

_LEAST_SINGULAR_VALUE = 1e-4
_RELAXATION = 1.6


class Iterate(NamedTuple):
    """The state after one iteration: the images x, the fractions f (atom, slice, y, x), and ‖Ex‖²."""

    images: Array
    fractions: Array
    energy: float


@dataclass(frozen=True, eq=False)
class SparseMixture:
    """The terms of the cost function, and the settings of its solver.

    Attributes:
        normal: EᴴE, on real images (volume, slice, y, x).
        rhs: Eᴴm, (volume, slice, y, x).
        diagonal: (slice, ky, kx), the approximate diagonal of EᴴE in k-space, for the preconditioner.
        dictionary: D, (volume, atom).
        tv, l1: λ₁ and λ₂.
        tv_coupling, l1_coupling: β₁ / 2 and β₂ / 2. They affect the speed of convergence, not the solution.
    """

    normal: LinearMap
    rhs: Array
    diagonal: Array
    dictionary: Array
    tv: float
    l1: float
    tv_coupling: float
    l1_coupling: float

    def iterates(self, steps: int) -> Iterator[Iterate]:
        """Yield iterates forever. Each takes `steps` CG steps, except the first, which takes twice as many.

        With D = USVᵀ, the quadratic step needs CG only for w = SVᵀf, which has at most as many rows as there
        are volumes. The remaining components of f are copied from the split variable.
        """
        u, s, vt = (a.astype(self.rhs.dtype) for a in np.linalg.svd(self.dictionary, full_matrices=False))
        kept = s > _LEAST_SINGULAR_VALUE * s[0]
        to_images, to_w, from_w = (
            _mixer(u[:, kept]),
            _mixer(s[kept, None] * vt[kept]),
            _mixer(vt[kept].T / s[kept]),
        )
        from_images, pull = _mixer(u[:, kept].T), (self.l1_coupling / s[kept] ** 2)[:, None, None, None]
        inverse = 1 / (
            self.diagonal + self.tv_coupling * differences_spectrum(self.rhs.shape[2:]) + pull
        ).astype(s.dtype)

        def couplings(w: Array) -> Array:
            return self.tv_coupling * differences_adjoint(differences(w)) + pull * w

        def system(w: Array) -> Array:
            return from_images(self.normal(to_images(w))) + couplings(w)

        def keep(_: Array, left: Array) -> None:
            residual[:] = left

        # CG's residual is kept between iterations, which saves one application of EᴴE in each.
        data = from_images(self.rhs)
        w, residual, last_target = (np.zeros_like(data) for _ in range(3))
        fractions, fraction_multipliers = np.zeros((2, vt.shape[1], *w.shape[1:]), w.dtype)
        # Start the multipliers at the value to which they converge for every nonzero fraction.
        fraction_multipliers += (threshold := self.l1 / (2 * self.l1_coupling))
        edges, edge_multipliers = (differences(np.zeros_like(self.rhs)) for _ in range(2))
        for count in chain([2 * steps], repeat(steps)):
            mixture = fractions - fraction_multipliers
            wanted, slopes = to_w(mixture), from_images(differences_adjoint(edges - edge_multipliers))
            target = data + pull * wanted + self.tv_coupling * slopes
            residual += target - last_target
            w += conjugate_gradient(
                system, residual, None, count, partial(filtered, window=inverse), watch=keep
            )
            images, last_target = to_images(w), target

            mixture += from_w(w - wanted)
            fraction_multipliers += _RELAXATION * mixture + (1 - _RELAXATION) * fractions
            fractions = np.maximum(fraction_multipliers - threshold, 0)
            fraction_multipliers -= fractions

            edge_multipliers += _RELAXATION * differences(images) + (1 - _RELAXATION) * edges
            length = np.maximum(np.linalg.norm(edge_multipliers, axis=-3, keepdims=True), 1e-20)
            edges = edge_multipliers * np.maximum(1 - self.tv / (2 * self.tv_coupling) / length, 0)
            edge_multipliers -= edges
            yield Iterate(images, fractions, inner(w, target - residual - couplings(w)))


def _mixer(matrix: Array) -> Callable[[Array], Array]:
    return lambda array: np.tensordot(matrix, array, 1)
