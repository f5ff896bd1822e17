import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

import shotbench


def reconstruct(scan: shotbench.Acquisition, iterations: int = 10) -> np.ndarray:
    """SENSE for each shot alone, then the mean of the shots' magnitudes."""
    return np.stack([one_volume(scan, volume, iterations) for volume in range(scan.volumes)])


def one_volume(scan: shotbench.Acquisition, volume: int, iterations: int) -> np.ndarray:
    A = shotbench.encoding(scan, volume)  # shot images (shot, slice, y, x) -> k-space
    b = A.adjoint(scan.kspace[volume])
    normal = LinearOperator((b.size, b.size), lambda x: A.normal(x.reshape(b.shape)), dtype=b.dtype)
    shots = cg(normal, b.ravel(), maxiter=iterations)[0].reshape(b.shape)
    return abs(shots[scan.acquired[volume].any(axis=(1, 2))]).mean(axis=0)  # (slice, y, x)
