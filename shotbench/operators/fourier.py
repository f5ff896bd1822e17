"""Fourier transforms: centred at n // 2, orthonormal, forward sign negative. They keep the precision."""

from collections.abc import Sequence

import numpy as np
import scipy.fft
from numpy.typing import DTypeLike

from shotbench.core.arrays import Array
from shotbench.core.grid import centred


def fft(array: Array, axes: Sequence[int] = (-2, -1)) -> Array:
    shifted = scipy.fft.ifftshift(array, axes)
    return scipy.fft.fftshift(scipy.fft.fftn(shifted, axes=axes, norm="ortho", overwrite_x=True), axes)


def ifft(array: Array, axes: Sequence[int] = (-2, -1)) -> Array:
    shifted = scipy.fft.ifftshift(array, axes)
    return scipy.fft.fftshift(scipy.fft.ifftn(shifted, axes=axes, norm="ortho", overwrite_x=True), axes)


def fourier_rows(frequencies: Array, n: int) -> Array:
    """Return exp(-2πi k y / n) as (..., n), for each pixel y and frequency k in cycles per field of view."""
    return np.exp(-2j * np.pi * np.multiply.outer(frequencies, centred(n)) / n)


def resize(array: Array, shape: Sequence[int]) -> Array:
    """Crop or zero-pad the last two axes about their centres."""
    resized = np.zeros((*array.shape[:-2], *shape), array.dtype)
    source, target = [], []
    for old, new in zip(array.shape[-2:], shape, strict=True):
        kept = min(old, new)
        source.append(slice(old // 2 - kept // 2, old // 2 - kept // 2 + kept))
        target.append(slice(new // 2 - kept // 2, new // 2 - kept // 2 + kept))
    resized[..., target[0], target[1]] = array[..., source[0], source[1]]
    return resized


def resample(images: Array, shape: Sequence[int]) -> Array:
    """Resample images to `shape` by Fourier interpolation, keeping the field of view and the intensity."""
    gain = (shape[0] * shape[1] / (images.shape[-2] * images.shape[-1])) ** 0.5
    return ifft(resize(fft(images), shape)) * gain


def hann_window(shape: Sequence[int], widths: Sequence[float]) -> Array:
    """Return a k-space window (ky, kx) that is 1 at the centre and falls to 0 at ± half of each width."""
    wy, wx = (
        np.cos(np.pi * np.minimum(np.abs(centred(n)) / width, 0.5)) ** 2
        for n, width in zip(shape, widths, strict=True)
    )
    return np.outer(wy, wx).astype(np.float32)


def low_pass(images: Array, widths: Sequence[float]) -> Array:
    """Return images (..., y, x) filtered by a Hann window of the given widths in k-space."""
    return filtered(images + 0j, hann_window(images.shape[-2:], widths))


def filtered(images: Array, window: Array) -> Array:
    """Filter images (..., y, x) by a centred k-space `window`. For real images, return the real part."""
    spectrum = scipy.fft.fft2(images)
    spectrum *= scipy.fft.ifftshift(window, axes=(-2, -1))
    result = scipy.fft.ifft2(spectrum, overwrite_x=True)
    return result if np.iscomplexobj(images) else np.ascontiguousarray(result.real)


def phasor(radians: Array, dtype: DTypeLike = np.complex64) -> Array:
    """Return exp(i radians). This uses cos and sin, which NumPy vectorises, unlike the complex exp."""
    result = np.empty(radians.shape, dtype)
    radians = radians.astype(result.real.dtype, copy=False)
    result.real, result.imag = np.cos(radians), np.sin(radians)
    return result


def unit_phase(array: Array) -> Array:
    """Return array / |array|, and 1 where the array is zero."""
    magnitude = np.abs(array)
    return np.divide(array, magnitude, out=np.ones_like(array), where=magnitude > 1e-30)
