"""A receive array of circular loops on a helmet, by the Biot–Savart law."""

from functools import lru_cache
from math import ceil

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import ellipe, ellipk

from shotbench.core.arrays import Array
from shotbench.core.grid import Grid
from shotbench.phantoms.directions import GOLDEN_ANGLE

_HELMET_MM = np.array([105.0, 125.0, 115.0])
_SINE_OF_ELEVATION = (-0.55, 0.85)
_LARGEST_LOOP_MM = 75.0
_WIRE_MM = 8.0
_COARSE_MM = 4.0


@lru_cache(maxsize=2)
def loop_array(
    coils: int, grid: Grid, heights_mm: tuple[float, ...], size: float = 1.0
) -> tuple[Array, Array]:
    """Return coil maps (coil, slice, y, x) with unit sum of squares, and the root sum that was divided out.

    The helmet is `size` times an adult's.
    """
    return _normalised(_sensitivities(coils, grid.points_mm(heights_mm) / size))


def shifted_loop_array(
    coils: int, grid: Grid, heights_mm: tuple[float, ...], offset_mm: tuple[float, float, float]
) -> tuple[Array, Array]:
    """Return the same for a helmet that is shifted by `offset_mm` (x, y, z).

    Each subject needs its own maps. They are smooth, so they are computed on a coarse grid and interpolated.
    """
    y, x = grid.positions_mm()
    (rows, along_y), (columns, along_x) = _coarse(y[:, 0]), _coarse(x[0])
    points = np.stack(np.meshgrid(heights_mm, rows, columns, indexing="ij")[::-1], axis=-1) - offset_mm
    return _normalised(along_y @ _sensitivities(coils, points) @ along_x.T)


def _coarse(positions_mm: Array) -> tuple[Array, Array]:
    """Return fewer positions, and the matrix that interpolates from them to the given ones."""
    count = min(max(ceil(np.ptp(positions_mm) / _COARSE_MM) + 1, 4), len(positions_mm))
    nodes = np.linspace(positions_mm[0], positions_mm[-1], count)
    return nodes, CubicSpline(nodes, np.eye(count))(positions_mm).astype(np.complex64)


def _sensitivities(coils: int, points: Array) -> Array:
    maps = np.empty((coils, *points.shape[:-1]), np.complex64)
    centres, normals, radius = _loops(coils)
    for coil in range(coils):
        field = loop_field(points - centres[coil], normals[coil], radius, _WIRE_MM)
        # By reciprocity, reception follows the transverse field's counter-rotating part.
        maps[coil] = field[..., 0] - 1j * field[..., 1]
    return maps


def _normalised(maps: Array) -> tuple[Array, Array]:
    maps /= (total := np.linalg.norm(maps, axis=0))
    maps.flags.writeable = total.flags.writeable = False
    return maps, total


def loop_centres(coils: int) -> Array:
    """(coil, xyz) in mm."""
    return _loops(coils)[0]


def loop_field(offsets: Array, normal: Array, radius: float, wire: float = 0.0) -> Array:
    """The field (..., 3), for μ₀I = 1, at `offsets` from the centre of a circular loop.

    `wire` is added in quadrature to every distance, which keeps the field finite at the conductor.
    """
    height = offsets @ normal
    outward = offsets - height[..., None] * normal
    rho = np.maximum(np.linalg.norm(outward, axis=-1), 1e-4 * radius)
    across = height**2 + wire**2
    near, far = (radius - rho) ** 2 + across, (radius + rho) ** 2 + across
    first, second = ellipk(1 - near / far), ellipe(1 - near / far)
    scale = 1 / (2 * np.pi * np.sqrt(far))
    axial = scale * (first + (radius**2 - rho**2 - across) / near * second)
    radial = scale * height / rho * ((radius**2 + rho**2 + across) / near * second - first)
    return axial[..., None] * normal + (radial / rho)[..., None] * outward


def _loops(coils: int) -> tuple[Array, Array, float]:
    """Centres, normals and radius. The spiral layout leaves no two slices with mirrored maps."""
    low, high = _SINE_OF_ELEVATION
    sine = low + (high - low) * (np.arange(coils) + 0.5) / coils
    azimuth, cosine = GOLDEN_ANGLE * np.arange(coils) + 0.3, np.sqrt(1 - sine**2)
    on_sphere = np.column_stack([cosine * np.cos(azimuth), cosine * np.sin(azimuth), sine])
    normals = on_sphere / _HELMET_MM
    # Each loop covers its share of the helmet, and overlaps its neighbours a little.
    radius = 1.15 * _HELMET_MM.mean() * np.sqrt(2 * (high - low) / coils)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    return on_sphere * _HELMET_MM, normals, min(float(radius), _LARGEST_LOOP_MM)
