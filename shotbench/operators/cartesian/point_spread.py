"""The point-spread matrices of Cartesian shots along one column, and the pixels that they couple."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from shotbench.core.acquisition import PADDING
from shotbench.core.arrays import Array
from shotbench.core.limits import check_array_size
from shotbench.operators.cartesian.encoding import LineEncoding


@dataclass(frozen=True)
class Pattern:
    """Shots that have the same point-spread matrix (slice · y, slice · y), up to a phase ramp."""

    shots: list[int]
    spread: Array


def shot_patterns(encoding: LineEncoding, tolerance: float) -> tuple[Array, list[Pattern]]:
    """Return each shot's phase ramp (shot, slice · y), and the groups of shots that differ only by it."""
    ramps = np.ones((len(encoding.lines), encoding.rows.shape[-1]), complex)
    patterns: list[Pattern] = []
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
            check_array_size("the point-spread matrices", (len(patterns) + 1, *[rows.shape[1]] * 2), 16)
            patterns.append(Pattern([shot], rows.conj().T @ rows))
            shapes.append(rows)
    return ramps, patterns


def coupled_pixels(patterns: list[Pattern], tolerance: float) -> Array:
    """Split the pixels of a column into blocks of equal size, such that no shot couples two blocks.

    Return the pixel indices as (block, pixel). If the sizes would differ, the whole column is one block.
    """
    coupled = np.any([np.abs(p.spread) > tolerance * p.spread[0, 0].real for p in patterns], axis=0)
    count, labels = connected_components(coupled, directed=False)
    if np.ptp(np.bincount(labels)) > 0:
        return np.arange(len(labels))[None]
    return np.argsort(labels, kind="stable").reshape(count, -1)
