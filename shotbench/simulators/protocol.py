"""The sequence: what each shot of each volume reads, and when. Refuses what is impossible or too large."""

from dataclasses import dataclass
from math import ceil

import numpy as np

from shotbench.core.acquisition import PADDING
from shotbench.core.arrays import Array
from shotbench.core.errors import InputError
from shotbench.core.gradients import GradientTable
from shotbench.core.grid import Grid
from shotbench.core.limits import check_array_size
from shotbench.core.scenario import Scenario
from shotbench.core.settings import Settings
from shotbench.phantoms.microstructure import AVERAGE, NOMINAL, Contrast
from shotbench.simulators.epi import interleaved_lines, line_times
from shotbench.simulators.relaxation import shortest_echo_time
from shotbench.simulators.spiral import Spiral, design_spiral, in_shots, incoherent_interleaves
from shotbench.simulators.streams import stream

_MOST_CYCLES = 30
_FIX = "use a smaller matrix, or fewer directions, coils, shots or averages"


@dataclass(frozen=True, eq=False)
class Protocol:
    """The sequence has either `lines` and `times_ms`, each (volume, interleaf, line), or a `spiral`.

    `measured_phase` (volume, shot, slice, y, x) and `measured_field_hz` (slice, y, x) come from the
    scenario's files. They span the field of view, at any matrix.

    With `resolved_phase`, the true shot phase is the phase of each shot's image at the scan's resolution.
    It then includes the sign of the Gibbs ringing, which the true magnitude lacks. The scan does not change.
    """

    scenario: Scenario
    grid: Grid
    gradients: GradientTable
    contrast: Contrast
    lines: Array | None = None
    times_ms: Array | None = None
    spiral: Spiral | None = None
    measured_phase: Array | None = None
    measured_field_hz: Array | None = None
    resolved_phase: bool = False

    def shots(self, seed: int) -> Array:
        """(volume, shot): average · interleaves + interleaf for each shot, or PADDING for none.

        A skipped EPI shot leaves a gap. A spiral's shots come first, which keeps its padding in one piece.
        """
        keys, weighted = self.scenario, np.flatnonzero(~self.gradients.is_b0)
        acquired = np.ones((len(self.gradients), keys.shots), bool)
        if self.spiral is not None:
            acquired[weighted] = False
            sets = incoherent_interleaves(stream(seed, "k-q"), keys.shots, keys.acceleration, len(weighted))
            acquired[weighted[:, None], sets] = True
        for volume in weighted.tolist():
            if isinstance(keys.skipped_shots, tuple):
                acquired[volume, list(keys.skipped_shots)] = False
            else:
                order = stream(seed, "skipped shots", volume).permutation(np.flatnonzero(acquired[volume]))
                acquired[volume, order[: keys.skipped_shots]] = False
        acquired = np.tile(acquired, keys.averages)
        shots = np.where(acquired, np.arange(acquired.shape[1]), PADDING)
        if self.spiral is None:
            return shots
        packed = np.take_along_axis(shots, np.argsort(~acquired, axis=1, kind="stable"), axis=1)
        return packed[:, : acquired.sum(axis=1).max()]


def plan(
    scenario: Scenario, grid: Grid, gradients: GradientTable, coils: int, measured: Array | None = None
) -> Protocol:
    """`measured` is a trajectory (interleaf, sample, 2) to take in place of a designed one."""
    if measured is not None and scenario.shots == 0:
        # The copy is not validated, because a file may hold more interleaves than a user may ask for.
        scenario = Settings.model_copy(scenario, update={"shots": len(measured)})
    _check_skipped(scenario)
    (ny, nx), volumes, finer = grid.matrix, len(gradients), scenario.oversampling or 1
    shots, slices = (volumes, scenario.shots * scenario.averages), scenario.multiband
    check_array_size("the simulator's grid", (coils + 32, slices, ny * finer, nx * finer), 24, _FIX)
    check_array_size("the shot phase", (*shots, slices, ny, nx), itemsize=4, fix=_FIX)
    if scenario.navigators:
        sides = (min(scenario.navigator_size, n) for n in grid.matrix)
        check_array_size("the navigators", (*shots, coils, *sides), fix=_FIX)
    if scenario.trajectory == "spiral":
        spiral = _spiral(scenario, grid, measured)
        check_array_size("k-space", (*shots, coils, *spiral.paths.shape[1:3]), fix=_FIX)
        return Protocol(scenario, grid, gradients, _contrast(scenario, gradients, 0), spiral=spiral)
    lines, times = _epi(scenario, ny)
    check_array_size("k-space", (*shots, coils, lines.shape[-1], nx), fix=_FIX)
    used = np.arange(volumes) % len(lines)
    contrast = _contrast(scenario, gradients, max(scenario.echo_spacing_ms / 2 - float(times.min()), 0))
    return Protocol(scenario, grid, gradients, contrast, lines[used], times[used])


def _epi(keys: Scenario, ny: int) -> tuple[Array, Array]:
    """Lines and times (shift, interleaf, line), for each shift until the pattern repeats."""
    if keys.centre_lines > ny:
        raise InputError(f"centre_lines = {keys.centre_lines} is more than the matrix's {ny} lines")
    period = keys.shots * keys.acceleration
    patterns = [
        interleaved_lines(ny, keys.shots, keys.acceleration, keys.partial_fourier, keys.centre_lines, shift)
        for shift in range(period if keys.shift_interleaves else 1)
    ]
    lines = np.full((len(patterns), keys.shots, max(p.shape[1] for p in patterns)), PADDING, np.int32)
    for padded, pattern in zip(lines, patterns, strict=True):
        padded[:, : pattern.shape[1]] = pattern
    times = np.stack([line_times(pattern, ny, keys.echo_spacing_ms, period) for pattern in lines])
    if keys.opposed_blips:
        times[:, 1::2] *= -1
    return lines, times


def _spiral(keys: Scenario, grid: Grid, measured: Array | None) -> Spiral:
    if keys.acceleration > keys.shots:
        raise InputError(
            f"acceleration = {keys.acceleration} leaves less than one of {keys.shots} interleaves"
        )
    if measured is None:
        spiral = design_spiral(grid, keys.shots, keys.spiral_density, keys.gradient_mt_per_m, keys.readout_ms)
    elif len(measured) % keys.shots:
        raise InputError(f"shots = {keys.shots} must divide the {len(measured)} measured interleaves")
    else:
        times = np.linspace(0, keys.readout_ms or 0, measured.shape[1], dtype=np.float32)
        spiral = Spiral(in_shots(measured, keys.shots), times)
    check_field_cycles(spiral, abs(keys.b0_hz) + abs(keys.eddy_hz), "b0_hz and eddy_hz")
    return spiral


def check_field_cycles(spiral: Spiral, peak_hz: float, cause: str) -> None:
    """Refuse a field that would need too many time segments to simulate."""
    if (cycles := peak_hz * spiral.times_ms[-1] / 1000) > _MOST_CYCLES:
        raise InputError(
            f"{cause} give {cycles:.0f} cycles of phase over the spiral's "
            f"{spiral.times_ms[-1]:.0f} ms, over the limit of {_MOST_CYCLES}; use more shots or weaker fields"
        )


def _check_skipped(keys: Scenario) -> None:
    thinned = keys.trajectory == "spiral" and keys.acceleration > 1
    skipped, shots = keys.skipped_shots, ceil(keys.shots / keys.acceleration) if thinned else keys.shots
    if isinstance(skipped, tuple) and skipped and thinned:
        raise InputError(
            "an accelerated spiral has other interleaves in each volume; give skipped_shots as a count"
        )
    if isinstance(skipped, tuple) and max(skipped, default=0) >= shots:
        raise InputError(f"skipped_shots lists shot {max(skipped)}, but the shots run from 0 to {shots - 1}")
    if (len(set(skipped)) if isinstance(skipped, tuple) else skipped) >= shots:
        raise InputError(f"skipped_shots leaves none of the {shots} shots")


def _contrast(keys: Scenario, gradients: GradientTable, before_echo_ms: float) -> Contrast:
    """All volumes share the echo time that the largest b-value needs."""
    contrast = NOMINAL
    if keys.field_strength:
        echo = shortest_echo_time(float(gradients.bvals.max()), keys.gradient_mt_per_m, before_echo_ms)
        contrast = Contrast(keys.field_strength, echo)
        if contrast.gain < 1e-4:
            raise InputError(
                f"this readout needs an echo time of {echo:.0f} ms, when no signal is left; use more shots"
            )
    if contrast.t2_ms(AVERAGE) < keys.t2star_ms < np.inf:
        raise InputError(
            f"t2star_ms = {keys.t2star_ms:g} is longer than the brain's T2, "
            f"{contrast.t2_ms(AVERAGE):g} ms at {contrast.tesla:g} T"
        )
    return contrast
