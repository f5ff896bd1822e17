"""Up to three fibres at each point, from the major bundles, the fibres of the gyri and the U-fibres."""

from functools import cache

import numpy as np

from shotbench.core.arrays import Array
from shotbench.phantoms.bundles import right_bundles
from shotbench.phantoms.cohort.cortex import Cortex
from shotbench.phantoms.cohort.geometry import HalfVolume, dot, mix, side, step, unit, voxel_centres, without
from shotbench.phantoms.cohort.pose import Places
from shotbench.phantoms.cohort.randomness import Chance

FIBRES = 3

_SHAPE, _ORIGIN_MM, _VOXEL_MM = (27, 72, 58), (0.0, -108.0, -64.0), 2.5
_RADIAL_CENTRE_MM = np.array([0, -18, 0], np.float32)
_LAYER_AXIS = np.array([0, 0, 1], np.float32)
_BUNDLE_STRENGTH = (0.7, 1.3)
_GYRAL_DENSITY, _U_DENSITY, _ASSOCIATION_DENSITY = 0.2, 0.16, 0.15
_WOBBLE_RADIANS = 0.13
# The share of white matter that is fibre; the isotropic rest stands for glia and dispersion.
_BUNDLE_COHERENCE, _SUPERFICIAL_COHERENCE = 0.84, 0.64
# Fibres are packed most tightly in the corpus callosum, and fan out as they leave the deep brain.
_CALLOSAL_COHERENCE, _FANNING = 0.97, 0.45


def fibres(chance: Chance, at: Places, folds: Cortex, folded: Array, where: Array) -> tuple[Array, Array]:
    """Return the fibres' shares of the white matter (point, fibre), and their directions (point, fibre, 3).

    Only the points with the indices `where` are computed and returned. The largest share comes first.
    """
    points, normal, own = at.brain[where], folds.normal[where], at.own[where]
    near_cortex = step(3.5 - folds.white_mm[where], 5.0) * folded[where]
    bundle_density, bundle_direction = _bundles(chance, points)
    bundle_density *= 1 - _FANNING * step(26 - at.depth[where, None], 24.0)
    strongest = bundle_density.max(axis=1, initial=0)

    # Gyral fibres run outwards. Where they pass a sulcus, the same direction bends into a U around it.
    outwards = unit(at.outwards[where] + 0.6 * unit(points - _RADIAL_CENTRE_MM))
    in_a_crown = step(-dot(normal, outwards) - 0.7, 0.4)
    along_the_wall = near_cortex * (1 - in_a_crown)
    gyral = unit(without(outwards, normal, 0.8 * along_the_wall))
    variation = chance.fields("association fibres", own, 30.0)
    association = unit(without(variation[:3].T + np.array([0, 0.9, 0], np.float32), outwards))
    u_fibres = unit(without(outwards + 0.5 * association, normal))
    free = (1 - 0.85 * np.minimum(strongest, 1)) ** 1.5
    superficial = np.column_stack(
        [
            _GYRAL_DENSITY * free + 0.01,
            _U_DENSITY * free * along_the_wall,
            _ASSOCIATION_DENSITY * free * np.exp(0.5 * variation[3]) * (1 - 0.7 * near_cortex),
        ]
    )
    density = np.column_stack([bundle_density * (1 - 0.6 * near_cortex[:, None]), superficial])
    direction = np.concatenate([bundle_direction, np.stack([gyral, u_fibres, association], axis=1)], axis=1)

    order = np.argsort(-density, axis=1)[:, : FIBRES + 1]
    ranked = np.take_along_axis(density, order, axis=1)
    # Measured from the first fibre left out, shares stay continuous where the ranking changes.
    weights = ranked[:, :-1] - ranked[:, -1:] + 1e-9
    texture = chance.fields("fibre texture", own, 11.0)
    coherence = mix(_SUPERFICIAL_COHERENCE, _BUNDLE_COHERENCE, np.minimum(strongest, 1) ** 2)
    # The corpus callosum is the first bundle.
    callosal = np.minimum(1.5 * bundle_density[:, 0], 1) * step(16 - np.abs(points[:, 0]), 14.0)
    # The deep white matter is layered like an onion, so its texture is drawn out along the surface.
    layered = chance.fields("layers", 0.3 * own + at.depth[where, None] * _LAYER_AXIS, 8.0)
    coherence = mix(coherence + 0.04 * texture[3] + 0.07 * layered[3], _CALLOSAL_COHERENCE, callosal)
    wobble = _WOBBLE_RADIANS * (1 - 0.6 * callosal) * (texture[:3] + layered[:3])
    shares = np.clip(coherence, 0, 1)[:, None] * weights / weights.sum(axis=1, keepdims=True)
    kept = unit(direction[np.arange(len(order))[:, None], order[:, :-1]])
    return shares, unit(kept + wobble.T[:, None])


def _bundles(chance: Chance, points: Array) -> tuple[Array, Array]:
    """Return each bundle's density (point, bundle) and its direction (point, bundle, 3), of any length."""
    atlas = _atlas()
    count = atlas.values.shape[-1] // 4
    sampled = atlas.at(points).reshape(len(points), count, 4)
    sampled[..., 1] *= side(points)[:, None]
    left, right = chance.stream("bundles").uniform(*_BUNDLE_STRENGTH, (2, count)).astype(np.float32)
    return sampled[..., 0] * mix(left, right, step(points[:, :1], 20.0)), sampled[..., 1:]


@cache
def _atlas() -> HalfVolume:
    """Return the density and the direction of every bundle, as four channels each."""
    voxels, bundles = voxel_centres(_SHAPE, _ORIGIN_MM, _VOXEL_MM), list(right_bundles())
    values = np.zeros((*_SHAPE, len(bundles), 4), np.float32)
    for index, (radius, centres, tangents) in enumerate(bundles):
        field = np.zeros((*_SHAPE, 4), np.float32)
        for centre, tangent in zip(centres, tangents, strict=True):
            corners = (centre - _ORIGIN_MM + 2.3 * radius * np.array([[-1], [1]])) / _VOXEL_MM
            box = tuple(map(slice, *np.maximum(np.ceil(corners), 0).astype(int)))
            offsets = (voxels[box] - centre) / radius
            nearness, near = np.exp(-dot(offsets, offsets)), field[box]
            near[..., 0] = np.maximum(near[..., 0], nearness)
            near[..., 1:] += nearness[..., None] * tangent
        field[..., 0] **= 1.4
        values[..., index, :] = field
    return HalfVolume(values.reshape(*_SHAPE, -1), _ORIGIN_MM, _VOXEL_MM)
