"""A signature is a few numbers that identify a case and are not sensitive to rounding error."""

import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.case import Case

_MOST_SAMPLES = 2**16
_TOLERANCE = 1e-3


def signature(case: Case) -> list[float]:
    scan, truth = case.acquisition, case.truth
    parts = [
        scan.kspace,
        scan.calibration,
        scan.coil_maps,
        getattr(truth, "dwi", None),
        getattr(truth, "mask", None),
    ]
    return [round(number, 5) for part in parts if part is not None for number in _numbers(part)]


def alike(ours: list[float], theirs: list[float]) -> bool:
    return len(ours) == len(theirs) and bool(np.allclose(ours, theirs, rtol=0, atol=_TOLERANCE))


def _numbers(array: Array) -> list[float]:
    """Return the log of the norm of a subsample, and its normalised inner product with a fixed chirp."""
    samples = np.concatenate([part.flat[:: (array.size // _MOST_SAMPLES) | 1] for part in array]).astype(
        complex
    )
    norm = float(np.linalg.norm(samples)) or 1.0
    product = np.exp(2j * np.pi * (np.arange(len(samples)) ** 2 * 2**0.5 % 1)) @ samples / norm
    return [float(np.log(norm)), float(product.real), float(product.imag)]
