"""How well coil maps explain a scan, from a small SENSE fit to the centre of its k-space."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from shotbench.calibration.ghosts import ghost_phase, with_ghost
from shotbench.calibration.kspace_centre import unweighted_centre
from shotbench.core.acquisition import PADDING, Acquisition
from shotbench.core.arrays import Array
from shotbench.core.gradients import B0_THRESHOLD
from shotbench.core.grid import centred
from shotbench.operators.fourier import fft, hann_window, ifft, resize

_REACH = 12  # lines on each side of the centre
_MARGIN = 4  # further frequencies of the image, which the maps move into those lines
_COLUMNS, _WIDTH = 6, 48
_SPARE_EQUATIONS = 1.5
_DAMPING = 1e-4


@dataclass(frozen=True, eq=False)
class CoilFit:
    """The central lines of one image, at a few of its columns.

    Attributes:
        data: (column, coil, line), after the Fourier transform along the readout.
        columns: the x index of each column.
        ky: (line), counted from the centre.
        slice_phase: (line, slice), in radians.
        noise: an upper bound of the noise variance in one entry of `data`.
    """

    data: Array
    columns: Array
    ky: Array
    slice_phase: Array
    noise: float

    @classmethod
    def of(cls, scan: Acquisition) -> "CoilFit | None":
        """Take a b=0 volume, or else one shot. Return None if it has too little data to test any maps."""
        if scan.lines is None:
            centre = _gridded_centre(scan)
            return None if centre is None else cls.of(centre)
        volume, (ny, nx) = int(np.argmin(scan.bvals)), scan.matrix
        kspace, ky = scan.kspace[volume], scan.lines[volume] - ny // 2
        acquired = (scan.lines[volume] != PADDING) & kspace.any(axis=(1, 3))
        if not acquired.any():
            return None
        kspace = kspace / np.abs(kspace).max()
        if scan.ghost_reference is not None and scan.polarity is not None:
            kspace = with_ghost(kspace, scan.polarity[volume], -ghost_phase(scan.ghost_reference))
        if scan.bvals[volume] > B0_THRESHOLD:
            acquired &= (np.arange(scan.shots) == np.argmax(np.abs(kspace).max(axis=(1, 2, 3))))[:, None]
        lines, central = kspace.swapaxes(1, 2), acquired & (np.abs(ky) <= _REACH)
        if scan.coils * len(np.unique(ky[central])) < _SPARE_EQUATIONS * scan.slices * _frequencies(ny).size:
            return None
        # Smoothing along x lowers the noise, and leaves the smooth maps as they are.
        window = hann_window((1, nx), (1, _WIDTH))
        profiles = ifft(lines[central] * window, axes=(-1,))
        energy = np.cumsum((np.abs(profiles) ** 2).sum(axis=(0, 1)))
        columns = np.unique(np.searchsorted(energy, energy[-1] * (np.arange(_COLUMNS) + 0.5) / _COLUMNS))
        filled = np.flatnonzero(lines[central].any(axis=(0, 1)))
        edges = np.abs(lines[acquired][..., np.r_[filled[:2], filled[-2:]]]) ** 2
        noise = np.median(edges.mean(axis=(1, 2))) * np.mean(window**2)
        phase = np.zeros((*ky.shape, 1)) if scan.slice_phase is None else scan.slice_phase[volume]
        return cls(profiles[..., columns].T, columns, ky[central], phase[central], float(noise))

    def unexplained(self, maps: Array) -> float:
        """Return the share of the signal's norm that no image under `maps` (coil, slice, y, x) can give."""
        ny = maps.shape[2]
        spectra = fft(maps[..., self.columns] / np.abs(maps).max(), axes=(2,))
        # Multiplication by a map is a convolution along ky.
        lags = (self.ky[:, None] - _frequencies(ny) + ny // 2) % ny
        weights = np.exp(1j * self.slice_phase)[:, :, None]
        left = 0.0
        for data, spectrum in zip(self.data, np.moveaxis(spectra, -1, 0), strict=True):
            matrix = (spectrum[:, :, lags].swapaxes(1, 2) * weights).reshape(data.size, -1)
            normal = matrix.conj().T @ matrix
            normal[np.diag_indices_from(normal)] += _DAMPING * normal.diagonal().real.max() + 1e-20
            image = scipy.linalg.cho_solve(scipy.linalg.cho_factor(normal), matrix.conj().T @ data.ravel())
            left += np.linalg.norm(matrix @ image - data.ravel()) ** 2 - self.noise * data.size
        return float(np.sqrt(max(left, 0) / (np.linalg.norm(self.data) ** 2 or 1)))


def rough_maps(calibration: Array, matrix: tuple[int, int]) -> Array:
    """Return maps (coil, slice, y, x) of `calibration` (coil, slice, ky, kx), weak outside the head."""
    size = [min(n, 32) for n in calibration.shape[2:]]
    centre = resize(calibration / np.abs(calibration).max(), size).astype(np.complex64)
    images = ifft(resize(centre * hann_window(size, [n + 1 for n in size]), matrix))
    strength = np.linalg.norm(images, axis=0)
    return images / (strength + 0.05 * strength.max() + 1e-20)


def _gridded_centre(scan: Acquisition) -> Acquisition | None:
    """Return the centre of a non-Cartesian b=0 volume as Cartesian lines, if it is fully sampled."""
    if (centre := unweighted_centre(scan)) is None:
        return None
    (ny, nx), count = scan.matrix, centre.shape[1]
    return Acquisition(
        kspace=resize(centre, (count, nx))[None, None],
        lines=(centred(count) + ny // 2)[None, None],
        matrix=scan.matrix,
        fov_mm=scan.fov_mm,
        bvals=np.zeros(1),
        bvecs=np.zeros((1, 3)),
    )


def _frequencies(ny: int) -> Array:
    return centred(min(2 * (_REACH + _MARGIN) + 1, ny))
