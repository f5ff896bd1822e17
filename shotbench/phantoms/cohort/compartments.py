"""The signal of a subject's tissues, whose parameters vary between subjects and within each."""

from dataclasses import dataclass

import numpy as np

from shotbench.core.arrays import Array
from shotbench.phantoms.cohort.geometry import mix, step
from shotbench.phantoms.cohort.pose import Places
from shotbench.phantoms.cohort.randomness import Chance
from shotbench.phantoms.cohort.regions import NUCLEI
from shotbench.phantoms.microstructure import Contrast, Tissue

# These values are plausible for each tissue. They are not taken from one source.
SKIN = Tissue(0.6, (50.0, 35.0), 1.0e-3)
MUSCLE = Tissue(0.75, (35.0, 25.0), 1.4e-3)
FAT = Tissue(0.9, (70.0, 50.0), 0.03e-3)
BLOOD = Tissue(0.85, (40.0, 15.0), 4e-3)
"""Flow acts like a high diffusivity, so vessels are dark in diffusion-weighted images."""

# Ranges across subjects.
_FACTOR = (0.95, 1.05)
_IRON = (0.75, 1.2)
_LESION_T2_MS = (90.0, 115.0)
_LESION_DIFFUSIVITY = (0.55e-3, 0.85e-3)

# The wavelength in mm, and the relative standard deviations of the relaxation rate and of the diffusivity.
_TEXTURE = ((60.0, 0.025, 0.015), (14.0, 0.018, 0.018), (5.5, 0.025, 0.03))


@dataclass(frozen=True, eq=False)
class Compartment:
    """Water or fat of one kind, at some of the grid's voxels.

    Attributes:
        tissue: its nominal parameters.
        voxels: the flat indices of the voxels.
        share: of each of those voxels.
        rate: the factor on 1 / T2.
        mobility: the factor on the diffusivity.
        axis: (voxel, 3), the unit vector in image axes along which water diffuses fastest, if there is one.
        excess: how much the diffusivity along `axis` exceeds that across it, in mm²/s.
    """

    tissue: Tissue
    voxels: Array
    share: Array
    rate: Array | float = 1.0
    mobility: Array | float = 1.0
    axis: Array | None = None
    excess: float = 0.0

    def signal(self, bvalue: float, direction: Array, contrast: Contrast) -> Array:
        """Return share · density · exp(−TE / T2 − b gᵀDg), where D has the tissue's mean diffusivity."""
        diffusivity: Array | float = self.tissue.diffusivity
        if self.axis is not None:
            diffusivity = diffusivity + self.excess * ((self.axis @ direction) ** 2 - 1 / 3)
        decay = contrast.echo_time_ms / contrast.t2_ms(self.tissue) * self.rate
        decay = decay + bvalue * diffusivity * self.mobility
        return self.tissue.proton_density * self.share * np.exp(-decay, dtype=np.float32)


def individual(chance: Chance, name: str, tissue: Tissue) -> Tissue:
    """Return the tissue with this subject's parameters."""
    density, t2, diffusivity = chance.stream(name).uniform(*_FACTOR, 3).tolist()
    at_3, at_7 = tissue.t2_ms
    return Tissue(tissue.proton_density * density, (at_3 * t2, at_7 * t2), tissue.diffusivity * diffusivity)


def lesion_tissue(chance: Chance) -> Tissue:
    """Return a tissue that is somewhat brighter than white matter, with or without diffusion weighting."""
    t2 = chance.uniform("lesion T2", _LESION_T2_MS)
    return Tissue(0.78, (t2, 0.6 * t2), chance.uniform("lesion diffusivity", _LESION_DIFFUSIVITY))


def texture(chance: Chance, at: Places) -> tuple[Array, Array]:
    """Return the factors on the relaxation rate and on the diffusivity of brain tissue at each point."""
    rate, mobility = np.ones((2, len(at.own)), np.float32)
    for wavelength, of_rate, of_mobility in _TEXTURE:
        fields = chance.fields(f"texture {wavelength}", at.own, wavelength)
        rate += of_rate * fields[0]
        mobility += of_mobility * fields[1]
    return rate, mobility


def iron(chance: Chance, at: Places) -> tuple[Array, Array]:
    """Return the factors by which the deep nuclei raise the relaxation rate and lower the diffusivity."""
    load = chance.uniform("iron", _IRON)
    rate = np.ones(len(at.brain), np.float32)
    deep = np.flatnonzero(np.abs(at.brain[:, 0]) < 38)
    for nucleus, relative_t2 in NUCLEI.values():
        within = 1 + load * (1 / relative_t2 - 1) * nucleus.share(at.brain[deep], 2.5)
        rate[deep] = np.maximum(rate[deep], within)
    return rate, mix(1.0, 0.9, step(rate - 1.04, 0.08))
