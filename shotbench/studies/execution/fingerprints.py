"""A fingerprint is a few numbers from which the difference between two arrays can be estimated.

It is a count sketch (Charikar, Chen and Farach-Colton, ICALP 2002). Each element gets a fixed random sign,
and is added to one of 32 sums. On average, two fingerprints are as far apart as their arrays are.
"""

import numpy as np

from shotbench.core.arrays import Array

ROUNDING = 1e-5
"""The largest relative difference that counts as a rounding error. It is about 100 steps of float32."""

_SUMS, _CHUNK = 32, 2**20


def fingerprint(array: Array) -> list[float]:
    """Return the fingerprint of a real array."""
    flat, sums, generator = np.ravel(array), np.zeros(_SUMS), np.random.default_rng(0)
    for start in range(0, flat.size, _CHUNK):
        part = flat[start : start + _CHUNK]
        codes = generator.integers(2 * _SUMS, size=part.size, dtype=np.uint8)
        sums += np.subtract(*np.bincount(codes, part, 2 * _SUMS).reshape(2, _SUMS))
    return sums.tolist()


def fingerprint_of_output(image: Array, shot_phase: Array | None) -> list[float]:
    """Return the fingerprint of an image, and then that of the shots' images if there is a phase."""
    if shot_phase is None:
        return fingerprint(image)
    weight = image[:, None] / np.float32(shot_phase.shape[1] ** 0.5)
    return fingerprint(image) + fingerprint(weight * np.stack([np.cos(shot_phase), np.sin(shot_phase)]))


def difference(old: list[float], new: list[float]) -> float:
    """Estimate ‖new − old‖ / ‖old‖ of the arrays behind two fingerprints."""
    if old == new:
        return 0.0
    if len(old) != len(new) or not any(old) or not np.isfinite([old, new]).all():
        return float("inf")
    return float(np.linalg.norm(np.subtract(new, old)) / np.linalg.norm(old))
