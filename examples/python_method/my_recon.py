import numpy as np
from scipy.sparse.linalg import lsqr

import shotbench


def reconstruct(scan: shotbench.Acquisition, iterations: int = 20) -> np.ndarray:
    """SENSE for each shot alone, then the mean of the shots' magnitudes."""
    images = []
    for volume, kspace in enumerate(scan.kspace):
        A = shotbench.encoding(scan, volume)  # shot images (shot, slice, y, x) -> k-space
        shots = lsqr(A.to_scipy(), kspace.ravel(), iter_lim=iterations)[0].reshape(A.input_shape)
        images.append(abs(shots[scan.acquired[volume].any(axis=(1, 2))]).mean(axis=0))
    return np.stack(images)  # (volume, slice, y, x)
