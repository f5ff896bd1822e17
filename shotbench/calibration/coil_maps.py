"""Coil maps from the centre of k-space, by sum of squares or by ESPIRiT.

ESPIRiT: Uecker et al., Magn Reson Med 71:990, 2014.
"""

from typing import Literal

import numpy as np

from shotbench.calibration.kspace_centre import calibration_data
from shotbench.calibration.signal_subspace import signal_subspace
from shotbench.core.acquisition import Acquisition
from shotbench.core.arrays import Array
from shotbench.core.errors import InputError
from shotbench.core.threads import one_thread
from shotbench.operators.background import with_smooth_background
from shotbench.operators.fourier import hann_window, ifft, resize, unit_phase
from shotbench.operators.liftings.filter_bank import lag_sums, pixel_matrices

Estimator = Literal["auto", "espirit", "sos"]

_KERNEL = 6
_SMALLEST_ESPIRIT = 16
_LARGEST_ESPIRIT = 32
_EIGENVALUE_CROP = 0.9
_POWER_STEPS = 8


@one_thread()
def coil_maps(acquisition: Acquisition, estimator: Estimator = "auto") -> Array:
    """Return coil maps (coil, slice, y, x). "auto" uses the acquisition's own maps if any, else ESPIRiT."""
    if estimator == "auto" and acquisition.coil_maps is not None:
        return acquisition.coil_maps.astype(acquisition.kspace.dtype, copy=False)
    estimate = sum_of_squares_maps if estimator == "sos" else espirit_maps
    centre = calibration_data(acquisition)
    if not centre.any(axis=(0, 2, 3)).all():
        raise InputError("the calibration data is zero, so coil maps cannot be estimated")
    centre = (centre / np.abs(centre).max()).astype(np.complex64)
    maps = [estimate(centre[:, index], acquisition.matrix) for index in range(acquisition.slices)]
    return np.stack(maps, axis=1).astype(acquisition.kspace.dtype, copy=False)


def sum_of_squares_maps(centre: Array, matrix: tuple[int, int]) -> Array:
    """Return maps (coil, y, x): low-resolution coil images divided by their root sum of squares.

    `centre` is the calibration data, (coil, ky, kx).
    """
    return _normalised(_coil_images(centre, matrix))


def _coil_images(centre: Array, matrix: tuple[int, int]) -> Array:
    return ifft(resize(centre * hann_window(centre.shape[1:], [n + 1 for n in centre.shape[1:]]), matrix))


def espirit_maps(centre: Array, matrix: tuple[int, int]) -> Array:
    """Return ESPIRiT maps (coil, y, x).

    At each pixel, the maps are the leading eigenvector of the projection onto the calibration subspace. They
    are zero where a small eigenvalue shows that there is no object. Their phase is chosen to make the
    calibration image real. This needs no reference coil, which could cause singularities in the image's
    phase.
    """
    if min(centre.shape[1:]) < _SMALLEST_ESPIRIT:
        raise InputError(
            f"ESPIRiT needs calibration data of at least {_SMALLEST_ESPIRIT} × {_SMALLEST_ESPIRIT}, not "
            f'{centre.shape[1]} × {centre.shape[2]}; use a larger calibration_size, or maps = "sos"'
        )
    basis = signal_subspace(resize(centre, [min(n, _LARGEST_ESPIRIT) for n in centre.shape[1:]]), _KERNEL)
    lags = lag_sums(basis @ basis.conj().T, _KERNEL) / _KERNEL**2
    start = _normalised(with_smooth_background(_coil_images(centre, matrix)))
    vectors = np.ascontiguousarray(start.transpose(1, 2, 0))[..., None]
    previous = np.empty_like(vectors)
    for pixels, projections in pixel_matrices(lags, matrix):
        # No eigenvalue is above 1 and only those near 1 are kept, so the steps need no normalisation.
        own = vectors[pixels]
        for _ in range(_POWER_STEPS - 1):
            own = projections @ own
        previous[pixels], vectors[pixels] = own, projections @ own
    before, after = (np.linalg.norm(one[..., 0], axis=-1) for one in (previous, vectors))
    kept = after > np.maximum(_EIGENVALUE_CROP * before, 1e-15)
    maps = np.ascontiguousarray(vectors[..., 0].transpose(2, 0, 1)) * (kept / np.maximum(after, 1e-15))
    if not maps.any():
        raise InputError('ESPIRiT found no object above the noise of the calibration data; try maps = "sos"')
    return maps * unit_phase((maps.conj() * start).sum(axis=0))


def _normalised(coil_images: Array) -> Array:
    return coil_images / np.maximum(np.linalg.norm(coil_images, axis=0), 1e-20)
