"""AᴴA of a Cartesian encoding as explicit small matrices, in which the coils no longer appear.

The readout is fully sampled, so AᴴA acts on each image column alone. There it is the elementwise
product of the shot's point-spread matrix and the coils' Gram matrix. Two facts keep this small:

- Shots whose lines are shifted copies of each other have the same matrix up to a phase ramp.
- Evenly interleaved lines couple only the pixels that alias, so the matrix splits into blocks.
  Any other sampling gives one block, the whole column.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg
from scipy.sparse.csgraph import connected_components

from shotbench.core.acquisition import PADDING
from shotbench.core.arrays import Array
from shotbench.core.limits import check_array_size
from shotbench.operators.cg import Operator
from shotbench.operators.encoding import LineEncoding
from shotbench.operators.fourier import fourier_rows

_STORED_BYTES = 512 * 2**20
_CHUNK_BYTES = 2 * 2**20
_TINY_BLOCK, _LARGE_BLOCK = 6, 32


@dataclass(frozen=True)
class _Pattern:
    """Shots that share one point-spread matrix (slice · y, slice · y), apart from their ramps."""

    shots: list[int]
    spread: Array


class ColumnNormal:
    """Applies AᴴA to shot images (shot, slice, y, x), and solves normal equations directly.

    Inside, images are held as (x, block, pixel of the block, shot). Matrices that would exceed
    512 MiB are not stored: solves then build them a few columns at a time.
    """

    def __init__(self, encoding: LineEncoding) -> None:
        self.encoding = encoding
        coils, slices, ny, nx = encoding.coil_maps.shape
        check_array_size("the point-spread matrices", (len(encoding.lines), slices * ny, slices * ny), 16)
        dtype = encoding.coil_maps.dtype
        # CAIPI phases stored in single precision, hundreds of radians large, are only this exact.
        tolerance = 2e-4 if dtype == np.complex64 else 1e-10
        ramps, patterns = _shot_patterns(encoding, tolerance)
        self._blocks = blocks = _coupled_pixels(patterns, tolerance)
        self._ramps = ramps.T[blocks].astype(dtype)
        self._shots = [pattern.shots for pattern in patterns]
        self._spreads = [p.spread[blocks[:, :, None], blocks[:, None]].astype(dtype) for p in patterns]
        self._maps = np.ascontiguousarray(encoding.coil_maps.reshape(coils, -1, nx).T[:, blocks])
        self._column_bytes = self._spreads[0].nbytes
        self._stored: list[Array] | None = None
        if self._column_bytes * nx * len(patterns) <= _STORED_BYTES:
            self._stored = self._matrices(slice(None))

    def __call__(self, images: Array) -> Array:
        if self._stored is None:
            return self.encoding.normal(images)
        if self._blocks.shape[1] <= _TINY_BLOCK:
            return self._apply_by_planes(images)
        columns = self._gather(images) * self._ramps
        if len(self._stored) == 1:
            columns = self._stored[0] @ columns
        else:
            for shots, matrices in zip(self._shots, self._stored, strict=True):
                columns[..., shots] = matrices @ columns[..., shots]
        columns *= self._ramps.conj()
        return self._scatter(columns)

    def solve_shots(self, rhs: Array, damping: float, step: int = 1, gap_damping: float = 0.0) -> Array:
        """Solve (A_sᴴA_s + damping) x_s = rhs_s for each shot: in every `step`-th column, zero elsewhere.

        `gap_damping` is added for the ky that lie well beyond the shot's first and last line.
        """
        # The ramps have moved each shot's first line to the centre.
        lines = [_acquired(self.encoding.lines[shots[0]]) for shots in self._shots]
        penalties = [self._penalty(damping, gap_damping, own - own[:1]) for own in lines]
        columns = self._gather(rhs) * self._ramps
        solution = np.zeros_like(columns)
        for chunk in self._chunks(step):
            for shots, matrices, penalty in zip(self._shots, self._matrices(chunk), penalties, strict=True):
                solution[chunk, :, :, shots] = _solve(matrices, penalty, columns[chunk][..., shots])
        return self._scatter(solution * self._ramps.conj())

    def solve_joint(
        self,
        rhs: Array,
        phases: Array,
        damping: float,
        real: bool = False,
        step: int = 1,
        gap_damping: float = 0.0,
    ) -> Array:
        """The image (slice, y, x) that minimises Σ_s ‖A_s (phases_s · x) − y_s‖² + damping ‖x‖².

        `rhs` is Aᴴy and `phases` are complex factors, both (shot, slice, y, x). Only every `step`-th
        column is solved. `gap_damping` is added for the ky that lie beyond all lines.
        """
        ny = self.encoding.coil_maps.shape[2]
        penalty = self._penalty(damping, gap_damping, _acquired(self.encoding.lines) - ny // 2)
        factors = self._gather(phases) * self._ramps
        combined = self._gather((phases.conj() * rhs).sum(axis=0, keepdims=True))
        solution = np.zeros_like(combined.real if real else combined)
        for chunk in self._chunks(step):
            system = (self._joint_matrices(factors, chunk), penalty, combined[chunk])
            solution[chunk] = _solve(*(part.real if real else part for part in system))
        return self._scatter(solution)[0]

    def joint(self, phases: Array, real: bool) -> Operator:
        """x ↦ Σ_s conj(phases_s) · A_sᴴA_s (phases_s · x) on one image (slice, y, x), or its real part."""

        def part(array: Array) -> Array:
            return np.ascontiguousarray(array.real) if real else array

        if self._stored is None or self._blocks.shape[1] <= _TINY_BLOCK:
            conjugates = phases.conj()
            return lambda image: part((conjugates * self(phases * image)).sum(axis=0))
        factors = self._gather(phases) * self._ramps
        matrices = np.concatenate([part(self._joint_matrices(factors, chunk)) for chunk in self._chunks()])
        return lambda image: self._scatter(matrices @ self._gather(image[None]))[0]

    def _joint_matrices(self, factors: Array, columns: slice) -> Array:
        total = None
        for shots, matrices in zip(self._shots, self._matrices(columns), strict=True):
            factor = factors[columns][..., shots]
            term = factor.conj() @ factor.swapaxes(-1, -2)
            term *= matrices
            total = term if total is None else total + term
        assert total is not None
        return total

    def _penalty(self, damping: float, gap_damping: float, ky: Array) -> Array:
        """(block, pixel, pixel), in double precision. `ky` are the acquired frequencies, in rising order."""
        _, slices, ny, _ = self.encoding.coil_maps.shape
        penalty = damping * np.eye(self._blocks.shape[1])
        if not gap_damping or len(ky) < 2:
            return penalty
        spacing = np.diff(ky).max()
        rows = fourier_rows(np.arange(ky[-1] + spacing, ky[0] + ny - spacing + 1), ny)
        if len(rows) <= spacing:
            return penalty
        projection = np.kron(np.eye(slices), rows.conj().T @ rows / ny)
        return penalty + gap_damping * projection[self._blocks[:, :, None], self._blocks[:, None]]

    def _apply_by_planes(self, images: Array) -> Array:
        """Tiny matrices cost more to call BLAS for than to multiply, so take each entry of all at once."""
        result = np.empty(images.shape, np.result_type(images, self._maps))
        pixels = self._blocks.T
        for image, planes, target in zip(images, self._planes, result, strict=True):
            rows = image.reshape(pixels.size, -1)[pixels]
            total = planes[0] * rows[0]
            for plane, row in zip(planes[1:], rows[1:], strict=True):
                total += plane * row
            target.reshape(pixels.size, -1)[pixels] = total
        return result

    @cached_property
    def _planes(self) -> Array:
        """Each shot's matrices with its ramp included, as (shot, matrix column, matrix row, block, x)."""
        (blocks, size, count), ramps = self._ramps.shape, self._ramps.T
        planes = np.empty((count, size, size, blocks, len(self._maps)), self._maps.dtype)
        for shots, matrices in zip(self._shots, self._matrices(slice(None)), strict=True):
            planes[shots] = matrices.T
        planes *= (ramps[:, :, None] * ramps[:, None].conj())[..., None]
        return planes

    def _matrices(self, columns: slice) -> list[Array]:
        """For each pattern, (x, block, pixel, pixel)."""
        if self._stored is not None:
            return [matrices[columns] for matrices in self._stored]
        maps = self._maps[columns]
        gram = maps.conj() @ maps.swapaxes(-1, -2)
        return [gram * spread for spread in self._spreads]

    def _chunks(self, step: int = 1) -> Iterator[slice]:
        width = max(1, _CHUNK_BYTES // self._column_bytes) * step
        return (slice(start, start + width, step) for start in range(0, len(self._maps), width))

    def _gather(self, images: Array) -> Array:
        return images.reshape(len(images), -1, images.shape[-1]).T.take(self._blocks, axis=1)

    def _scatter(self, columns: Array) -> Array:
        nx, shots = columns.shape[0], columns.shape[-1]
        images = np.empty((shots, self._blocks.size, nx), columns.dtype)
        images[:, self._blocks.ravel()] = columns.reshape(nx, -1, shots).T
        return images.reshape(shots, *self.encoding.image_shape[1:])


def _solve(matrices: Array, penalty: Array, rhs: Array) -> Array:
    """(matrices + penalty)⁻¹ rhs, for a batch of Hermitian matrices.

    Large ones repay a call each for Cholesky in their own precision. NumPy takes LU in double.
    """
    if matrices.shape[-1] < _LARGE_BLOCK:
        return np.linalg.solve(matrices + penalty, rhs)
    systems, solution = matrices + penalty.astype(matrices.dtype), np.empty_like(rhs)
    (cholesky,) = scipy.linalg.get_lapack_funcs(("posv",), (systems,))
    for index in np.ndindex(systems.shape[:-2]):
        # The transpose is in LAPACK's order, and is the conjugate.
        _, conjugate, failed = cholesky(systems[index].T, rhs[index].conj(), lower=True, overwrite_a=True)
        if failed:
            return np.linalg.solve(matrices + penalty, rhs)
        solution[index] = conjugate.conj()
    return solution


def _acquired(lines: Array) -> Array:
    return np.unique(lines[lines != PADDING])


def _shot_patterns(encoding: LineEncoding, tolerance: float) -> tuple[Array, list[_Pattern]]:
    """Each shot's ramp (shot, slice · y), and the shots grouped by what is left of their rows."""
    ramps = np.ones((len(encoding.lines), encoding.rows.shape[-1]), complex)
    patterns: list[_Pattern] = []
    shapes: list[Array] = []
    size = encoding.coil_maps.shape[2] ** -0.5
    for shot, lines in enumerate(encoding.lines):
        order = np.argsort(lines, kind="stable")
        rows = encoding.rows[shot, order[lines[order] != PADDING]]
        if len(rows):
            ramps[shot] = rows[0] / size
        rows = rows * ramps[shot].conj()
        for pattern, shape in zip(patterns, shapes, strict=True):
            if shape.shape == rows.shape and np.allclose(shape, rows, rtol=0, atol=tolerance * size):
                pattern.shots.append(shot)
                break
        else:
            patterns.append(_Pattern([shot], rows.conj().T @ rows))
            shapes.append(rows)
    return ramps, patterns


def _coupled_pixels(patterns: list[_Pattern], tolerance: float) -> Array:
    """(block, pixel of the block): the pixels of a column, in equal sets that no shot couples to another."""
    coupled = np.any([np.abs(p.spread) > tolerance * p.spread[0, 0].real for p in patterns], axis=0)
    count, labels = connected_components(coupled, directed=False)
    if np.ptp(np.bincount(labels)) > 0:
        return np.arange(len(labels))[None]
    return np.argsort(labels, kind="stable").reshape(count, -1)
