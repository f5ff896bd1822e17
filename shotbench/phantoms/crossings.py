"""The phantom `crossings`: a disc of grey matter with nine tiles, in rows from the top left.

    30°                    45°                    60°
    75°                    90°                    curved, 60°
    three fibres at 60°    three fibres at 90°    bars

Each further slice is turned by a right angle, and from the fifth on mirrored too.
"""

import numpy as np
from scipy.special import ndtr

from shotbench.core.arrays import Array
from shotbench.core.gradients import GradientTable
from shotbench.core.grid import Grid
from shotbench.phantoms.microstructure import GREY, LESION, Microstructure
from shotbench.phantoms.phantom import Phantom, modelled_phantom

# Lengths are in units of the smaller side of the field of view.
_DISC, _PITCH, _TILE, _HALF_WIDTH = 0.47, 0.225, 0.102, 0.03
_RING = 0.062
_BAR_WIDTHS = (1 / 48, 1 / 64, 1 / 96, 1 / 128)
_EDGE_PIXELS = 0.6
_HEAD_FOV_MM = 220.0
_ANGLES = (30, 45, 60, 75, 90, 60, 60, 90)

_Bundle = tuple[Array, Array]
"""The depth (y, x) inside a bundle, negative outside, and its direction (y, x, 3) or (3)."""


def crossings(
    grid: Grid, gradients: GradientTable, heights_mm: tuple[float, ...], angle: float | None, pixel_mm: float
) -> Phantom:
    """`angle` replaces every tile's own. Bundles fade over about an image pixel, so that they do not ring."""
    side = min(grid.fov_mm)
    y, x = (position / side for position in grid.positions_mm())
    slices = []
    for index in range(len(heights_mm)):
        cosine, sine = np.round([np.cos(index * np.pi / 2), np.sin(index * np.pi / 2)])
        axes = np.array([[cosine, sine, 0], [-sine, cosine, 0], [0, 0, 1]]) * [
            [(-1) ** (index // 4)],
            [1],
            [1],
        ]
        u, v = (row[0] * x + row[1] * y for row in axes[:2])
        *shares, directions = _one_slice(u, v, angle, _EDGE_PIXELS * pixel_mm / side, 1 / min(grid.matrix))
        slices.append([*shares, directions @ axes])
    disc, bars, fractions, directions = (np.stack(p).astype(np.float32) for p in zip(*slices, strict=True))
    grey = np.maximum(disc - bars - fractions.sum(axis=-1), 0)
    model = Microstructure({GREY: grey, LESION: bars}, fractions, directions)
    return modelled_phantom(grid, gradients, model, disc > 0.5, heights_mm, side / _HEAD_FOV_MM)


def _one_slice(x: Array, y: Array, angle: float | None, edge: float, step: float) -> tuple[Array, ...]:
    """The disc, the bars, and the fibres' fractions and directions."""
    fractions, directions = np.zeros((*x.shape, 3)), np.zeros((*x.shape, 3, 3))
    for tile, degrees in enumerate(_ANGLES):
        u, v = x - (tile % 3 - 1) * _PITCH, y - (tile // 3 - 1) * _PITCH
        here = np.maximum(np.abs(u), np.abs(v)) < _PITCH / 2
        u, v, radians = u[here], v[here], np.radians(angle or degrees)
        bundles = (_two if tile < 5 else _curved if tile == 5 else _three)(u, v, radians)
        within = ndtr((_TILE - np.hypot(u, v)) / edge)
        density = np.stack([ndtr(depth / edge) for depth, _ in bundles], axis=-1)
        shares = within[:, None] * density / np.maximum(density.sum(axis=-1, keepdims=True), 1)
        fractions[here, : len(bundles)] = np.where(shares > 1e-3, shares, 0)
        for slot, (_, direction) in enumerate(bundles):
            directions[here, slot] = direction
    order = np.argsort(-fractions, axis=-1, kind="stable")
    fractions = np.take_along_axis(fractions, order, -1)
    directions = np.take_along_axis(directions, order[..., None], -2) * (fractions > 0)[..., None]
    return ndtr((_DISC - np.hypot(x, y)) / edge), _bars(x - _PITCH, y - _PITCH, step), fractions, directions


def _straight(u: Array, v: Array, azimuth: float, polar: float = np.pi / 2) -> _Bundle:
    direction = np.array([np.cos(azimuth) * np.sin(polar), np.sin(azimuth) * np.sin(polar), np.cos(polar)])
    return _HALF_WIDTH - np.abs(v * np.cos(azimuth) - u * np.sin(azimuth)), direction


def _two(u: Array, v: Array, angle: float) -> list[_Bundle]:
    # No fibre lies along an axis, where a flipped gradient would go unseen.
    return [_straight(u, v, 0.35), _straight(u, v, 0.35 + angle)]


def _three(u: Array, v: Array, angle: float) -> list[_Bundle]:
    """Each at `angle` to both others: flat in the plane at 60°, else on a cone about the slice's normal."""
    flat = np.isclose(angle, np.pi / 3)
    polar = np.pi / 2 if flat else np.arcsin(np.sqrt((1 - np.cos(angle)) / 1.5))
    return [_straight(u, v, 0.35 + turn * 2 * np.pi / 3, polar) for turn in range(3)]


def _curved(u: Array, v: Array, angle: float) -> list[_Bundle]:
    """A ring, and two arms of a logarithmic spiral, which meets every circle at the same angle."""
    radius, azimuth = np.maximum(np.hypot(u, v), 1e-9), np.arctan2(v, u)
    along_ring, along_arm = (
        np.stack([-np.sin(azimuth - turn), np.cos(azimuth - turn), 0 * u], axis=-1) for turn in (0, angle)
    )
    from_arm = np.abs(np.sin(azimuth - np.log(radius / _RING) / np.tan(angle)))
    arm = np.minimum(radius * (0.6 - from_arm), radius - _HALF_WIDTH)
    return [(0.8 * _HALF_WIDTH - np.abs(radius - _RING), along_ring), (arm, along_arm)]


def _bars(u: Array, v: Array, step: float) -> Array:
    """Three bars of each width, spaced along x on the left and along y on the right."""

    def between(position: Array, low: float, high: float) -> Array:
        return np.clip(
            (np.minimum(position + step / 2, high) - np.maximum(position - step / 2, low)) / step, 0, 1
        )

    bars = np.zeros(u.shape)
    for row, width in enumerate(_BAR_WIDTHS):
        for bar in range(3):
            start = 2 * bar * width - 0.105
            bars += between(u, start, start + width) * between(v, 0.027 * row - 0.105, 0.027 * row - 0.085)
            bars += between(v, start, start + width) * between(u, 0.027 * row + 0.007, 0.027 * row + 0.027)
    return bars
