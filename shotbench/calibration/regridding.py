"""Regridding of EPI readouts that were sampled on the ramps of the gradient."""

from dataclasses import astuple, dataclass

import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.errors import InputError
from shotbench.core.grid import centred
from shotbench.core.limits import check_array_size

_LARGEST_CONDITION = 50.0


@dataclass(frozen=True)
class Trapezoid:
    """The timing of a readout gradient and of its samples. All times have the same unit, usually µs.

    Attributes:
        ramp_up, flat_top, ramp_down: the durations of the three parts of the gradient.
        delay: the time from the start of the gradient to the start of the sampling.
        dwell: the time between two samples. Sample n lies at delay + (n + ½) · dwell.
    """

    ramp_up: float
    flat_top: float
    ramp_down: float
    delay: float
    dwell: float

    def __post_init__(self) -> None:
        times = np.array(astuple(self), float)
        if not np.isfinite(times).all() or times.min() < 0 or self.dwell == 0 or self.duration == 0:
            raise InputError(
                f"the readout's timing is {self}, but no time may be negative, and the dwell time and "
                "the gradient's duration must be positive"
            )

    @property
    def duration(self) -> float:
        return self.ramp_up + self.flat_top + self.ramp_down

    def samples_on_ramps(self, count: int) -> bool:
        """Tell whether `count` samples reach beyond the flat top by more than one dwell time."""
        early = self.ramp_up - self.delay
        late = self.delay + count * self.dwell - self.ramp_up - self.flat_top
        return max(early, late) > self.dwell

    def positions(self, count: int, nx: int) -> Array:
        """Return kx of `count` samples of a forward readout, in cycles per field of view.

        kx is zero at half of the gradient's area, and the area during the sampling spans `nx` pixels.
        A reversed readout has the negative of these positions.
        """
        if (end := self.delay + count * self.dwell) > self.duration + self.dwell:
            raise InputError(
                f"the sampling ends at the time {end:g}, but the readout gradient ends at {self.duration:g}; "
                "check the ramp times and the dwell time"
            )
        first, last, whole = self._area(np.array([self.delay, end, self.duration]))
        times = self.delay + (np.arange(count) + 0.5) * self.dwell
        return (self._area(times) - whole / 2) * nx / (last - first)

    def _area(self, times: Array) -> Array:
        rising = np.clip(times, 0, self.ramp_up)
        flat = np.clip(times - self.ramp_up, 0, self.flat_top)
        falling = np.clip(times - self.ramp_up - self.flat_top, 0, self.ramp_down)
        return rising**2 / (2 * self.ramp_up or 1) + flat + falling - falling**2 / (2 * self.ramp_down or 1)


def regrid(lines: Array, positions: Array, nx: int, offset: float = 0.0) -> Array:
    """Return `lines` (..., sample) at the `nx` whole values of kx, without readout oversampling.

    `positions` and `offset` are as in `regridding_matrix`.
    """
    if lines.shape[-1] != len(positions):
        raise InputError(f"the lines have {lines.shape[-1]} samples, but kx is known for {len(positions)}")
    return lines @ regridding_matrix(positions, nx, offset).astype(np.result_type(lines, np.complex64))


def regridding_matrix(positions: Array, nx: int, offset: float = 0.0) -> Array:
    """Return the matrix (sample, nx) that takes a line to the grid, by a least-squares fit of its profile.

    The fit covers the widest field of view that the samples support. An object beyond the image therefore
    does not fold into it.

    Args:
        positions: kx of each sample in cycles per field of view, in the order of the samples.
        nx: the width of the image.
        offset: the distance from the isocentre to the centre of the image along x, in fields of view.
            A scanner moves the image with a constant frequency, which is right only on the flat top.
            The matrix also removes the phase that this leaves on the ramps.
    """
    steps = np.diff(positions)
    step = steps[np.argmax(np.abs(steps))] if len(steps) else np.inf
    if not 0 < abs(step) <= 1.001:
        raise InputError(
            f"the samples of a readout are up to {abs(step):.3g} cycles per field of view apart, and "
            "regridding needs at most 1; check the ramp times and the matrix"
        )
    width = max(nx, min(int(nx / abs(step)), 2 * nx))
    check_array_size("the regridding matrix", (len(positions), width), 16)
    encoding = np.exp(-2j * np.pi * np.outer(centred(width), positions) / nx)
    left, values, right = np.linalg.svd(encoding, full_matrices=False)
    if len(values) < width or values[0] > _LARGEST_CONDITION * values[-1]:
        raise InputError(
            f"the samples of a readout reach from kx = {positions.min():.4g} to {positions.max():.4g}, and "
            f"do not cover a matrix of {nx}; a partial (asymmetric) echo is not supported"
        )
    profile = ((right.conj().T / values) @ left.conj().T)[:, width // 2 - nx // 2 :][:, :nx]
    centre = int(np.argmin(np.abs(positions)))
    linear = positions[centre] + step * (np.arange(len(positions)) - centre)
    phase = np.exp(2j * np.pi * offset * (positions - linear))
    return phase[:, None] * profile @ np.exp(-2j * np.pi * np.outer(centred(nx), centred(nx)) / nx)
