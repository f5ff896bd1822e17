"""The multi-tensor signal of tissues and fibres."""

from dataclasses import dataclass

import numpy as np

from shotbench.core.arrays import Array

ECHO_TIME_MS = 80.0
AXIAL_DIFFUSIVITY = 1.7e-3
RADIAL_DIFFUSIVITY = 0.3e-3


@dataclass(frozen=True)
class Tissue:
    """Proton density relative to water, T2 in ms, and isotropic diffusivity in mm²/s."""

    proton_density: float
    t2_ms: float
    diffusivity: float

    @property
    def b0_signal(self) -> float:
        return float(self.proton_density * np.exp(-ECHO_TIME_MS / self.t2_ms))


CSF = Tissue(1.0, 1000.0, 3.0e-3)
GREY = Tissue(0.82, 95.0, 0.85e-3)
WHITE = Tissue(0.70, 72.0, 0.75e-3)
LESION = Tissue(0.85, 120.0, 0.45e-3)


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

    def signal(self, bvalue: float, direction: Array) -> Array:
        """Σ share · density · exp(−TE / T2) · exp(−b gᵀDg) over the compartments: (slice, y, x)."""
        cosine = np.tensordot(self.fibre_directions, direction, axes=1)
        diffusivity = RADIAL_DIFFUSIVITY + (AXIAL_DIFFUSIVITY - RADIAL_DIFFUSIVITY) * cosine**2
        total = WHITE.b0_signal * (self.fibre_fractions * np.exp(-bvalue * diffusivity)).sum(axis=-1)
        for tissue, share in self.isotropic.items():
            total += share * float(tissue.b0_signal * np.exp(-bvalue * tissue.diffusivity))
        return total
