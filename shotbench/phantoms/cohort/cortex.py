"""The folds of the cortex: some of the template's sulci, and further ones that the subject draws."""

from dataclasses import dataclass

import numpy as np

from shotbench.core.arrays import Array
from shotbench.phantoms.cohort.geometry import mix, rounded_minimum, side, step, unit
from shotbench.phantoms.cohort.pose import Places
from shotbench.phantoms.cohort.randomness import Chance
from shotbench.phantoms.cohort.regions import SYLVIAN_FISSURE
from shotbench.phantoms.cohort.template import template

# Ranges across subjects, in mm.
_THICKNESS = (2.1, 2.6)
_HALF_WIDTH_OF_SULCI = (0.12, 0.45)
_FLUID_AROUND_THE_BRAIN = (0.3, 1.3)

_OWN_SULCI_WAVELENGTH_MM = 23.0
_OWN_SULCI_DEPTH_MM, _OWN_SULCI_DEPTH_SPREAD_MM = 12.0, 5.0
# The subject's own sulci lie where a random field exceeds this level: on a quarter of the outer side.
_OWN_LEVEL = 0.7
_CROWN_RADIUS_MM = 2.6
_PLANES_MM = (-1.2, -0.6, 0.0, 0.6, 1.2)
_DIFFERENCE_MM = 0.6
# The smoothed map of the template's sulci does not fall below this distance.
_FLOOR_MM = 0.3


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
    width, thick, deep, _ = chance.fields("cortex", at.own, 26.0)
    shallow = chance.fields("patches", at.own + at.below[:, None] * at.outwards, 70.0)[0]
    half_width = chance.uniform("sulci", _HALF_WIDTH_OF_SULCI) * np.exp(0.42 * width)
    thickness = chance.uniform("thickness", _THICKNESS) * (1 + 0.11 * thick)
    rim = chance.uniform("sulci", _FLUID_AROUND_THE_BRAIN) * np.exp(0.3 * width)
    # In some patches of the surface the subject's own sulci take the place of the template's.
    lateral = step(np.abs(at.brain[:, 0]) - at.depth - 4, 10.0)
    replaced = step(shallow - _OWN_LEVEL, 0.7) * lateral * (1 - SYLVIAN_FISSURE.share(at.brain, 8.0))
    lacking = 5 * replaced**2 * step(np.abs(at.brain[:, 0]) - 4, 4.0)
    floor = mix(-1.0, _OWN_SULCI_DEPTH_MM + _OWN_SULCI_DEPTH_SPREAD_MM * np.tanh(deep), replaced)
    # The subject's own sulci are drawn on the surface and carried inwards, so they stand upright on it.
    foot = at.brain + 0.8 * np.minimum(at.below, 18)[:, None] * at.outwards
    # The two hemispheres read distant parts of the random field, so no sulcus crosses the midline.
    foot[:, 0] += 200 * side(at.skull)

    def pial(offset: Array) -> Array:
        shared = template().sulci.at(at.brain + offset)[:, 0] - _FLOOR_MM + lacking
        rise = at.outwards @ offset
        sheet = chance.sheets(
            "own sulci", foot + offset - 0.8 * rise[:, None] * at.outwards, _OWN_SULCI_WAVELENGTH_MM
        )
        own = np.hypot(sheet, np.maximum(at.below - rise - floor, 0))
        sulcus = rounded_minimum(shared, own, 1.0) - half_width
        return rounded_minimum(sulcus, at.depth - rise - rim, _CROWN_RADIUS_MM)

    # A slice has a thickness. Several planes give its partial volumes where the cortex lies obliquely.
    x, y, z = np.eye(3, dtype=np.float32)
    planes = np.stack([pial(height * z) for height in _PLANES_MM])
    middle = planes[len(planes) // 2]
    gradient = np.column_stack(
        [
            (pial(_DIFFERENCE_MM * x) - middle) / _DIFFERENCE_MM,
            (pial(_DIFFERENCE_MM * y) - middle) / _DIFFERENCE_MM,
            (planes[-1] - planes[0]) / (_PLANES_MM[-1] - _PLANES_MM[0]),
        ]
    )
    # A sulcus can be thinner than a voxel. Its far wall then takes back part of the fluid.
    far_wall = step(-planes - 2 * half_width - _FLOOR_MM, edge_mm) * step(at.depth - 3, 3.0)
    return Cortex(
        fluid=(step(-planes, edge_mm) - far_wall).mean(axis=0),
        white=step(planes - thickness, edge_mm + 1.6).mean(axis=0),
        pial_mm=middle,
        white_mm=middle - thickness,
        normal=unit(gradient + 1e-4),
    )
