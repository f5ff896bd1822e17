"""Interleaved echo-planar sampling: which lines, when, and what they read."""

from dataclasses import dataclass
from math import gcd

import numpy as np

from shotbench.core.acquisition import PADDING
from shotbench.core.arrays import Array
from shotbench.core.errors import InputError
from shotbench.core.grid import centred
from shotbench.operators.fourier import fft, fourier_rows, resize
from shotbench.simulators.fields import precession

_COLUMNS_AT_ONCE = 16


@dataclass(frozen=True)
class Ghost:
    """How echoes of polarity +1 differ from those of -1: radians, samples along kx, and lines along ky."""

    phase: float
    shift: float
    oblique: float


def interleaved_lines(
    ny: int,
    shots: int,
    acceleration: int = 1,
    partial_fourier: float = 1.0,
    centre_lines: int = 0,
    shift: int = 0,
) -> Array:
    """(shot, line): ky indices, padded where a shot is shorter than the longest.

    Every `acceleration`-th line is kept, the centre among them, and they are dealt to the shots in
    turn. So is every line of the central band. Partial Fourier leaves out the first lines, and
    `shift` moves the pattern up by that many.
    """
    covered = np.arange(min(ny - round(partial_fourier * ny), ny // 2), ny)
    position = covered - covered[(covered - ny // 2) % acceleration == 0][0] - shift
    central = np.isin(covered - ny // 2, centred(centre_lines))
    owner = np.where(central, position, position // acceleration) % shots
    kept = central | (position % acceleration == 0)
    rows = [covered[kept & (owner == shot)] for shot in range(shots)]
    if min(map(len, rows)) == 0:
        raise InputError(
            f"shots = {shots} is more than the {kept.sum()} lines acquired can fill (of {ny}, with "
            f"acceleration = {acceleration} and partial_fourier = {partial_fourier:g}); use fewer shots"
        )
    lines = np.full((shots, max(map(len, rows))), PADDING, np.int32)
    for padded, row in zip(lines, rows, strict=True):
        padded[: len(row)] = row
    return lines


def line_times(lines: Array, ny: int, spacing_ms: float, step: int) -> Array:
    """(shot, line): ms from the spin echo. Each shot is delayed so that it passes ky = 0 at the echo.

    `step` is the usual distance between a shot's lines, for a shot that starts or ends off the centre.
    """
    times = np.zeros(lines.shape, np.float32)
    for shot, row in enumerate(lines):
        ky = row[row != PADDING] - ny // 2
        before, after = np.diff(ky)[[0, -1]] if len(ky) > 1 else (step, step)
        crossing = np.interp(0, ky, np.arange(len(ky))) - max(ky[0], 0) / before - min(ky[-1], 0) / after
        times[shot, : len(ky)] = (np.arange(len(ky)) - crossing) * spacing_ms
    return times


def read_lines(
    coil_images: Array,
    lines: Array,
    matrix: tuple[int, int],
    ghost: tuple[Ghost, Array] | None = None,
    off_resonance: tuple[Array, Array] | None = None,
) -> Array:
    """The `lines` (coil, line, sample) of the k-space of `matrix`, from images (coil, y, x) on any grid.

    `ghost` comes with each line's polarity. `off_resonance` is a map (y, x) in Hz with each line's time.
    """
    (ny, nx), (fine_y, fine_x), dtype = matrix, coil_images.shape[-2:], coil_images.dtype
    ky = lines - ny // 2 + (0 if ghost is None else ghost[1] * ghost[0].oblique / 2)
    along_y = (fourier_rows(ky, fine_y) * (lines != PADDING)[:, None] * (ny**0.5 / fine_y)).astype(dtype)
    if off_resonance is None:
        hybrid = _folding(along_y, coil_images, ky[lines != PADDING])
    else:
        hybrid = _precessing(along_y, coil_images, *off_resonance)
    if ghost is not None:
        half = ghost[1] / 2
        hybrid *= np.exp(1j * half * ghost[0].phase)[:, None] * fourier_rows(half * ghost[0].shift, fine_x)
    return resize(fft(hybrid, axes=(-1,)), (len(lines), nx)) * (nx / fine_x) ** 0.5


def _folding(along_y: Array, coil_images: Array, ky: Array) -> Array:
    """`along_y @ coil_images`. Lines that are n apart see n bands of the image alike, so these sum first."""
    (coils, ny, nx), steps = coil_images.shape, np.diff(ky)
    bands = 1 if (steps % 1).any() or not len(steps) else gcd(ny, *steps.astype(int).tolist())
    if bands == 1:
        return along_y @ coil_images
    weights = np.exp(-2j * np.pi * ky[0] * np.arange(bands) / bands).astype(coil_images.dtype)
    return along_y[:, : ny // bands] @ (weights @ coil_images.reshape(coils, bands, -1)).reshape(
        coils, -1, nx
    )


def _precessing(along_y: Array, coil_images: Array, field_hz: Array, times_ms: Array) -> Array:
    """(coil, line, x): the transform along y, in which each line sees the phase accrued by its own time."""
    hybrid = np.empty((len(coil_images), len(along_y), coil_images.shape[-1]), coil_images.dtype)
    for start in range(0, coil_images.shape[-1], _COLUMNS_AT_ONCE):
        part = np.s_[..., start : start + _COLUMNS_AT_ONCE]
        rows = along_y * precession(np.ascontiguousarray(field_hz[part].T)[:, None], times_ms[:, None])
        hybrid[part] = (rows @ np.ascontiguousarray(coil_images[part].T)).T
    return hybrid
