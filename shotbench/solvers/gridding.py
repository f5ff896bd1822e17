"""Reconstruction of non-Cartesian data that is fully sampled, and so needs no parallel imaging."""

import numpy as np

from shotbench.core.arrays import Array
from shotbench.operators.noncartesian.density import sample_density
from shotbench.operators.noncartesian.nufft import Nufft
from shotbench.solvers.cg import conjugate_gradient

# More steps would fit components that the samples barely determine, and add more noise than signal.
_STEPS = 8


def gridded(samples: Array, trajectory: Array, matrix: tuple[int, ...]) -> Array:
    """Return least-squares images (..., y, x) from `samples` (..., sample), with density compensation."""
    nufft, scale = Nufft(trajectory, matrix), float(np.abs(samples).max()) or 1.0
    weights = (1 / sample_density(trajectory, np.ones(len(trajectory)), matrix)).astype(samples.real.dtype)
    rhs = nufft.adjoint(samples / scale * weights)
    return conjugate_gradient(lambda x: nufft.adjoint(nufft.forward(x) * weights), rhs, None, _STEPS) * scale
