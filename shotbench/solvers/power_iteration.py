"""The largest eigenvalue of an operator such as AᴴA, which limits the length of a gradient step."""

import numpy as np

from shotbench.core.arrays import Array
from shotbench.operators.linear import LinearMap

_ITERATIONS = 12


def largest_eigenvalue(operator: LinearMap, like: Array) -> float:
    """Estimate it from below by power iteration, for a Hermitian `operator` on arrays such as `like`."""
    vector = np.random.default_rng(0).standard_normal(like.shape, np.float32).astype(like.dtype)
    size = float(np.linalg.norm(vector))
    for _ in range(_ITERATIONS):
        vector = operator(vector / (size or 1))
        size = float(np.linalg.norm(vector))
    return size
