import numpy as np
from numpy.fft import fft2, fftshift, ifft2, ifftshift

from shotbench import Acquisition


def reconstruct(scan: Acquisition, iterations: int = 20) -> np.ndarray:
    """SENSE for each shot by gradient descent, then the mean of the shots' magnitudes."""
    kspace, masks, maps = (ifftshift(a, (-2, -1)) for a in (scan.zero_filled(), scan.masks(), scan.coil_maps))
    maps, masks = maps[:, 0], masks[:, :, None]  # of the one slice; the same for every coil
    shots = np.zeros_like(kspace[:, :, :1])  # (volume, shot, 1, y, x)
    for _ in range(iterations):
        residual = kspace - masks * fft2(maps * shots, norm="ortho")
        shots += (maps.conj() * ifft2(residual, norm="ortho")).sum(axis=2, keepdims=True)
    return fftshift(abs(shots).mean(axis=1), (-2, -1))  # (volume, slice, y, x)
