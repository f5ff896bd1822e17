"""A volume of samples off the grid."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from shotbench.core.arrays import Array
from shotbench.methods.problem import Problem, edge_variance
from shotbench.operators.cg import conjugate_gradient
from shotbench.operators.fourier import fft, ifft
from shotbench.operators.nufft_encoding import NufftEncoding

_MOST_STEPS = 60
_TOLERANCE = 3e-4
_OUTSIDE_DAMPING = 0.3


def continued(coil_maps: Array) -> Array:
    """Maps (coil, slice, y, x) that go on past the object with their nearest values.

    A sharp edge in the maps spreads the dense centre of k-space over all of it, and CG then stalls.
    """
    result = coil_maps.copy()
    for maps in result.swapaxes(0, 1):
        if (empty := ~maps.any(axis=0)).any() and not empty.all():
            rows, columns = ndimage.distance_transform_edt(empty, return_distances=False, return_indices=True)
            maps[:] = maps[:, rows, columns]
    return result


@dataclass(frozen=True, eq=False, kw_only=True)
class NufftProblem(Problem):
    """`kspace` is (coil, sample), with the shots end to end. The object lies within `support`."""

    encoding: NufftEncoding
    support: Array

    @cached_property
    def rhs(self) -> Array:
        return self.encoding.adjoint(self.kspace)

    @cached_property
    def noise_variance(self) -> float:
        return edge_variance(self.kspace, np.hypot(*(self.encoding.trajectory / self.rhs.shape[2:]).T))

    @cached_property
    def signal_power(self) -> float:
        """Each sample counts for the area of k-space that it stands for."""
        coils, slices, ny, nx = self.encoding.coil_maps.shape
        cells = np.round(self.encoding.trajectory).astype(int)
        rows, columns = (cells[:, 0] + ny // 2) % ny, (cells[:, 1] + nx // 2) % nx
        energy = (np.abs(self.kspace) ** 2).sum(axis=0) - coils * self.noise_variance
        total = float((energy / np.maximum(self.encoding.density[rows, columns], 1)).sum())
        return max(total / (slices * ny * nx), self.noise_variance / 2)

    def solve_joint(self, phases: Array, damping: float, real: bool, step: int = 1) -> Array:
        """By CG, for an image within the covered k-space.

        The density preconditions it and weights no sample, so the noise stays white.
        """
        rhs, encoding = (phases.conj() * self.rhs).sum(axis=0), self.encoding
        if (phases == phases[0]).all():
            phases, encoding = phases[:1], encoding.merged()
        inverse = self.encoding.covered / (np.maximum(self.encoding.diagonal, 1) + damping)
        weights = np.where(self.support, damping, _OUTSIDE_DAMPING).astype(rhs.real.dtype)

        def part(image: Array) -> Array:
            return image.real if real else image

        def system(image: Array) -> Array:
            return part((phases.conj() * encoding.normal(phases * image)).sum(axis=0)) + weights * image

        def precondition(image: Array) -> Array:
            return part(ifft(fft(image) * inverse))

        return conjugate_gradient(system, part(rhs), None, _MOST_STEPS, precondition, _TOLERANCE)
