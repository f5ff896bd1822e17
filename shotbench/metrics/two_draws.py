"""Artefacts and noise, told apart by reconstructing the same scan with two draws of noise.

An artefact is the same in both errors e₁ and e₂, and their noise is independent.
"""

import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.errors import InputError
from shotbench.metrics.comparison import Comparison


def artefact_error(pair: Comparison) -> float:
    """Return √max(⟨e₁, e₂⟩, 0) / ‖reference‖."""
    first, second = _relative_errors(pair)
    return float(np.sqrt(max(float(np.vdot(first, second)), 0.0)))


def noise_error(pair: Comparison) -> float:
    """Return ‖e₁ − e₂‖ / (√2 ‖reference‖)."""
    first, second = _relative_errors(pair)
    return float(np.linalg.norm(first - second) / np.sqrt(2))


def _relative_errors(pair: Comparison) -> list[Array]:
    assert pair.second_draw is not None
    weighted = pair.reference.weighted
    if (norm := np.linalg.norm(pair.reference.inside[weighted])) == 0:
        raise InputError("the reference has no diffusion-weighted signal inside the mask")
    return [(own.image.inside - own.reference.inside)[weighted] / norm for own in (pair, pair.second_draw)]
