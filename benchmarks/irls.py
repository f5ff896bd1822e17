"""IRLS MUSSELS on a 4-shot image: the fast route against the explicit lifting over plain 2D FFTs."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import shotbench
from benchmarks.measure import Row, epi4_or_simulated, timed


def measure() -> Iterator[Row]:
    case, _ = epi4_or_simulated()
    default = partial(shotbench.reconstruct, case.acquisition, "irls-mussels")
    matched = partial(default, filter_size=8, iterations=8, cg_iterations=8)
    default()
    explicit_seconds, explicit = timed(partial(matched, lifting="explicit"), 3)
    fast_seconds, fast = timed(matched, 9)
    default_seconds, _ = timed(default, 9)
    difference = np.linalg.norm(fast.image - explicit.image) / np.linalg.norm(explicit.image)
    yield Row("explicit, 8×8 filters and 8 × 8 steps: seconds", explicit_seconds)
    yield Row("fast, the same: seconds", fast_seconds)
    yield Row("fast, the same: times faster", explicit_seconds / fast_seconds, at_least=50)
    yield Row("fast, the same: relative difference of the whole images", float(difference), at_most=0.02)
    yield Row("defaults: seconds", default_seconds)
    yield Row(
        "defaults: times faster than that explicit run", explicit_seconds / default_seconds, at_least=25
    )
