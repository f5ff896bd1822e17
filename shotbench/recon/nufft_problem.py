"""The reconstruction problem of one non-Cartesian volume."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil
from typing import Any

import numpy as np
from scipy import ndimage

from shotbench.core.arrays import Array
from shotbench.core.grid import Grid, centred
from shotbench.operators.fourier import filtered
from shotbench.operators.interpolation import interpolated
from shotbench.operators.noncartesian.density import sample_density
from shotbench.operators.noncartesian.encoding import NufftEncoding
from shotbench.recon.nufft_levels import Levels, measure_levels
from shotbench.recon.problem import Problem, System
from shotbench.solvers.cg import conjugate_gradient, inner
from shotbench.solvers.progress import Step

MOST_STEPS = 60
_TOLERANCE = 3e-4
OUTSIDE_DAMPING = 0.3
# The centre of k-space may be oversampled thousands of times, so the weighted density is capped. Otherwise a
# tiny error in a phase or a coil map there would outweigh all other samples.
_MOST_DENSITY = 2.5
_MARGIN = 4  # how far the coil maps spread a sample in k-space, in cycles per field of view


def continued(coil_maps: Array) -> Array:
    """Return coil maps (coil, slice, y, x) that are extended outside the object with their nearest values.

    A sharp edge in the maps spreads the densely sampled centre over all of k-space, and CG then stalls.
    """
    result = coil_maps.copy()
    for maps in result.swapaxes(0, 1):
        if (empty := ~maps.any(axis=0)).any() and not empty.all():
            rows, columns = ndimage.distance_transform_edt(empty, return_distances=False, return_indices=True)
            maps[:] = maps[:, rows, columns]
    return result


def nufft_problem(samples: Array, encoding: NufftEncoding, **known: Any) -> "NufftProblem":
    """Build the problem from unweighted `samples` (coil, sample), with the shots concatenated."""
    density = sample_density(encoding.trajectory, encoding.sample_weights, encoding.matrix)
    levels = measure_levels(samples, encoding, density)
    problem = NufftProblem(kspace=samples, encoding=encoding, levels=levels, **known)
    return problem.reweighted(np.minimum(_MOST_DENSITY / density, 1))


@dataclass(frozen=True, eq=False, kw_only=True)
class NufftProblem(Problem):
    """The reconstruction problem of one non-Cartesian volume.

    Attributes:
        kspace: (coil, sample), multiplied by the square root of the encoding's sample weights.
        support: (slice, y, x), a mask of the pixels where the object may be.
    """

    encoding: NufftEncoding
    support: Array
    levels: Levels

    @cached_property
    def rhs(self) -> Array:
        return self.encoding.adjoint(self.kspace)

    @property
    def noise_variance(self) -> float:
        return self.levels.noise_variance

    @property
    def signal_power(self) -> float:
        return max(self.levels.energy / self.support[0].size, self.noise_variance / 2)

    @cached_property
    def sampled_share(self) -> float:
        """The total sample weight divided by the number of pixels. This is the diagonal of Σ_s A_sᴴA_s."""
        return float(self.encoding.sample_weights.sum()) / self.support[0].size

    def normal(self, images: Array) -> Array:
        return self.encoding.normal(images)

    def reweighted(self, weights: Array) -> "NufftProblem":
        roots = np.sqrt(weights / self.encoding.sample_weights).astype(self.kspace.real.dtype)
        encoding = replace(self.encoding, factors=self.encoding.factors * roots)
        return replace(self, kspace=self.kspace * roots, encoding=encoding)

    def compressed(self, channels: int | None) -> "NufftProblem":
        """Return the problem compressed to the `channels` virtual coils that hold the most energy."""
        if channels is None or channels >= len(self.kspace):
            return self
        mixing = np.linalg.eigh(self.kspace @ self.kspace.conj().T)[1][:, -channels:].conj().T
        encoding = replace(self.encoding, coil_maps=np.tensordot(mixing, self.encoding.coil_maps, 1))
        return replace(self, kspace=mixing @ self.kspace, encoding=encoding)

    def centre(self, radius: float) -> "NufftProblem":
        """Return a low-resolution problem with only the samples within `radius` of the k-space centre.

        Every shot keeps at least its innermost sample.
        """
        encoding, distance = self.encoding, np.hypot(*self.encoding.trajectory.T)
        matrix = tuple(min(2 * (ceil(radius) + _MARGIN), n) for n in encoding.matrix)
        kept = distance <= radius
        kept[[part.start + np.argmin(distance[part]) for part in encoding.shots]] = True
        coarse = NufftEncoding(
            interpolated(encoding.coil_maps, matrix),
            encoding.trajectory[kept],
            encoding.factors[:, kept],
            tuple(int(kept[part].sum()) for part in encoding.shots),
        )
        if (field := encoding.precession) is not None:
            coarse = coarse.with_field(interpolated(field.field_hz, matrix), field.times_ms[kept])
        grid = Grid((matrix[0], matrix[1]), self.grid.fov_mm)
        support = interpolated(self.support.astype(np.float32), matrix) > 0
        return replace(self, kspace=self.kspace[:, kept], encoding=coarse, support=support, grid=grid)

    def system(self, phases: Array) -> System:
        """Return the normal equations, with one NUFFT for each sensitivity (coil map × shot phase)."""
        rhs, encoding = (phases.conj() * self.rhs).sum(axis=0), self.encoding
        if len(phases) > 1 and (phases == phases[0]).all():
            phases, encoding = phases[:1], encoding.merged()
        return System(lambda image: (phases.conj() * encoding.normal(phases * image)).sum(axis=0), rhs)

    def solve_joint(self, phases: Array, damping: float, real: bool, step: int = 1) -> Array:
        system = self.system(phases)
        return self.solve_system(system.of_real_images() if real else system, damping)

    def solve_system(self, system: System, damping: float) -> Array:
        return self.solve(system, damping)[0]

    def solve(
        self, system: System, damping: float, steps: int = MOST_STEPS, start: Array | None = None
    ) -> tuple[Array, list[Step]]:
        """Solve the damped system by CG, and return the image and the history of the iterations.

        The updates are limited to the covered part of k-space. The preconditioner is the inverse of the
        sampling density.
        """
        precision = system.rhs.real.dtype
        by_pixel = np.where(self.support, damping, OUTSIDE_DAMPING).astype(precision)
        by_frequency = (damping * self._gaps).astype(precision)
        inverse = self.encoding.covered / (np.maximum(self.encoding.diagonal, 0.3) + damping + by_frequency)
        history: list[Step] = []
        last = np.zeros_like(system.rhs) if start is None else start.copy()

        def penalty(image: Array) -> Array:
            return by_pixel * image + filtered(image, by_frequency)

        def watch(image: Array, residual: Array) -> None:
            history.append(self.step(image, last, inner(image, system.rhs + residual + penalty(image))))
            last[:] = image

        image = conjugate_gradient(
            lambda image: system.normal(image) + penalty(image),
            system.rhs,
            start,
            steps,
            lambda residual: filtered(residual, inverse),
            _TOLERANCE,
            watch,
        )
        return image, history

    @cached_property
    def _gaps(self) -> Array:
        """Extra damping (ky, kx) for undersampled rings of k-space.

        It is proportional to the missing fraction of the ring, and reaches the Wiener value for an empty
        ring.
        """
        encoding, (ny, nx) = self.encoding, self.encoding.matrix
        rings = (np.hypot(centred(ny)[:, None] / ny, centred(nx) / nx) * min(ny, nx) / 2).astype(int)
        sampled, cells = (
            np.bincount(rings.ravel(), (a * encoding.covered).ravel()) for a in (encoding.density, 1)
        )
        missing = np.maximum(1 - sampled / np.maximum(cells, 1) / len(self.support), 0)
        return 2 * missing[rings] * self.signal_power / self.levels.spectrum(encoding.matrix)
