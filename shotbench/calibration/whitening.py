"""Prewhitening: a linear combination of the coils that makes their noise uncorrelated."""

import numpy as np
import scipy.linalg

from shotbench.core.arrays import Array


def whitening(covariance: Array) -> Array:
    """Return the matrix (coil, coil) that makes the noise white and keeps its mean variance."""
    factor = np.linalg.cholesky(covariance.astype(complex) / np.trace(covariance).real * len(covariance))
    return scipy.linalg.solve_triangular(factor, np.eye(len(factor)), lower=True)
