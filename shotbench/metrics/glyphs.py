"""The outlines of ODFs in a small patch, for the report to draw."""

import numpy as np
from scipy import ndimage

from shotbench.core.arrays import Array
from shotbench.metrics.comparison import Reference
from shotbench.metrics.peaks import monomials

_SIDE = 12
_AZIMUTHS = np.linspace(0, 2 * np.pi, 48, endpoint=False)
_ELEVATIONS = np.radians(np.arange(-80, 81, 10))


def busiest_patch(reference: Reference) -> tuple[int, slice, slice]:
    """The slice, rows and columns where most fibres cross: there the tensor is flat, like a disc."""
    _, middle, least = np.moveaxis(reference.tensors.diffusivities, -1, 0)
    flatness = (middle - least) / np.maximum(reference.tensors.md, 1e-4)
    return best_window(flatness, [min(_SIDE, n) for n in flatness.shape[1:]])


def best_window(values: Array, sides: list[int]) -> tuple[int, slice, slice]:
    """Return the slice, rows and columns of the window in which `values` (slice, y, x) sum to the most."""
    score = ndimage.uniform_filter(values, (1, *sides), mode="constant")
    index, *centre = np.unravel_index(np.argmax(score), score.shape)
    y, x = (
        int(np.clip(c - s // 2, 0, n - s)) for c, s, n in zip(centre, sides, score.shape[1:], strict=True)
    )
    return int(index), slice(y, y + sides[0]), slice(x, x + sides[1])


def outlines(dwi: Array, reference: Reference) -> Array:
    """(y, x, azimuth, xyz): the rim of each ODF of the patch from above, scaled to the ODF's range."""
    patch, model = busiest_patch(reference), reference.odf_model
    voxels = np.zeros_like(reference.mask)
    voxels[patch] = (reference.tensors.fa > 0.1)[patch]
    azimuth, elevation = np.meshgrid(_AZIMUTHS, _ELEVATIONS, indexing="ij")
    directions = np.stack(
        [np.cos(azimuth) * np.cos(elevation), np.sin(azimuth) * np.cos(elevation), np.sin(elevation)], -1
    )
    radii = np.einsum("vm,aem->vae", model.polynomials(dwi, voxels), monomials(directions, model.order))
    radii = np.maximum(radii - np.maximum(radii.min(axis=(1, 2), keepdims=True), 0), 0)
    radii /= np.maximum(radii.max(axis=(1, 2), keepdims=True), 1e-30)
    rim = np.argmax(radii * np.cos(_ELEVATIONS), axis=-1)
    points = np.zeros((*voxels[patch].shape, len(_AZIMUTHS), 3), np.float16)
    points[voxels[patch]] = (
        np.take_along_axis(radii, rim[..., None], -1) * directions[np.arange(len(_AZIMUTHS)), rim]
    )
    return points
