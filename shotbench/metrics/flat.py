"""Compares an image with a flat grey one. A reconstruction that is no better than that has failed."""

import numpy as np

from shotbench.metrics.comparison import Comparison

_ROUNDING = 1e-5


def is_no_better_than_flat(pair: Comparison) -> bool:
    """Return whether the diffusion-weighted volumes have at least the error of the best constant image.

    That image is the reference's mean in the mask, for each volume. The answer is False if there is no
    reference, or if the reference is itself flat.
    """
    if pair.reference.blind:
        return False
    image, reference = (series.inside[series.weighted] for series in (pair.image, pair.reference))
    flat_error = np.linalg.norm(reference - reference.mean(axis=1, keepdims=True))
    rounding = _ROUNDING * np.linalg.norm(reference)
    return bool(0 < flat_error - rounding <= np.linalg.norm(image - reference))
