"""The skull and the scalp, as layers at some distance from the brain."""

from dataclasses import dataclass

import numpy as np

from shotbench.core.arrays import Array
from shotbench.phantoms.cohort.geometry import layer, on_the_right, step
from shotbench.phantoms.cohort.randomness import Chance
from shotbench.phantoms.cohort.regions import Ellipsoid
from shotbench.phantoms.cohort.template import template

REACH_MM = 24.0
"""No skin lies further than this from the surface that `distance_outside` refers to."""

# Ranges across subjects, in mm.
_BONE = (5.0, 7.0)
_FAT = (2.0, 4.0)
_SKIN_MM, _GALEA_MM, _TEMPORAL_MUSCLE_MM = 1.8, 0.9, 4.5
_TEMPORAL_MUSCLE = Ellipsoid((72, 5, -15), (32, 55, 60))
_WIDEST_LEVEL_MM = -2.0


@dataclass(frozen=True, eq=False)
class Scalp:
    """The shares of skin, muscle and fat at each point, and the two masks of `Head` that bound them."""

    skin: Array
    muscle: Array
    fat: Array
    intracranial: Array
    outline: Array


def distance_outside(skull: Array, depth: Array) -> Array:
    """Return the distance in mm outside the brain, or outside the face and neck that continue it below."""
    below = np.maximum(_WIDEST_LEVEL_MM - skull[:, 2], 0)
    narrowing = 1 + (below / 110) ** 2
    raised = np.column_stack(
        [skull[:, 0] * narrowing, (skull[:, 1] + 18) * narrowing - 18, skull[:, 2] + below]
    )
    return -np.maximum(depth, template().depth.at(raised)[:, 0])


def scalp(chance: Chance, skull: Array, depth: Array, outside: Array, edge_mm: float) -> Scalp:
    bony, fatty, marrow, _ = chance.fields("scalp", skull, 70.0)
    fleshy = chance.fields("face", on_the_right(skull), 35.0)[0]
    grain = np.exp(0.25 * chance.fields("scalp texture", skull, 8.0))
    temporal = _TEMPORAL_MUSCLE.share(skull, 22.0)
    bone = chance.uniform("bone", _BONE) * (1 + 0.1 * np.tanh(bony)) * (1 - 0.35 * temporal)
    muscle = bone + _GALEA_MM + _TEMPORAL_MUSCLE_MM * temporal
    fat = muscle + chance.uniform("fat", _FAT) * (1 + 0.18 * np.tanh(fatty))
    in_bone, in_muscle, in_fat, in_skin = (
        step(limit - outside, edge_mm + 0.3) for limit in (bone, muscle, fat, fat + _SKIN_MM)
    )
    diploe = layer(outside - 0.65 * bone, 0.12 * bone, edge_mm) * step(marrow + 0.5, 2.0)
    # Beneath the brain, patches of muscle and fat stand in for the face and the neck.
    beneath = step(-depth - outside - 3, 4.0) * step(-depth - 6, 2.0) * in_bone
    intracranial = step(depth + 1.8, 1.8)
    fat_share = (in_fat - in_muscle) + 0.3 * diploe * (1 - beneath) + 0.6 * beneath * step(-fleshy - 0.8, 0.5)
    return Scalp(
        skin=np.minimum((in_skin - in_fat + 0.3 * (in_fat - in_muscle)) * grain[0], 1),
        muscle=np.minimum((in_muscle - in_bone + beneath * step(fleshy + 0.6, 0.6)) * grain[1], 1),
        fat=np.minimum(fat_share * grain[2] ** 0.5, 1) * (intracranial == 0),
        intracranial=intracranial,
        outline=in_skin > 0,
    )
