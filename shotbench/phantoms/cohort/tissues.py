"""The shares of fluid, grey matter, white matter, blood and lesion inside the skull."""

from dataclasses import dataclass

import numpy as np

from shotbench.core.arrays import Array
from shotbench.phantoms.cohort.cortex import Cortex
from shotbench.phantoms.cohort.details import lesions, perivascular_spaces, vessels
from shotbench.phantoms.cohort.geometry import layer, length, mix, side, step
from shotbench.phantoms.cohort.pose import Places
from shotbench.phantoms.cohort.randomness import Chance
from shotbench.phantoms.cohort.regions import CHOROID_PLEXUS, union
from shotbench.phantoms.cohort.template import template

_VENTRICLE_GROWTH_MM = (-1.6, 1.4)
_VENTRICLE_ASYMMETRY_MM = (-0.6, 0.6)
_FOLIA_CENTRE_MM = np.array([0, -42, -32], np.float32)
_FOLIA_SPACING_MM = 4.5


@dataclass(frozen=True, eq=False)
class Tissues:
    """The share of each tissue at each point. The first five sum to the share that lies inside the skull.

    Attributes:
        folded: 1 where the grey matter is cerebral cortex, and 0 in the deep brain and the cerebellum.
    """

    fluid: Array
    grey: Array
    white: Array
    blood: Array
    lesion: Array
    folded: Array


def tissues(chance: Chance, at: Places, folds: Cortex, edge_mm: float) -> Tissues:
    ventricle_mm, unfolded, cerebellum = template().parts.at(at.brain).T
    mean_fluid, mean_white = template().tissues.at(at.brain).T
    level, wall, plexus, bend = chance.fields("deep brain", at.own, 13.0)

    cisterns = step(mean_fluid - 0.48 + 0.07 * level, 0.3) * step(ventricle_mm - 2.5, 1.5)
    cisterns = np.maximum(cisterns, step(1 - at.depth, edge_mm))
    deep_white = step(mean_white - 0.47 + 0.04 * level, mix(0.75, 0.35, cerebellum))
    deep_white = np.maximum(deep_white, step(1.5 - ventricle_mm, 2.0) * step(mean_white - 0.1, 0.2))
    radius = length((at.brain - _FOLIA_CENTRE_MM) * np.array([0.6, 1, 1], np.float32)) + 0.6 * bend
    fissures = layer(radius % _FOLIA_SPACING_MM - _FOLIA_SPACING_MM / 2, 0.2 * np.exp(0.5 * wall), edge_mm)
    cisterns = np.maximum(cisterns, fissures * cerebellum * step(0.2 - mean_white, 0.2))

    growth = chance.uniform("ventricles", _VENTRICLE_GROWTH_MM) + 0.25 * wall
    growth += chance.uniform("larger ventricle", _VENTRICLE_ASYMMETRY_MM) * side(at.brain)
    septum = layer(at.brain[:, 0], 0.7, edge_mm)
    ventricles = step(growth - ventricle_mm, edge_mm + 0.3) * (1 - septum)
    ventricles *= 1 - 0.6 * union(CHOROID_PLEXUS, at.brain, 2.0) * step(plexus + 0.3, 1.0)

    # The template is certain of some grey matter far from any sulcus, such as the floor of the insula.
    cortical_white = folds.white * step(mean_white + step(14 - at.depth, 8.0) - 0.15, 0.25)
    fluid = np.maximum(mix(folds.fluid, cisterns, unfolded), ventricles)
    white = mix(cortical_white, deep_white, unfolded) * (1 - fluid)
    spaces = white * perivascular_spaces(chance, at, edge_mm)
    fluid, white = fluid + spaces, white - spaces
    grey = np.maximum(1 - fluid - white, 0)

    inside = step(at.depth, edge_mm)
    blood = inside * vessels(chance, at, mix(folds.pial_mm, 3 - 4 * cisterns, unfolded), edge_mm)
    affected, rest = lesions(chance, at.brain), inside - blood
    return Tissues(
        fluid=rest * fluid,
        grey=rest * grey * (1 - affected),
        white=rest * white * (1 - affected),
        blood=blood,
        lesion=rest * (grey + white) * affected,
        folded=1 - unfolded,
    )
