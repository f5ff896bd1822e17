"""AᴴA of a Cartesian encoding as explicit small matrices, in which the coils no longer appear.

The readout is fully sampled, so AᴴA acts on each image column alone. There it is the elementwise product of
the shot's point-spread matrix and the coils' Gram matrix. Three facts keep this small:

- Shots whose lines are shifted copies of each other have the same matrix up to a phase ramp.
- Evenly interleaved lines couple only the pixels that alias, so the matrix splits into blocks.
- Any other sampling gives one block: the whole column, without the pixels where all coil maps are zero.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shotbench.core.acquisition import acquired_lines
from shotbench.core.arrays import Array
from shotbench.operators.cartesian.encoding import LineEncoding
from shotbench.operators.cartesian.off_resonance import OffResonanceEncoding
from shotbench.operators.cartesian.point_spread import coupled_pixels, shot_patterns, timed_patterns
from shotbench.operators.compiled.hermitian_blocks import HermitianBlocks
from shotbench.operators.fourier import fourier_rows
from shotbench.operators.hermitian_solve import solve_damped
from shotbench.operators.linear import LinearMap

_STORED_BYTES = 768 * 2**20
_CHUNK_BYTES = 2 * 2**20
_TINY_BLOCK = 6
_LEAST_CHUNKS = 16


@dataclass(frozen=True, eq=False)
class _Chunk:
    """A group of neighbouring image columns that are processed together.

    `blocks` (block, pixel) holds the pixel indices within a column. `matrices` has one array for each
    sampling pattern, or is None if the matrices are not stored.
    """

    columns: slice
    blocks: Array
    matrices: list[Array] | None = None

    def of(self, array: Array) -> Array:
        """Return this chunk's part (x, block, pixel, ...) of an array (x, slice · y, ...)."""
        return array[self.columns].take(self.blocks, axis=1)

    def within(self, matrix: Array) -> Array:
        """Return the diagonal blocks (block, pixel, pixel) of a matrix (slice · y, slice · y)."""
        if self.blocks.shape[1] == len(matrix):
            return matrix[None]
        if len(self.blocks) == 1:
            return matrix.take(self.blocks[0], 0).take(self.blocks[0], 1)[None]
        return matrix[self.blocks[:, :, None], self.blocks[:, None]]


class ColumnNormal:
    """Applies AᴴA to shot images (shot, slice, y, x), and solves normal equations directly.

    In the solves, images have the axes (x, slice · y, shot). The matrices are built when they are first
    needed, and take at most `stored_bytes` (by default 768 MiB). If they do not fit, each solve builds them a
    few columns at a time. If even their packed form does not fit, AᴴA is applied through the coils.
    """

    def __init__(self, encoding: LineEncoding, stored_bytes: int | None = None) -> None:
        self.encoding = encoding
        coils, _, _, nx = encoding.coil_maps.shape
        dtype = encoding.coil_maps.dtype
        # CAIPI phases can reach hundreds of radians, so in single precision they have errors this large.
        tolerance = 2e-4 if dtype == np.complex64 else 1e-10
        ramps, patterns = shot_patterns(encoding, tolerance)
        self._blocks = coupled_pixels(patterns, tolerance)
        self._ramps = ramps.T.astype(dtype, order="C")
        if isinstance(encoding, OffResonanceEncoding):
            # A field couples all pixels of a column, and makes the ramps differ from column to column.
            starts, patterns = timed_patterns(encoding, patterns)
            self._blocks = np.arange(len(self._ramps))[None]
            self._ramps = self._ramps * encoding.precession(starts).swapaxes(1, 2)
        self._shots = [pattern.shots for pattern in patterns]
        self._spreads = [pattern.spread.astype(dtype) for pattern in patterns]
        self._maps = np.ascontiguousarray(encoding.coil_maps.reshape(coils, -1, nx).T)
        self._chunks = list(self._divided())
        entries = sum(len(self._maps[c.columns]) * c.blocks.size * c.blocks.shape[1] for c in self._chunks)
        size, self._limit = entries * len(self._shots) * dtype.itemsize, stored_bytes or _STORED_BYTES
        self._tiny = len(self._blocks) > 1 and self._blocks.shape[1] <= _TINY_BLOCK
        # The packed matrices have half the size of the complex ones, which the solves use.
        self._packable, self._stored = 0.5 * size <= self._limit, 1.5 * size <= self._limit
        self._thinned: dict[int, ColumnNormal] = {}

    def __call__(self, images: Array) -> Array:
        if not self._packable:
            return self.encoding.normal(images)
        if self._tiny:
            return self._apply_by_planes(images)
        shape = self.encoding.input_shape
        stack = np.ascontiguousarray(np.broadcast_to(images, shape), self._maps.dtype).reshape(shape[0], -1)
        result = np.zeros(stack.shape, stack.dtype)
        for blocks in self._packed:
            blocks.apply(stack, result)
        return result.reshape(shape).astype(np.result_type(images, result), copy=False)

    def every(self, step: int) -> "ColumnNormal":
        """Return AᴴA for images that hold only every `step`-th column."""
        if step == 1:
            return self
        if step not in self._thinned:
            self._thinned[step] = ColumnNormal(self.encoding.every(step), self._limit // step)
        return self._thinned[step]

    def solve_shots(self, rhs: Array, damping: float, step: int = 1, gap_damping: float = 0.0) -> Array:
        """Solve (A_sᴴA_s + damping) x_s = rhs_s for each shot.

        Only every `step`-th column is solved, and the others are zero. `gap_damping` is added for the ky that
        lie well beyond the shot's first and last line.
        """
        if step > 1:
            solved = np.zeros(rhs.shape, np.result_type(rhs, self._ramps))
            solved[..., ::step] = self.every(step).solve_shots(rhs[..., ::step], damping, 1, gap_damping)
            return solved
        # The ramps have moved each shot's first line to the centre.
        lines = [acquired_lines(self.encoding.lines[shots[0]]) for shots in self._shots]
        gaps = [self._gap_penalty(gap_damping, own - own[:1]) for own in lines]
        columns = _as_columns(rhs) * self._ramps
        solution = np.zeros(columns.shape, columns.dtype)
        for chunk in self._chunks_to_solve():
            part = chunk.of(columns)
            for shots, matrices, gap in zip(self._shots, self._matrices(chunk), gaps, strict=True):
                own = None if gap is None else chunk.within(gap)
                part[..., shots] = solve_damped(matrices, damping, own, part[..., shots])
            solution[chunk.columns, chunk.blocks] = part
        return self._as_images(solution * self._ramps.conj())

    def solve_joint(
        self,
        rhs: Array,
        phases: Array,
        damping: float,
        real: bool = False,
        step: int = 1,
        gap_damping: float = 0.0,
    ) -> Array:
        """Return the image (slice, y, x) that minimises Σ_s ‖A_s (phases_s · x) − y_s‖² + damping ‖x‖².

        `rhs` is Aᴴy and `phases` are complex factors, both (shot, slice, y, x). Only every `step`-th column
        is solved. `gap_damping` is added for the ky that lie beyond all lines.
        """
        if step > 1:
            thinned = rhs[..., ::step], phases[..., ::step]
            part = self.every(step).solve_joint(*thinned, damping, real, 1, gap_damping)
            solved = np.zeros(rhs.shape[1:], part.dtype)
            solved[..., ::step] = part
            return solved
        ny = self.encoding.coil_maps.shape[2]
        gap = self._gap_penalty(gap_damping, acquired_lines(self.encoding.lines) - ny // 2)
        factors = _as_columns(phases) * self._ramps
        combined = _part(_as_columns((phases.conj() * rhs).sum(axis=0, keepdims=True)), real)
        solution = np.zeros(combined.shape, combined.dtype)
        for chunk in self._chunks_to_solve():
            matrices = _part(self._joint_matrices(factors, chunk), real)
            own = None if gap is None else _part(chunk.within(gap), real)
            solution[chunk.columns, chunk.blocks] = solve_damped(matrices, damping, own, chunk.of(combined))
        return self._as_images(solution)[0]

    def joint(self, phases: Array, real: bool) -> LinearMap:
        """Return the map x ↦ Σ_s conj(phases_s) · A_sᴴA_s (phases_s · x) on one image (slice, y, x).

        If `real` is true, the map returns the real part.
        """
        if not self._stored or self._tiny:
            conjugates = phases.conj()
            return lambda image: _part((conjugates * self(phases * image)).sum(axis=0), real)
        factors, chunks = _as_columns(phases) * self._ramps, self._chunks_to_solve()
        matrices = [np.ascontiguousarray(_part(self._joint_matrices(factors, c), real)) for c in chunks]

        def apply(image: Array) -> Array:
            columns = _as_columns(image[None])
            result = np.zeros(columns.shape, columns.dtype)
            for chunk, own in zip(chunks, matrices, strict=True):
                result[chunk.columns, chunk.blocks] = own @ chunk.of(columns)
            return self._as_images(result)[0]

        return apply

    def _divided(self) -> Iterator[_Chunk]:
        width = max(1, _CHUNK_BYTES // (self._blocks.size * self._blocks.shape[1] * self._maps.itemsize))
        if len(self._blocks) == 1:
            # The columns of a chunk share their pixels, so narrow chunks follow the object's outline better.
            width = min(width, max(1, len(self._maps) // _LEAST_CHUNKS))
        for start in range(0, len(self._maps), width):
            columns = slice(start, min(start + width, len(self._maps)))
            if len(self._blocks) > 1:
                yield _Chunk(columns, self._blocks)
            elif len(seen := np.flatnonzero(self._maps[columns].any(axis=(0, 2)))):
                yield _Chunk(columns, seen[None])

    def _chunks_to_solve(self) -> list[_Chunk]:
        if self._stored:
            self._chunks = [_Chunk(c.columns, c.blocks, self._matrices(c)) for c in self._chunks]
        return self._chunks

    def _matrices(self, chunk: _Chunk, patterns: slice = slice(None)) -> list[Array]:
        """Return the chunk's normal matrices (x, block, pixel, pixel) for each of the sampling `patterns`."""
        if chunk.matrices is not None:
            return chunk.matrices[patterns]
        maps = chunk.of(self._maps)
        gram = maps.conj() @ maps.swapaxes(-1, -2)
        if not isinstance(self.encoding, OffResonanceEncoding):
            *others, last = (chunk.within(spread) for spread in self._spreads[patterns])
            return [*(gram * spread for spread in others), np.multiply(gram, last, out=gram)]
        matrices = []
        for first, *_ in self._shots[patterns]:
            rows = (
                self.encoding.column_rows(first, chunk.columns)
                * self._ramps[chunk.columns, None, :, first].conj()
            )
            rows = rows.take(chunk.blocks[0], -1)
            matrices.append(gram * (rows.conj().swapaxes(1, 2) @ rows)[:, None])
        return matrices

    def _joint_matrices(self, factors: Array, chunk: _Chunk) -> Array:
        terms = []
        for shots, matrices in zip(self._shots, self._matrices(chunk), strict=True):
            factor = chunk.of(factors)[..., shots]
            terms.append(factor.conj() @ factor.swapaxes(-1, -2))
            terms[-1] *= matrices
        return sum(terms[1:], terms[0])

    def _gap_penalty(self, gap_damping: float, ky: Array) -> Array | None:
        """Return the matrix (slice · y, slice · y) that damps the gap, or None if there is none to damp.

        `ky` holds the acquired frequencies in increasing order.
        """
        _, slices, ny, _ = self.encoding.coil_maps.shape
        if not gap_damping or len(ky) < 2:
            return None
        spacing = np.diff(ky).max()
        rows = fourier_rows(np.arange(ky[-1] + spacing, ky[0] + ny - spacing + 1), ny)
        if len(rows) <= spacing:
            return None
        return np.kron(np.eye(slices), gap_damping / ny * rows.conj().T @ rows).astype(self._maps.dtype)

    def _apply_by_planes(self, images: Array) -> Array:
        """Apply AᴴA with elementwise products over all blocks, one matrix entry at a time.

        For tiny matrices, a call to BLAS takes longer than the multiplication itself.
        """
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
    def _packed(self) -> list[HermitianBlocks]:
        """The matrices of each sampling pattern, in the form that is fastest to apply."""
        nx, column, _ = self._maps.shape
        ramps = np.broadcast_to(self._ramps, (nx, column, self._ramps.shape[-1])).T.reshape(-1, column * nx)
        # Neighbouring columns follow each other, because their pixels share cache lines.
        pixels = [
            (c.blocks[:, None] * nx + np.arange(nx)[c.columns, None]).reshape(-1, c.blocks.shape[1])
            for c in self._chunks
        ]
        packed = []
        for n, shots in enumerate(self._shots):
            matrices = (self._matrices(c, slice(n, n + 1))[0].swapaxes(0, 1) for c in self._chunks)
            packed.append(HermitianBlocks(pixels, matrices, ramps, shots))
        return packed

    @cached_property
    def _planes(self) -> Array:
        """Each shot's matrices with its ramp included, as (shot, matrix column, matrix row, block, x)."""
        (blocks, size), ramps = self._blocks.shape, self._ramps[self._blocks].T
        planes = np.empty((len(ramps), size, size, blocks, len(self._maps)), self._maps.dtype)
        for chunk in self._chunks:
            for shots, matrices in zip(self._shots, self._matrices(chunk), strict=True):
                planes[shots, ..., chunk.columns] = matrices.T
        planes *= (ramps[:, :, None] * ramps[:, None].conj())[..., None]
        return planes

    def _as_images(self, columns: Array) -> Array:
        return np.ascontiguousarray(columns.T).reshape(-1, *self.encoding.input_shape[1:])


def _as_columns(images: Array) -> Array:
    return np.ascontiguousarray(images.reshape(len(images), -1, images.shape[-1]).T)


def _part(array: Array, real: bool) -> Array:
    return array.real if real else array
