"""The multi-tensor signal of tissues and fibres."""

from dataclasses import dataclass

import numpy as np

from shotbench.core.arrays import Array

AXIAL_DIFFUSIVITY = 1.7e-3
RADIAL_DIFFUSIVITY = 0.3e-3


@dataclass(frozen=True)
class Tissue:
    """Proton density relative to water, T2 in ms at 3 T and at 7 T, and isotropic diffusivity in mm²/s."""

    proton_density: float
    t2_ms: tuple[float, float]
    diffusivity: float


CSF = Tissue(1.0, (1000.0, 1000.0), 3.0e-3)
GREY = Tissue(0.82, (95.0, 55.0), 0.85e-3)
WHITE = Tissue(0.70, (72.0, 45.0), 0.75e-3)
LESION = Tissue(0.85, (120.0, 70.0), 0.45e-3)
AVERAGE = Tissue(0.76, (80.0, 50.0), 0.8e-3)
"""Stands in where the tissues are not known."""


@dataclass(frozen=True)
class Contrast:
    """The field strength, 3 or 7 T, and the echo time."""

    tesla: float = 3.0
    echo_time_ms: float = 80.0

    def t2_ms(self, tissue: Tissue) -> float:
        return tissue.t2_ms[self.tesla == 7]

    def b0_signal(self, tissue: Tissue) -> float:
        return float(tissue.proton_density * np.exp(-self.echo_time_ms / self.t2_ms(tissue)))

    @property
    def gain(self) -> float:
        """The signal of average brain, relative to that under the nominal contrast."""
        return self.b0_signal(AVERAGE) / NOMINAL.b0_signal(AVERAGE)


NOMINAL = Contrast()


@dataclass(frozen=True, eq=False)
class Microstructure:
    """The contents of each voxel, as shares of its volume.

    Attributes:
        isotropic: (slice, y, x) for each tissue.
        fibre_fractions: (slice, y, x, fibre). Fibres have white matter's proton density and T2.
        fibre_directions: (slice, y, x, fibre, 3), unit vectors.
    """

    isotropic: dict[Tissue, Array]
    fibre_fractions: Array
    fibre_directions: Array

    def signal(self, bvalue: float, direction: Array, contrast: Contrast = NOMINAL) -> Array:
        """Σ share · density · exp(−TE / T2) · exp(−b gᵀDg) over the compartments: (slice, y, x)."""
        cosine = np.tensordot(self.fibre_directions, direction, axes=1)
        diffusivity = RADIAL_DIFFUSIVITY + (AXIAL_DIFFUSIVITY - RADIAL_DIFFUSIVITY) * cosine**2
        total = np.einsum("...f,...f", self.fibre_fractions, np.exp(-bvalue * diffusivity))
        total *= contrast.b0_signal(WHITE)
        for tissue, share in self.isotropic.items():
            total += share * float(contrast.b0_signal(tissue) * np.exp(-bvalue * tissue.diffusivity))
        return total
