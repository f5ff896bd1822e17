"""Corrects the Nyquist ghost of each echo train from the phase correction lines that were read before it."""

from collections.abc import Callable

import numpy as np

from shotbench.calibration.ghost_refinement import coil_exponents, corrected, image_phase, train_phases
from shotbench.calibration.ghosts import ghost_phase
from shotbench.core.arrays import Array
from shotbench.core.grid import centred
from shotbench.formats.raw.readouts.records import Flag, counter, flagged, rows_by
from shotbench.formats.raw.readouts.side_scans import Unusable, ghost_reference
from shotbench.operators.fourier import fft, ifft


class GhostBlocks:
    """The blocks of consecutive phase correction lines in a measurement.

    Attributes:
        rows: the readout numbers of each block. Blocks that lack a polarity are left out.
        of_readout: for each readout, the latest block of its slice, or else the first; -1 if there is none.
    """

    def __init__(self, heads: Array, ghost_lines: Array, imaging: Array) -> None:
        slices, backwards = counter(heads, "slice"), flagged(heads, Flag.REVERSE)
        # Lines with another number of samples belong to a calibration scan with its own readout.
        lines = np.flatnonzero(
            ghost_lines & np.isin(heads["number_of_samples"], heads["number_of_samples"][imaging])
        )
        blocks = np.split(lines, np.flatnonzero((np.diff(lines) > 1) | (np.diff(slices[lines]) != 0)) + 1)
        self.rows = [rows for rows in blocks if 0 < backwards[rows].sum() < len(rows)]
        self.of_readout = np.full(len(heads), -1, np.int32)
        starts = np.array([rows[0] for rows in self.rows], int)
        in_slice = rows_by(slices, np.ones(len(heads), bool))
        for number, own in rows_by(slices[starts], np.ones(len(starts), bool)).items():
            rows = in_slice[number]
            self.of_readout[rows] = own[np.maximum(np.searchsorted(starts[own], rows, "right") - 1, 0)]


class TrainGhosts:
    """The ghosts of one group of slices.

    Attributes:
        reference: (2, coil, sample), the forward and the reversed line that belong to the readout `first`.
    """

    def __init__(
        self, blocks: GhostBlocks, heads: Array, lines_of: Callable[[Array], Array], first: int
    ) -> None:
        if blocks.of_readout[first] < 0:
            raise Unusable("no echo train has phase correction lines of both polarities")
        self._blocks, self._heads, self._lines_of = blocks, heads, lines_of
        rows = blocks.rows[blocks.of_readout[first]]
        self.reference = ghost_reference(lines_of(rows), self._polarity(rows) < 0)
        self._common = ghost_phase(self.reference)
        forward, backward = ifft(self.reference.astype(complex), axes=(-1,))
        self._shared = 1j * self._common + coil_exponents(forward, backward, self._common)
        self._refinement = np.zeros(len(self._common))

    def refine(self, rows: Array, ky: Array) -> bool:
        """Refine the fit on the image of the readouts `rows`, and return whether their lines allow that."""
        profiles = ifft(self.removed(self._lines_of(rows), rows), axes=(-1,))
        if (phase := image_phase(profiles, self._polarity(rows), ky)) is not None:
            self._refinement += phase
        return phase is not None

    def removed(self, lines: Array, rows: Array) -> Array:
        """Return the `lines` (readout, coil, kx) of the readouts `rows` without their ghost."""
        return self._without(lines, rows, self._shared)

    def made_alike(self, lines: Array, rows: Array) -> Array:
        """Return the lines with only the ghost of `reference`, which the methods then correct."""
        return self._without(lines, rows, self._shared - 1j * self._common)

    def _without(self, lines: Array, rows: Array, shared: Array) -> Array:
        profiles, polarity, nx = ifft(lines, axes=(-1,)), self._polarity(rows), lines.shape[2]
        blocks, index = np.unique(self._blocks.of_readout[rows], return_inverse=True)
        phases = np.zeros((len(blocks), len(self._common)))
        if (blocks >= 0).any():
            phases[blocks >= 0] = self._train_phases(blocks[blocks >= 0])
        profiles = corrected(profiles, polarity, _at_width(shared + 1j * self._refinement, nx))
        profiles *= np.exp(-0.5j * polarity[:, None] * _at_width(phases, nx)[index]).astype(lines.dtype)[
            :, None
        ]
        return fft(profiles, axes=(-1,))

    def _train_phases(self, blocks: Array) -> Array:
        members = [self._blocks.rows[block] for block in blocks]
        rows, starts = np.concatenate(members), np.cumsum([0, *map(len, members[:-1])])
        polarity = self._polarity(rows)
        profiles = corrected(ifft(self._lines_of(rows).astype(complex), axes=(-1,)), polarity, self._shared)
        forward, backward = (
            np.add.reduceat(profiles * (polarity == sign)[:, None, None], starts) for sign in (1, -1)
        )
        return train_phases((forward * backward.conj()).sum(axis=1))

    def _polarity(self, rows: Array) -> Array:
        return 1 - 2 * flagged(self._heads[rows], Flag.REVERSE)


def _at_width(linear: Array, nx: int) -> Array:
    """Evaluate a linear function of x (..., x) at `nx` pixels over the same field of view."""
    width = linear.shape[-1]
    slope = (linear[..., -1:] - linear[..., :1]) * width / max(width - 1, 1)
    return linear[..., width // 2, None] + slope * centred(nx) / nx
