"""The problem of one Cartesian volume, with estimates of its noise, signal and k-space coverage."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from shotbench.core.acquisition import PADDING, acquired_lines
from shotbench.core.arrays import Array
from shotbench.core.grid import Grid
from shotbench.operators.cartesian.column_normal import ColumnNormal
from shotbench.operators.cartesian.encoding import LineEncoding
from shotbench.operators.fourier import fft, ifft
from shotbench.recon.problem import LEAST_DAMPING, LEAST_VARIANCE, Problem, System, edge_variance
from shotbench.solvers.cg import conjugate_gradient

_TRIAL_COLUMNS = 16
_CG_STEPS, _CG_TOLERANCE = 100, 1e-4
# The coils give little information about the lines that partial Fourier leaves out. These lines are damped
# even when the noise is low, because errors in the coil maps would be amplified there.
_GAP_DAMPING = 0.03


@dataclass(frozen=True, eq=False, kw_only=True)
class CartesianProblem(Problem):
    """The reconstruction problem of one Cartesian volume.

    Attributes:
        kspace: (shot, coil, line, sample).
        columns: AᴴA. Volumes with the same sampling share it.
        navigator: the navigator's k-space (shot, coil, ky, kx) and its CAIPI phase (ky, slice).
    """

    columns: ColumnNormal
    navigator: tuple[Array, Array] | None = None

    def normal(self, images: Array) -> Array:
        return self.columns(images)

    def solve_system(self, system: System, damping: float) -> Array:
        return conjugate_gradient(
            lambda image: system.normal(image) + damping * image,
            system.rhs,
            None,
            _CG_STEPS,
            tolerance=_CG_TOLERANCE,
        )

    def solve_joint(self, phases: Array, damping: float, real: bool, step: int = 1) -> Array:
        # For a real image, conjugate symmetry fills the partial Fourier gap, so it needs no extra damping.
        return self.columns.solve_joint(self.rhs, phases, damping, real, step, 0 if real else _GAP_DAMPING)

    def solve_shots(self, damping: float) -> Array:
        """Return a separate SENSE image for each shot, (shot, slice, y, x)."""
        return self.columns.solve_shots(self.rhs, damping, gap_damping=_GAP_DAMPING)

    def every(self, step: int) -> "CartesianProblem":
        """Return the problem of every `step`-th image column. It is exact, as each column stands alone."""
        kspace = fft(self._hybrid[..., ::step], axes=(-1,))
        grid = Grid((self.grid.matrix[0], kspace.shape[-1]), self.grid.fov_mm)
        part = replace(self, kspace=kspace, grid=grid, columns=self.columns.every(step), navigator=None)
        # These cached properties need not be computed again.
        vars(part).update(rhs=self.rhs[..., ::step].copy(), noise_variance=self.noise_variance)
        return part

    @property
    def encoding(self) -> LineEncoding:
        return self.columns.encoding

    @cached_property
    def rhs(self) -> Array:
        return self.encoding.adjoint_of_hybrid(self._hybrid)

    @cached_property
    def symmetric_lines(self) -> int:
        ny = self.encoding.coil_maps.shape[2]
        lines = acquired_lines(self.encoding.lines) - ny // 2
        gap = int(np.diff(lines).max(initial=1))
        below, above = -int(lines[0]), int(lines[-1])
        return ny if abs(above - below) <= gap else max(2 * min(below, above) + 1, 1)

    @property
    def trial_step(self) -> int:
        return max(1, self.encoding.coil_maps.shape[3] // _TRIAL_COLUMNS)

    @cached_property
    def sampled_share(self) -> float:
        """The number of lines in all shots divided by ny. This is the diagonal of Σ_s A_sᴴA_s."""
        return int(np.count_nonzero(self.encoding.lines != PADDING)) / self.encoding.coil_maps.shape[2]

    @property
    def line_spacing(self) -> float:
        """The mean distance between a shot's lines, which is how many pixels of a slice alias together."""
        steps = np.concatenate([np.diff(acquired_lines(own)) for own in self.encoding.lines])
        return float(steps.mean()) if len(steps) else self.encoding.coil_maps.shape[2]

    @property
    def one_sided_energy(self) -> float:
        lines, ny = self.encoding.lines, self.encoding.coil_maps.shape[2]
        data = self.kspace.swapaxes(1, 2)[
            (lines != PADDING) & (np.abs(lines - ny // 2) > self.symmetric_lines // 2)
        ]
        return max(float(np.vdot(data, data).real) - self.noise_variance * data.size, 0.0)

    @cached_property
    def noise_variance(self) -> float:
        """The noise variance, from the residual of fitting each shot separately in a few image columns.

        Shot phase does not affect this residual. Errors in the coil maps do, which is intended, because they
        act as noise for the solver. If there are too few coils to leave a residual, the variance is estimated
        from the edge of k-space.
        """
        coils, _, _, nx = self.encoding.coil_maps.shape
        step = self.trial_step
        maps = self.encoding.coil_maps[..., ::step].reshape(coils, -1, len(range(0, nx, step)))
        samples = coils * (self.encoding.lines != PADDING).sum(axis=1)[:, None]
        freedom = np.maximum(samples - maps.any(axis=0).sum(axis=0), 0)
        usable = freedom >= 0.2 * samples
        if not usable.any():
            return self._edge_variance()
        fitted = self.columns.solve_shots(self.rhs, LEAST_DAMPING, step)
        residual = self._hybrid[..., ::step] - self.encoding.hybrid(fitted, np.s_[::step])
        energy = (np.abs(residual) ** 2).sum(axis=(1, 2))
        return max(float(energy[usable].sum() / freedom[usable].sum()), LEAST_VARIANCE)

    @cached_property
    def signal_power(self) -> float:
        """The signal power, estimated as the energy of the data minus the energy of the noise."""
        coils, slices, _, nx = self.encoding.coil_maps.shape
        samples = np.count_nonzero(self.encoding.lines != PADDING) * nx
        total = float(np.vdot(self.kspace, self.kspace).real) / samples
        return max((total - coils * self.noise_variance) / slices, self.noise_variance / 2)

    @cached_property
    def _hybrid(self) -> Array:
        return ifft(self.kspace, axes=(-1,))

    def _edge_variance(self) -> float:
        lines, (ny, nx) = self.encoding.lines, self.encoding.coil_maps.shape[2:]
        radius = np.hypot((lines[..., None] - ny // 2) / ny, (np.arange(nx) - nx // 2) / nx)
        radius[lines == PADDING] = np.nan
        return edge_variance(self.kspace.swapaxes(0, 1), radius)
