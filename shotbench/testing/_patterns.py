"""Coil maps and sampling patterns from a few numbers, which is what lets Hypothesis shrink them."""

import numpy as np

from shotbench.core.acquisition import PADDING
from shotbench.core.arrays import Array
from shotbench.testing._arguments import Shape
from shotbench.testing._probes import probe

PATHS = ("grid", "radial", "spiral", "random")


def sensitivities(seed: int, shape: Shape, smooth: bool, cropped: bool) -> Array:
    """(coil, slice, y, x), of unit sum of squares. `cropped` leaves zeros in the first row and column."""
    generator = np.random.default_rng(seed)
    if smooth:
        y, x = (np.exp(1j * np.pi * np.outer([-1, 0, 1], np.arange(n)) / n) for n in shape[2:])
        maps = y.T @ probe(generator, (*shape[:2], 3, 3), complex) @ x
    else:
        maps = probe(generator, shape, complex)
    maps /= np.linalg.norm(maps, axis=0)
    if cropped:
        maps[..., : min(1, shape[2] - 1), :] = maps[..., : min(1, shape[3] - 1)] = 0
    return maps


def interleaved_lines(ny: int, shots: int, acceleration: int, first: int) -> list[Array]:
    """Each shot's ky indices, from `first` on. Where lines are too few, shots share them."""
    lines = np.arange(first, ny)
    lines = lines[(lines - ny // 2) % acceleration == 0]
    return [lines[shot % len(lines) :: shots] for shot in range(shots)]


def random_lines(seed: int, ny: int, shots: int) -> list[Array]:
    generator = np.random.default_rng(seed)
    return [generator.permutation(ny)[: generator.integers(1, ny + 1)] for _ in range(shots)]


def padded(shots: list[Array], length: int) -> Array:
    """(shot, line)."""
    return np.array([np.pad(lines, (0, length - len(lines)), constant_values=PADDING) for lines in shots])


def path(kind: str, seed: int, matrix: Shape, shots: int, samples: int) -> Array:
    """(shot, sample, 2) in cycles per field of view. Each kind reaches the edge of k-space."""
    generator, sides = np.random.default_rng(seed), np.array(matrix)
    if kind in ("grid", "random"):
        points = generator.uniform(-0.5, 0.5, (shots, samples, 2))
        points[0, 0] = -0.5
        return np.floor((points + 0.5) * sides) - sides // 2 if kind == "grid" else points * sides
    turns = generator.random() + np.arange(shots)[:, None] / shots
    if kind == "radial":
        points = (np.arange(samples) / samples - 0.5) * np.exp(1j * np.pi * turns)
    else:
        radius = np.linspace(0.5, 0, samples)[::-1]
        points = radius * np.exp(2j * np.pi * (turns + radius * max(matrix) / shots))
    return np.stack([points.imag, points.real], axis=-1) * sides
