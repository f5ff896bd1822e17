"""The shift along y between the images of neighbouring slices."""

import numpy as np

from shotbench.core.arrays import Array
from shotbench.operators.fourier import hann_window, ifft, resize

_LARGEST, _STEPS = 32, 360
_ALIKE = 0.9


def shift_between(below: Array, above: Array) -> float | None:
    """Return by how many fields of view the slices `above` lie towards larger y than those `below`.

    Both are the centre of k-space, as (coil, pair, ky, kx). The result is between -1/2 and 1/2, or None if
    the coil images are not alike under any shift.
    """
    size = [min(*counts, _LARGEST) for counts in zip(below.shape[2:], above.shape[2:], strict=True)]
    window = hann_window(size, [n + 1 for n in size])
    images = [np.abs(ifft(resize(resize(one, size) * window, (_STEPS, size[1])))) for one in (below, above)]
    if not all(image.any() for image in images):
        return None
    first, second = (image / image.max() for image in images)
    spectrum = (np.fft.rfft(first, axis=2).conj() * np.fft.rfft(second, axis=2)).sum(axis=(0, 1, 3))
    overlap = np.fft.irfft(spectrum, _STEPS) / (np.linalg.norm(first) * np.linalg.norm(second))
    return float(np.fft.fftfreq(_STEPS)[np.argmax(overlap)]) if overlap.max() > _ALIKE else None
