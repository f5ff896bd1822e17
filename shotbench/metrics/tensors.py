"""Errors of the diffusion tensors that are fitted to an image."""

from collections.abc import Callable

import numpy as np

from shotbench.core.errors import InputError
from shotbench.metrics.comparison import FIBRE_FA, Comparison, NotApplicableError
from shotbench.metrics.peaks import angles

_DIRECTED_FA = 0.3
_FIBRE_SHARE = 0.5


def tensor_error(name: str) -> Callable[[Comparison], float]:
    def compute(pair: Comparison) -> float:
        error = getattr(pair.image.tensors, name) - getattr(pair.reference.tensors, name)
        return float(np.abs(error)[pair.reference.mask].mean(dtype=np.float64))

    return compute


def direction_error(pair: Comparison) -> float:
    directed = pair.reference.tensors.fa > _DIRECTED_FA
    if not directed.any():
        raise InputError(f"the reference has no voxel with FA above {_DIRECTED_FA}")
    ours, theirs = (
        series.tensors.direction[directed].astype(float) for series in (pair.image, pair.reference)
    )
    return float(np.where(ours.any(axis=1), angles(ours, theirs), 90).mean())


def fa_error_wm(pair: Comparison) -> float:
    """Return the FA error in white matter. True fibres define it best, because crossings have a low FA."""
    reference = pair.reference
    fractions = getattr(reference.case.truth, "fibre_fractions", None)
    white = reference.tensors.fa > FIBRE_FA if fractions is None else fractions.sum(axis=-1) >= _FIBRE_SHARE
    if not (white := white & reference.mask).any():
        raise NotApplicableError("the case has no white matter")
    return float(np.abs(pair.image.tensors.fa - reference.tensors.fa)[white].mean(dtype=np.float64))
