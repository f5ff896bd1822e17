"""Interpolation in volumes, and shapes that are described by distances."""

from dataclasses import dataclass

import numpy as np

from shotbench.core.arrays import Array

Triple = tuple[float, float, float]


@dataclass(frozen=True, eq=False)
class HalfVolume:
    """Maps (x, y, z, channel) of the right half of a symmetric head. Voxel 0 lies at `origin_mm`."""

    values: Array
    origin_mm: Triple
    voxel_mm: float

    def at(self, points: Array) -> Array:
        """Return the maps (point, channel) at the points, or at their mirror images on the right."""
        voxels = (on_the_right(points) - np.array(self.origin_mm, np.float32)) / self.voxel_mm
        last = np.array(self.values.shape[:3], np.float32) - 1.001
        return trilinear(self.values, np.clip(voxels, 0, last))


def voxel_centres(shape: tuple[int, ...], origin_mm: Triple, voxel_mm: float) -> Array:
    """Return the positions (x, y, z, 3) of a volume's voxels."""
    return np.moveaxis(np.indices(shape, np.float32), 0, -1) * voxel_mm + np.array(origin_mm, np.float32)


def trilinear(values: Array, voxels: Array) -> Array:
    """Interpolate `values` (x, y, z, channel) at positions (point, 3) that lie inside the volume."""
    _, ny, nz, channels = values.shape
    rows, corner = values.reshape(-1, channels), np.floor(voxels)
    weights, whole = (voxels - corner).T[..., None], corner.astype(np.intp)
    strides = (ny * nz, nz, 1)

    def along(axis: int, index: Array) -> Array:
        if axis == 3:
            return rows.take(index, axis=0)
        low, high = along(axis + 1, index), along(axis + 1, index + strides[axis])
        high -= low
        high *= weights[axis]
        high += low
        return high

    return along(0, whole[:, 0] * strides[0] + whole[:, 1] * nz + whole[:, 2])


def on_the_right(points: Array) -> Array:
    """Return the points, with those of the left hemisphere mirrored."""
    mirrored = points.copy()
    mirrored[..., 0] = np.abs(points[..., 0])
    return mirrored


def side(points: Array) -> Array:
    """Return 1 in the right hemisphere and −1 in the left one."""
    return np.copysign(np.float32(1), points[..., 0])


def dot(first: Array, second: Array) -> Array:
    return np.einsum("...i,...i", first, second)


def length(vectors: Array) -> Array:
    return np.sqrt(dot(vectors, vectors))


def unit(vectors: Array) -> Array:
    return vectors / np.maximum(length(vectors), 1e-12)[..., None]


def without(vectors: Array, normal: Array, share: Array | float = 1.0) -> Array:
    """Remove `share` of each vector's component along the unit vector `normal`."""
    return vectors - (share * dot(vectors, normal))[..., None] * normal


def step(distance: Array, width: Array | float) -> Array:
    """Rise linearly from 0 to 1 over `width`, centred where `distance` is 0."""
    return np.clip(distance / width + 0.5, 0, 1)


def layer(distance: Array, half_thickness: Array | float, width: float) -> Array:
    """Return the share of a voxel of `width` that a layer fills, at `distance` from the layer's middle."""
    return step(distance + half_thickness, width) - step(distance - half_thickness, width)


def rounded_minimum(first: Array, second: Array, radius: float) -> Array:
    """Return the smaller distance, with the corner between the two surfaces rounded."""
    overlap = np.maximum(radius - np.abs(first - second), 0)
    return np.minimum(first, second) - overlap**2 / (4 * radius)


def mix(first: Array | float, second: Array | float, share: Array) -> Array:
    """Return `first` where `share` is 0, and `second` where it is 1."""
    return first + (second - first) * share
