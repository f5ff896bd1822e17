"""Everything that lies inside the skull, as compartments that give signal."""

from dataclasses import dataclass, replace

import numpy as np

from shotbench.core.arrays import Array
from shotbench.phantoms.cohort.compartments import (
    BLOOD,
    Compartment,
    individual,
    iron,
    lesion_tissue,
    texture,
)
from shotbench.phantoms.cohort.cortex import cortex
from shotbench.phantoms.cohort.fibres import FIBRES, fibres
from shotbench.phantoms.cohort.geometry import unit
from shotbench.phantoms.cohort.pose import Places
from shotbench.phantoms.cohort.randomness import Chance
from shotbench.phantoms.cohort.tissues import Tissues, tissues
from shotbench.phantoms.microstructure import AXIAL_DIFFUSIVITY, CSF, GREY, RADIAL_DIFFUSIVITY, WHITE

# Grey matter is slightly anisotropic. In the cortex, water diffuses fastest across the ribbon.
_GREY_EXCESS = 0.28e-3
# A lesion keeps a little of the anisotropy of the fibres that it has replaced.
_LESION_EXCESS = 0.35e-3
# Pulsation stirs the fluid, and the water between fibres is more hindered than average white matter.
_FLUID_MOBILITY, _GLIAL_MOBILITY = 1.12, 0.9
_FIBRE_EXCESS = AXIAL_DIFFUSIVITY - RADIAL_DIFFUSIVITY
_SMALLEST_FIBRE = 1e-3


@dataclass(frozen=True, eq=False)
class Contents:
    """The compartments at a list of points, their tissues, and their fibres as `Phantom` describes them."""

    compartments: list[Compartment]
    tissues: Tissues
    fibre_fractions: Array
    fibre_directions: Array


def brain_contents(chance: Chance, at: Places, rotation: Array, edge_mm: float) -> Contents:
    """Return the contents at the points. `rotation` leads from image axes to MNI axes."""
    to_image, every = rotation.astype(np.float32), np.arange(len(at.own))
    folds = cortex(chance, at, edge_mm)
    shares = tissues(chance, at, folds, edge_mm)

    fractions = np.zeros((len(every), FIBRES), np.float32)
    directions = np.zeros((len(every), FIBRES, 3), np.float32)
    where = np.flatnonzero(shares.white + shares.lesion > _SMALLEST_FIBRE)
    fractions[where], directions[where] = fibres(chance, at, folds, shares.folded, where)
    fractions *= shares.white[:, None]
    fractions[fractions < _SMALLEST_FIBRE] = 0
    lesion_axis = directions[:, 0] @ to_image
    directions = (directions.reshape(-1, 3) @ to_image).reshape(directions.shape) * (fractions > 0)[..., None]

    rate, mobility = texture(chance, at)
    iron_rate, iron_mobility = iron(chance, at)
    grey, white = individual(chance, "grey matter", GREY), individual(chance, "white matter", WHITE)
    # White matter relaxes faster than grey matter already, so a nucleus changes it less.
    white_rate = rate * (1 + np.maximum(iron_rate - 1.35, 0))
    fibre = replace(
        white, diffusivity=white.diffusivity * (RADIAL_DIFFUSIVITY + _FIBRE_EXCESS / 3) / WHITE.diffusivity
    )
    scatter = chance.fields("grey matter axis", at.own, 12.0)[:3].T
    grey_axis = unit(folds.normal * shares.folded[:, None] + 0.3 * scatter) @ to_image
    compartments = [
        Compartment(CSF, every, shares.fluid, mobility=_FLUID_MOBILITY),
        Compartment(BLOOD, every, shares.blood),
        Compartment(lesion_tissue(chance), every, shares.lesion, rate, mobility, lesion_axis, _LESION_EXCESS),
        Compartment(
            grey, every, shares.grey, rate * iron_rate, mobility * iron_mobility, grey_axis, _GREY_EXCESS
        ),
        Compartment(
            white, every, shares.white - fractions.sum(axis=1), white_rate, _GLIAL_MOBILITY * mobility
        ),
    ]
    compartments += [
        Compartment(fibre, every, fractions[:, i], white_rate, mobility, directions[:, i], _FIBRE_EXCESS)
        for i in range(FIBRES)
    ]
    return Contents(compartments, shares, fractions, directions)
