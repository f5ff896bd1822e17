"""Variable-density spirals, as in SNAILS: k(τ) = k_max τ^α exp(2πi n τ) for τ from 0 to 1."""

from dataclasses import dataclass
from math import ceil

import numpy as np
from scipy.integrate import cumulative_trapezoid

from shotbench.core.arrays import Array
from shotbench.core.errors import InputError
from shotbench.core.grid import Grid
from shotbench.operators.noncartesian.nufft import Nufft
from shotbench.simulators.fields import precession
from shotbench.simulators.relaxation import GAMMA_HZ_PER_T

SLEW_T_PER_M_S = 200.0
_DESIGN_STEPS = 200_000


@dataclass(frozen=True, eq=False)
class Spiral:
    """`paths` is (shot, line, sample, 2): (ky, kx) in cycles per field of view. `times_ms` is (sample)."""

    paths: Array
    times_ms: Array


def in_shots(interleaves: Array, shots: int) -> Array:
    """(shot, line, ...) from (interleaf, ...): shot s holds the interleaves s, s + shots, and so on."""
    return interleaves.reshape(-1, shots, *interleaves.shape[1:]).swapaxes(0, 1)


def design_spiral(
    grid: Grid, interleaves: int, alpha: float, gradient_mt_per_m: float, readout_ms: float | None = None
) -> Spiral:
    """As fast as the gradient's amplitude and slew rate allow, or slowed to last `readout_ms`.

    The interleaves together are one cycle per field of view apart at the edge, and closer inside.
    So are the samples along each.
    """
    radius = max(grid.matrix) / 2
    per_metre = max(500 * n / size for n, size in zip(grid.matrix, grid.fov_mm, strict=True))
    omega = 2 * np.pi * alpha * radius / interleaves
    tau = np.linspace(0, 1, _DESIGN_STEPS)
    # Seconds per unit of τ, by |dk/dτ| for the amplitude and by |d²k/dτ²| for the slew rate. The second
    # leaves out the acceleration along the path, which counts only within the first turn.
    speed = per_metre * tau ** (alpha - 1) * np.hypot(alpha, omega * tau)
    bend = per_metre * tau ** (alpha - 1) * omega * np.hypot(2 * alpha, omega * tau)
    pace = np.maximum(
        speed / (GAMMA_HZ_PER_T * gradient_mt_per_m * 1e-3), np.sqrt(bend / (GAMMA_HZ_PER_T * SLEW_T_PER_M_S))
    )
    times = 1000 * cumulative_trapezoid(pace, tau, initial=0)
    if readout_ms is not None and readout_ms < times[-1]:
        raise InputError(
            f"readout_ms = {readout_ms:g} is too short: the gradients need {times[-1]:.2f} ms for this spiral"
        )
    fastest = (speed[1:] / pace[1:]).max() * radius / per_metre / 1000
    sampled = np.linspace(0, times[-1], ceil(times[-1] * fastest) + 1)
    tau = np.interp(sampled, times, tau)
    stretch = 1 if readout_ms is None else readout_ms / times[-1]
    turns = np.exp(2j * np.pi * np.arange(interleaves) / interleaves)
    paths = np.outer(turns, tau**alpha * np.exp(1j * omega * tau))[:, None]
    paths = np.stack([paths.imag, paths.real], axis=-1) * grid.matrix / 2
    return Spiral(paths.astype(np.float32), (sampled * stretch).astype(np.float32))


def incoherent_interleaves(
    generator: np.random.Generator, interleaves: int, acceleration: int, volumes: int
) -> Array:
    """(volume, shot): an evenly spaced set for each volume, turned at random, each turn equally often."""
    count = ceil(interleaves / acceleration)
    turns = np.array([generator.permutation(interleaves) for _ in range(ceil(volumes / interleaves))], int)
    return np.sort((turns.ravel()[:volumes, None] + np.arange(count) * interleaves // count) % interleaves)


def read_spiral(
    coil_images: Array,
    trajectory: Array,
    matrix: tuple[int, int],
    off_resonance: tuple[Array, Array] | None = None,
) -> Array:
    """Samples (coil, sample) on the scale of the k-space of `matrix`, from images (coil, y, x) on any grid.

    `off_resonance` is a map (y, x) in Hz with each sample's time. Its phase is interpolated in time
    between Chebyshev nodes, of which there are enough for an error near 1e-4.
    """
    nufft = Nufft(trajectory, coil_images.shape[-2:])
    gain = (matrix[0] * matrix[1] / coil_images[0].size) ** 0.5
    if off_resonance is None:
        return nufft.forward(coil_images) * gain
    field_hz, times_ms = off_resonance
    middle_hz, half_ms = (field_hz.max() + field_hz.min()) / 2, float(times_ms.max()) / 2
    swing = np.pi * float(np.ptp(field_hz)) * half_ms / 1000
    count = ceil(swing + 4.5 * swing ** (1 / 3)) + 1
    nodes = np.polynomial.chebyshev.chebpts1(count)
    at_nodes, at_samples = (
        np.polynomial.chebyshev.chebvander(t, count - 1) for t in (nodes, times_ms / half_ms - 1)
    )
    weights = np.linalg.solve(at_nodes.T, at_samples.T) * precession(middle_hz, times_ms) * gain
    samples = np.zeros((len(coil_images), len(trajectory)), coil_images.dtype)
    for node, weight in zip(nodes, weights, strict=True):
        samples += weight * nufft.forward(
            coil_images * precession(field_hz - middle_hz, (node + 1) * half_ms)
        )
    return samples
