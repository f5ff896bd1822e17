"""The folds of the cortex: some of the template's sulci, and further ones that the subject draws."""

from dataclasses import dataclass

import numpy as np

from shotbench.core.arrays import Array
from shotbench.phantoms.cohort.geometry import mix, rounded_minimum, side, step, unit
from shotbench.phantoms.cohort.pose import Places
from shotbench.phantoms.cohort.randomness import Chance
from shotbench.phantoms.cohort.template import template

# Ranges across subjects, in mm.
_THICKNESS = (2.4, 3.0)
_HALF_WIDTH_OF_SULCI = (0.3, 0.7)
_FLUID_AROUND_THE_BRAIN = (0.8, 1.8)

_OWN_SULCI_WAVELENGTH_MM = 30.0
_OWN_SULCI_DEPTH_MM = (8.0, 6.0)
_CROWN_RADIUS_MM = 3.2
_HALF_SLICE_MM = 0.8
# The smoothed map of the template's sulci does not fall below this distance.
_FLOOR_MM = 0.4


@dataclass(frozen=True, eq=False)
class Cortex:
    """The cortex near each point.

    Attributes:
        fluid: the share that lies outside the pial surface.
        white: the share that lies beneath the cortex.
        pial_mm: the distance inside the pial surface.
        white_mm: the distance inside the white matter.
        normal: (point, 3), the unit vector across the cortex.
    """

    fluid: Array
    white: Array
    pial_mm: Array
    white_mm: Array
    normal: Array


def cortex(chance: Chance, at: Places, edge_mm: float) -> Cortex:
    """Lay a ribbon of grey matter along the brain's surface and along both walls of every sulcus."""
    width, thick, deep, shallow = chance.fields("cortex", at.own, 26.0)
    half_width = chance.uniform("sulci", _HALF_WIDTH_OF_SULCI) * np.exp(0.5 * width)
    thickness = chance.uniform("thickness", _THICKNESS) * (1 + 0.11 * thick)
    rim = chance.uniform("sulci", _FLUID_AROUND_THE_BRAIN) * np.exp(0.3 * width)
    floor = _OWN_SULCI_DEPTH_MM[0] + _OWN_SULCI_DEPTH_MM[1] * np.tanh(deep) * 1.5
    # A subject lacks some of the template's sulci, but none lacks the deep fissures.
    lacking = (
        5 * np.maximum(shallow - 0.4, 0) * step(np.abs(at.brain[:, 0]) - 5, 6.0) * step(18 - at.depth, 10.0)
    )
    # The subject's own sulci are drawn on the surface and carried inwards, so they stand upright on it.
    foot = mix(at.skull, at.brain, np.float32(0.6)) + 0.8 * np.minimum(at.below, 18)[:, None] * at.outwards
    foot[:, 0] += 200 * side(at.skull)

    def pial(offset: Array) -> Array:
        shared = template().sulci.at(at.brain + offset)[:, 0] - _FLOOR_MM + lacking
        rise = at.outwards @ offset
        sheet = chance.sheets(
            "own sulci", foot + offset - 0.8 * rise[:, None] * at.outwards, _OWN_SULCI_WAVELENGTH_MM
        )
        own = np.hypot(sheet, np.maximum(at.below - rise - floor, 0))
        sulcus = rounded_minimum(shared, own + 0.1, 1.5) - half_width
        return rounded_minimum(sulcus, at.depth - rise - rim, _CROWN_RADIUS_MM)

    x, y, z = _HALF_SLICE_MM * np.eye(3, dtype=np.float32)
    planes = np.stack([pial(-z), pial(0 * z), pial(z)])
    gradient = np.column_stack([pial(x) - pial(-x), pial(y) - pial(-y), planes[2] - planes[0]])
    return Cortex(
        fluid=step(-planes, edge_mm).mean(axis=0),
        white=step(planes - thickness, edge_mm + 0.7).mean(axis=0),
        pial_mm=planes[1],
        white_mm=planes[1] - thickness,
        normal=unit(gradient + 1e-4),
    )
