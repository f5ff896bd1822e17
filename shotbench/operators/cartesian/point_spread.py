"""The point-spread matrices of Cartesian shots along one column, and the pixels that they couple."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from shotbench.core.acquisition import PADDING
from shotbench.core.arrays import Array
from shotbench.core.limits import check_array_size
from shotbench.operators.cartesian.encoding import LineEncoding
from shotbench.operators.cartesian.off_resonance import OffResonanceEncoding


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


def timed_patterns(encoding: OffResonanceEncoding, patterns: list[Pattern]) -> tuple[Array, list[Pattern]]:
    """Return each shot's first time, and the patterns split into shots that read at the same pace.

    Under a field, such shots differ only by the phase that each pixel has gained at that first time.
    """
    starts, split = np.zeros(len(encoding.lines)), []
    for pattern in patterns:
        paces: list[tuple[Array, Pattern]] = []
        for shot in pattern.shots:
            order = np.argsort(lines := encoding.lines[shot], kind="stable")
            times = encoding.times_ms[shot, order[lines[order] != PADDING]].astype(float)
            starts[shot] = times[0] if len(times) else 0
            pace, tolerance = times - starts[shot], 100 * np.finfo(encoding.dtype).eps
            alike = next((own for other, own in paces if np.allclose(pace, other, 0, tolerance)), None)
            if alike is None:
                paces.append((pace, alike := Pattern([], pattern.spread)))
            alike.shots.append(shot)
        split += [own for _, own in paces]
    return starts, split


def coupled_pixels(patterns: list[Pattern], tolerance: float) -> Array:
    """Split the pixels of a column into blocks of equal size, such that no shot couples two blocks.

    Return the pixel indices as (block, pixel). If the sizes would differ, the whole column is one block.
    """
    coupled = np.any([np.abs(p.spread) > tolerance * p.spread[0, 0].real for p in patterns], axis=0)
    count, labels = connected_components(coupled, directed=False)
    if np.ptp(np.bincount(labels)) > 0:
        return np.arange(len(labels))[None]
    return np.argsort(labels, kind="stable").reshape(count, -1)
