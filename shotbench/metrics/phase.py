"""The error of the phase that a method gave each shot."""

from itertools import combinations

import numpy as np

from shotbench.core.errors import InputError
from shotbench.metrics.comparison import Comparison


def phase_error(pair: Comparison) -> float:
    """From differences between shots, since a phase that they all share cannot be told from the coils'."""
    reference, case = pair.reference, pair.reference.case
    if pair.shot_phase is None:
        raise InputError("it needs the method's shot phase: a study, a Result, or the argument shot_phase")
    if case.truth is None or case.truth.shot_phase is None:
        raise InputError("the case has no truth/shot_phase")
    present, squares, weights = np.asarray(case.acquisition.acquired.any(axis=(2, 3))), 0.0, 0.0
    for volume in np.flatnonzero(reference.weighted):
        ours, true = (
            p[volume, present[volume]][:, reference.mask] for p in (pair.shot_phase, case.truth.shot_phase)
        )
        weight = reference.inside[volume] ** 2
        for first, second in combinations(ours - true, 2):
            squares += weight @ ((first - second + np.pi) % (2 * np.pi) - np.pi) ** 2 / 2
            weights += weight.sum()
    if weights == 0:
        raise InputError("no diffusion-weighted volume has two shots to compare")
    return float(np.sqrt(squares / weights))
