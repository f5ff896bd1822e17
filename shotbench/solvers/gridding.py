"""Images from samples that cover k-space without the coils' help."""

import numpy as np

from shotbench.core.arrays import Array
from shotbench.operators.noncartesian.density import sample_density
from shotbench.operators.noncartesian.nufft import Nufft
from shotbench.solvers.cg import conjugate_gradient

# Each further step reaches into what the samples barely determine, and brings more noise than image.
_STEPS = 8


def gridded(samples: Array, trajectory: Array, matrix: tuple[int, ...]) -> Array:
    """(..., y, x) from (..., sample): least squares, with each sample weighted by the area it stands for."""
    nufft, scale = Nufft(trajectory, matrix), float(np.abs(samples).max()) or 1.0
    weights = (1 / sample_density(trajectory, np.ones(len(trajectory)), matrix)).astype(samples.real.dtype)
    rhs = nufft.adjoint(samples / scale * weights)
    return conjugate_gradient(lambda x: nufft.adjoint(nufft.forward(x) * weights), rhs, None, _STEPS) * scale
