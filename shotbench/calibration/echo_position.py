"""Where the echo lies in k-space, measured from the data."""

from dataclasses import dataclass

import numpy as np

from shotbench.core.acquisition import PADDING, Acquisition
from shotbench.core.arrays import Array
from shotbench.core.gradients import B0_THRESHOLD
from shotbench.core.grid import centred

_PEAK_OVER_FLOOR = 20.0
_PEAK_SHARE = 0.25
_TOLERANCE = 2.5  # cycles per field of view; the phase of an object moves its echo by less
_ERRORS = 6  # standard errors, since there may be only a few shots
_FEWEST_SHOTS, _MOST_VOLUMES = 4, 8


@dataclass(frozen=True, eq=False)
class Echo:
    """A measured `position` (ky, kx), and by how much it may differ from zero in a scan that is read rightly.

    Both are in cycles per field of view.
    """

    position: Array
    tolerance: Array

    @property
    def misplaced(self) -> Array:
        return np.abs(self.position) > self.tolerance


def echo_of(scan: Acquisition) -> Echo | None:
    """Locate the echo of a Cartesian scan, or return None if the data does not show it.

    The echo of a b=0 volume lies at the centre. Motion moves that of a diffusion-weighted shot at random,
    so without a b=0 volume only an offset that many shots share counts.
    """
    if scan.lines is None:
        return None
    if len(unweighted := np.flatnonzero(scan.bvals <= B0_THRESHOLD)):
        peaks, spread = [_peak_of(scan, int(unweighted[0]), slice(None))], False
    else:
        shots = np.ndindex(min(scan.volumes, _MOST_VOLUMES), scan.shots)
        peaks, spread = [_peak_of(scan, volume, slice(shot, shot + 1)) for volume, shot in shots], True
    found = [peak for peak in peaks if peak is not None]
    if len(found) < (_FEWEST_SHOTS if spread else 1):
        return None
    positions = np.array([peak.position for peak in found])
    tolerance = np.max([peak.tolerance for peak in found], axis=0)
    if spread:
        tolerance = tolerance + _ERRORS * positions.std(axis=0, ddof=1) / np.sqrt(len(found))
    return Echo(positions.mean(axis=0), tolerance)


def misplaced_radius(scan: Acquisition) -> float | None:
    """Return how far from the centre the echo of a non-Cartesian b=0 volume lies, if that is too far.

    A position would not do, because interleaves that are misread alike put their echoes on a ring.
    """
    if scan.trajectory is None or scan.bvals[volume := int(np.argmin(scan.bvals))] > B0_THRESHOLD:
        return None
    radius = np.linalg.norm(scan.trajectory[volume], axis=-1)
    acquired = ~np.isnan(radius)
    found = _peak(coil_power(scan.kspace[volume], axis=1)[acquired], radius[acquired])
    return None if found is None or found <= radius[acquired].min() + 2 * _TOLERANCE else float(found)


def echo_on_grid(power: Array, ky: Array) -> Echo | None:
    """Locate the echo in `power` (line, sample), whose lines lie at `ky`, counted from the centre."""
    points = np.stack(np.meshgrid(ky, centred(power.shape[1]), indexing="ij"), axis=-1)
    if (position := _peak(power.ravel(), points.reshape(-1, 2))) is None:
        return None
    # The echo may lie between two acquired lines.
    nearest = np.sort(np.abs(np.unique(ky) - position[0]))[:2]
    return Echo(position, _TOLERANCE + np.array([max(nearest.sum() - 1, 0) / 2, 0]))


def coil_power(kspace: Array, axis: int) -> Array:
    """Return the squared magnitude, summed over the coils on `axis`, in a scale that cannot overflow."""
    magnitude = np.abs(kspace)
    return ((magnitude / (magnitude.max(initial=0) or 1)) ** 2).sum(axis=axis)


def _peak_of(scan: Acquisition, volume: int, shots: slice) -> Echo | None:
    assert scan.lines is not None
    power, lines = coil_power(scan.kspace[volume, shots], axis=1), scan.lines[volume, shots]
    return echo_on_grid(power[lines != PADDING], lines[lines != PADDING] - scan.matrix[0] // 2)


def _peak(power: Array, points: Array) -> Array | None:
    """Return the centroid of the strongest samples, or None if they do not stand out from the others."""
    if not power.size or power.max() <= _PEAK_OVER_FLOOR * np.median(power):
        return None
    strong = power >= _PEAK_SHARE * power.max()
    return np.average(points[strong], axis=0, weights=power[strong])
