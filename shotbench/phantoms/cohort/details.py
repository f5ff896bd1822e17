"""Small structures: vessels, perivascular spaces and lesions."""

import numpy as np

from shotbench.core.arrays import Array
from shotbench.phantoms.cohort.geometry import length, step, unit
from shotbench.phantoms.cohort.pose import Places
from shotbench.phantoms.cohort.randomness import Chance
from shotbench.phantoms.cohort.template import template

_VESSEL_RADIUS_MM = 0.62
_SINUS_RADIUS_MM = 4.0
_SPACE_RADIUS_MM = (0.1, 0.24)
_RADIAL_CENTRE_MM = np.array([0, -15, 12], np.float32)

_SHARE_WITHOUT_LESIONS = 0.3
_LESION_COUNT = (4, 14)
_LESION_RADIUS_MM = (2.5, 5.5)
_LESION_BOX_MM = ((-55, -90, -10), (55, 55, 55))


def vessels(chance: Chance, at: Places, pial_mm: Array, edge_mm: float) -> Array:
    """Return the share of blood: vessels that wind along the pial surface, and the sagittal sinus."""
    sheet = chance.sheets("vessels", at.own, 17.0)
    radius = _VESSEL_RADIUS_MM * np.exp(0.35 * chance.fields("vessel size", at.own, 20.0)[0])
    pial = _tube(np.hypot(sheet, pial_mm + 0.2), radius, edge_mm)
    x, y, z = at.skull.T
    on_the_vault = step(np.maximum(z - 25, -60 - y), 20.0) * step(z + 20, 10.0)
    sinus = step(_SINUS_RADIUS_MM * on_the_vault - np.hypot(x, at.depth - 0.5), edge_mm) * on_the_vault
    return np.maximum(pial, sinus)


def perivascular_spaces(chance: Chance, at: Places, edge_mm: float) -> Array:
    """Return the share of fluid in thin tubes that run from the ventricles towards the cortex."""
    offsets = at.brain - _RADIAL_CENTRE_MM
    # Two sets of sheets meet in lines. They run radially, as the sheets change little along a radius.
    stretched = 40 * unit(offsets) + 0.2 * offsets
    first, second = (chance.sheets(name, stretched, 11.0) for name in ("spaces", "more spaces"))
    radius = chance.uniform("space size", _SPACE_RADIUS_MM)
    radii = (
        radius * np.exp(0.3 * chance.fields("space size", at.own, 11.0)[0]) * step(length(offsets) - 22, 16.0)
    )
    return _tube(np.hypot(first, second), radii, edge_mm)


def lesions(chance: Chance, points: Array) -> Array:
    """Return the share of lesion at points of the template. Lesions are irregular blobs in white matter."""
    generator = chance.stream("lesions")
    share = np.zeros(len(points), np.float32)
    if generator.random() < _SHARE_WITHOUT_LESIONS:
        return share
    candidates = generator.uniform(*_LESION_BOX_MM, (200, 3)).astype(np.float32)
    in_white_matter = candidates[template().tissues.at(candidates)[:, 1] > 0.8]
    ragged = points + 0.7 * chance.fields("lesion shape", points, 9.0)[:3].T
    for centre in in_white_matter[: generator.integers(*_LESION_COUNT)]:
        radii = generator.uniform(*_LESION_RADIUS_MM) * generator.uniform(0.75, 1.3, 3)
        radius = length((ragged - centre) / radii.astype(np.float32))
        share = np.maximum(share, step((1 - radius) * float(radii.mean()), 1.8))
    return share


def _tube(distance: Array, radius: Array, edge_mm: float) -> Array:
    """Return the share that a tube fills. Its area is kept when the tube is thinner than a voxel."""
    spread = radius**2 + edge_mm**2 / 6
    return radius**2 / spread * np.exp(-np.minimum(distance**2 / spread, 30))
