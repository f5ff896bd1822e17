"""A dictionary of diffusion signals: single fibres in many directions, and isotropic compartments."""

import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.gradients import GradientTable

_ISOTROPIC = (0.0, 0.5e-3, 1e-3, 2e-3, 3e-3)  # mm²/s


def fibre_dictionary(gradients: GradientTable, fibres: int, axial: float, radial: float) -> Array:
    """Return the dictionary (volume, atom), with unit-norm columns. The fibres follow a Fibonacci spiral."""
    index = np.arange(fibres)
    z, azimuth = (index + 0.5) / fibres, index * np.pi * (3 - np.sqrt(5))
    axes = np.stack([np.sqrt(1 - z**2) * np.cos(azimuth), np.sqrt(1 - z**2) * np.sin(azimuth), z])
    along = radial + (axial - radial) * (gradients.directions @ axes) ** 2
    # On a single shell, all isotropic signals are equal up to a scale factor.
    isotropic = _ISOTROPIC if len(gradients.shells) > 1 else _ISOTROPIC[2:3]
    exponents = gradients.bvals[:, None] * np.hstack([np.tile(isotropic, (len(gradients), 1)), along])
    atoms = np.exp(exponents.min(axis=0) - exponents)
    return atoms / np.linalg.norm(atoms, axis=0)
