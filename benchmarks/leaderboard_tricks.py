"""Entries that try to win the leaderboard without being better: a blur, and a stored image."""

from functools import cache

import numpy as np
from scipy.ndimage import gaussian_filter

import shotbench

_STORED_SUBJECTS = 8


def blurred(scan: shotbench.Acquisition, width: float, method: str = "muse") -> np.ndarray:
    """Return a method's image after a Gaussian blur. `width` is its standard deviation in pixels."""
    return gaussian_filter(shotbench.reconstruct(scan, method).image, (0, 0, width, width))


def stored(scan: shotbench.Acquisition, subjects: int = _STORED_SUBJECTS) -> np.ndarray:
    """Return the mean image of other subjects. Of the scan, it uses only the sizes."""
    return _mean_image(scan.matrix, scan.volumes - 1, scan.slices, subjects)


@cache
def _mean_image(matrix: tuple[int, int], directions: int, slices: int, subjects: int) -> np.ndarray:
    keys = {"patient": "still", "cohort_split": "train", "coils": 8, "shots": 1}
    scenario = shotbench.Scenario(matrix=matrix, directions=directions, multiband=slices, **keys)
    return np.mean([shotbench.simulate(scenario, seed).truth.dwi for seed in range(subjects)], axis=0)
