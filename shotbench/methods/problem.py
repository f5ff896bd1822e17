"""One volume's reconstruction problem, and what can be read off its data: noise, signal and coverage."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shotbench.core.acquisition import PADDING
from shotbench.core.arrays import Array
from shotbench.operators.column_normal import ColumnNormal
from shotbench.operators.encoding import LineEncoding
from shotbench.operators.fourier import ifft

_NOISE_COLUMNS = 16
_LEAST_DAMPING = 1e-6
_LEAST_VARIANCE = 1e-7


@dataclass(frozen=True, eq=False)
class Problem:
    """What a method is handed for each volume.

    Attributes:
        normal: AᴴA, shared by all volumes that are sampled alike.
        kspace: (shot, coil, line, sample), zero where padded, and scaled to be of order 1.
        true_phase: (shot, slice, y, x) in radians, for oracles only.
        estimated_maps: whether the coil maps were estimated, and so carry a phase of their own.
    """

    normal: ColumnNormal
    kspace: Array
    true_phase: Array | None = None
    estimated_maps: bool = False

    @property
    def encoding(self) -> LineEncoding:
        return self.normal.encoding

    @cached_property
    def rhs(self) -> Array:
        """Aᴴy, (shot, slice, y, x)."""
        return self.encoding.adjoint_of_hybrid(self._hybrid)

    @cached_property
    def symmetric_lines(self) -> int:
        """The width of the band about the centre of ky that is covered on both sides."""
        ny = self.encoding.coil_maps.shape[2]
        lines = np.unique(self.encoding.lines[self.encoding.lines != PADDING]) - ny // 2
        gap = int(np.diff(lines).max(initial=1))
        below, above = -int(lines[0]), int(lines[-1])
        return ny if abs(above - below) <= gap else max(2 * min(below, above) + 1, 1)

    @property
    def partial_fourier(self) -> bool:
        return self.symmetric_lines < self.encoding.coil_maps.shape[2]

    @cached_property
    def noise_variance(self) -> float:
        """Of one complex sample: what is left when each shot is fitted alone, in a few columns.

        No shot phase enters this residual. Errors of the coil maps do, as they should: they are
        noise to the solver. Where the coils are too few to leave a residual, the edge of k-space serves.
        """
        coils, _, _, nx = self.encoding.coil_maps.shape
        step = max(1, nx // _NOISE_COLUMNS)
        maps = self.encoding.coil_maps[..., ::step].reshape(coils, -1, len(range(0, nx, step)))
        samples = coils * (self.encoding.lines != PADDING).sum(axis=1)[:, None]
        freedom = np.maximum(samples - maps.any(axis=0).sum(axis=0), 0)
        usable = freedom >= 0.2 * samples
        if not usable.any():
            return max(self._edge_variance(), _LEAST_VARIANCE)
        fitted = self.normal.solve_shots(self.rhs, _LEAST_DAMPING, step)[..., ::step]
        rows = self.encoding.rows.astype(fitted.dtype)[:, None]
        residual = self._hybrid[..., ::step] - rows @ (maps * fitted.reshape(len(fitted), 1, *maps.shape[1:]))
        energy = (np.abs(residual) ** 2).sum(axis=(1, 2))
        return max(float(energy[usable].sum() / freedom[usable].sum()), _LEAST_VARIANCE)

    @cached_property
    def signal_power(self) -> float:
        """Roughly the mean square of the image, from the energy of the data less that of the noise."""
        coils, slices, _, nx = self.encoding.coil_maps.shape
        samples = np.count_nonzero(self.encoding.lines != PADDING) * nx
        total = float(np.vdot(self.kspace, self.kspace).real) / samples
        return max((total - coils * self.noise_variance) / slices, self.noise_variance / 2)

    def damping(self, share: float) -> float:
        """A Tikhonov weight: `share` of the Wiener value, the noise's power over the signal's."""
        return max(share * self.noise_variance / self.signal_power, _LEAST_DAMPING)

    @cached_property
    def _hybrid(self) -> Array:
        return ifft(self.kspace, axes=(-1,))

    def _edge_variance(self) -> float:
        """The power of the outermost samples, in the combination of coils that sees least of the object."""
        coils, _, ny, nx = self.encoding.coil_maps.shape
        lines = self.encoding.lines
        radius = np.hypot((lines[..., None] - ny // 2) / ny, (np.arange(nx) - nx // 2) / nx)
        radius[lines == PADDING] = np.nan
        outer = self.kspace.swapaxes(0, 1)[:, radius >= np.nanquantile(radius, 0.75)]
        powers = np.linalg.eigvalsh(outer @ outer.conj().T) / outer.shape[1]
        return float(powers[: (coils + 1) // 2].mean())
