"""The shares of fluid, grey matter, white matter, blood and lesion inside the skull."""

from dataclasses import dataclass

import numpy as np

from shotbench.core.arrays import Array
from shotbench.phantoms.cohort.cortex import Cortex
from shotbench.phantoms.cohort.details import lesions, perivascular_spaces, vessels
from shotbench.phantoms.cohort.geometry import layer, length, mix, side, step
from shotbench.phantoms.cohort.pose import Places
from shotbench.phantoms.cohort.randomness import Chance
from shotbench.phantoms.cohort.regions import BRAINSTEM, CHOROID_PLEXUS, NUCLEI, SYLVIAN_FISSURE, union
from shotbench.phantoms.cohort.template import template

_VENTRICLE_GROWTH_MM = (-0.5, 1.7)
_VENTRICLE_ASYMMETRY_MM = (-0.45, 0.45)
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

    deep_fluid = _deep_fluid(chance, at, mean_fluid, mean_white, cerebellum, edge_mm)
    # Fluid near the ventricles is left to them, because their size varies.
    clear = step(ventricle_mm - 2.5, 1.5)
    deep_fluid *= clear
    cortical_fluid = np.maximum(folds.fluid, step(mean_fluid - 0.8, 0.3) * clear)

    # The template is certain of some grey matter far from any sulcus, such as the floor of the insula.
    doubt = 1 - SYLVIAN_FISSURE.share(at.brain, 8.0) * step(at.depth - 12, 8.0)
    cortical_white = folds.white * step(mean_white + doubt - 0.2, 0.3)
    ventricles = _ventricles(chance, at, ventricle_mm, mean_fluid, edge_mm)
    fluid = np.maximum(mix(cortical_fluid, deep_fluid, unfolded), ventricles)
    white = mix(cortical_white, _deep_white(at, mean_white, ventricle_mm, cerebellum), unfolded) * (1 - fluid)
    spaces = white * perivascular_spaces(chance, at, edge_mm)
    fluid, white = fluid + spaces, white - spaces
    grey = np.maximum(1 - fluid - white, 0)

    inside = step(at.depth, edge_mm)
    blood = inside * vessels(chance, at, mix(folds.pial_mm, 3 - 4 * deep_fluid, unfolded), edge_mm)
    affected, rest = lesions(chance, at.brain), inside - blood
    return Tissues(
        fluid=rest * fluid,
        grey=rest * grey,
        white=rest * white * (1 - affected),
        blood=blood,
        lesion=rest * white * affected,
        folded=1 - unfolded,
    )


def _deep_fluid(
    chance: Chance, at: Places, mean_fluid: Array, mean_white: Array, cerebellum: Array, edge_mm: float
) -> Array:
    """Return the share of fluid in the cisterns and between the folia of the cerebellum."""
    level, width, bend, _ = chance.fields("cisterns", at.own, 13.0)
    cisterns = np.maximum(step(mean_fluid - 0.48 + 0.07 * level, 0.3), step(0.6 - at.depth, edge_mm))
    radius = length((at.brain - _FOLIA_CENTRE_MM) * np.array([0.6, 1, 1], np.float32)) + 0.6 * bend
    folia = layer(radius % _FOLIA_SPACING_MM - _FOLIA_SPACING_MM / 2, 0.15 * np.exp(0.5 * width), edge_mm)
    return np.maximum(cisterns, folia * cerebellum * step(0.2 - mean_white, 0.2))


def _deep_white(at: Places, mean_white: Array, ventricle_mm: Array, cerebellum: Array) -> Array:
    """Return the share of white matter where there is no cortex. It mixes with grey matter in the nuclei."""
    # The template counts about half of the brainstem as grey matter, although it is mostly fibres.
    level = 0.47 - 0.25 * BRAINSTEM.share(at.brain, 5.0)
    white = step(mean_white - level, mix(0.75, 0.35, np.maximum(cerebellum, step(0.4 - level, 0.1))))
    lining = step(1.5 - ventricle_mm, 2.0) * step(mean_white - 0.1, 0.2)
    nuclei = union((NUCLEI["thalamus"][0], NUCLEI["putamen"][0]), at.brain, 3.0)
    return np.maximum(white, lining) * (1 - 0.35 * nuclei * step(0.7 - mean_white, 0.2))


def _ventricles(chance: Chance, at: Places, ventricle_mm: Array, mean_fluid: Array, edge_mm: float) -> Array:
    """Return the share of fluid in the lateral ventricles, less the septum and the choroid plexus."""
    wall, plexus, _, _ = chance.fields("ventricle wall", at.own, 13.0)
    growth = chance.uniform("ventricles", _VENTRICLE_GROWTH_MM) + 0.25 * wall
    growth += chance.uniform("larger ventricle", _VENTRICLE_ASYMMETRY_MM) * side(at.brain)
    # The map of fluid is finer than the map of distance, so it sharpens the horns.
    beyond_the_wall = 0.6 * ventricle_mm + 2 * (0.5 - mean_fluid)
    fluid = step(growth - beyond_the_wall, edge_mm + 0.3) * (1 - layer(at.brain[:, 0], 0.7, edge_mm))
    return fluid * (1 - 0.6 * union(CHOROID_PLEXUS, at.brain, 2.0) * step(plexus + 0.3, 1.0))
