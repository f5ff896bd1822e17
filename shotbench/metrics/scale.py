"""Finds out whether an image is off by a constant factor. The finding is reported, and changes no score."""

from typing import NamedTuple

import numpy as np

from shotbench.core.arrays import Array
from shotbench.metrics.comparison import Comparison, Reference

_LEAST_FACTOR = 1.03
_SHARE_LEFT, _SHARE_LEFT_IF_DOUBTFUL = 0.6, 1 / 3
_DARKEST_ARTEFACT = 0.15  # shot phase darkens an image by up to the root of the number of shots
_TILES = 4
_AGREEING_TILES = 0.9


class WrongScale(NamedTuple):
    """An image is `factor` times its reference. `corrected_nrmse` is its NRMSE after division by that."""

    factor: float
    nrmse: float
    corrected_nrmse: float


def wrong_scale(pair: Comparison) -> WrongScale | None:
    """Return the factor ⟨x, r⟩ / ⟨r, r⟩ if it shows everywhere and explains most of the error, or None.

    Ghosts and drop-outs also change that number, but not in every volume and every part of the image.
    """
    if pair.reference.blind:
        return None
    image, reference = pair.image.inside, pair.reference.inside
    products, energies = image * reference, reference**2
    factor = float(products.sum() / energies.sum())
    if factor == 0 or 1 / _LEAST_FACTOR < factor < _LEAST_FACTOR:
        return None
    nrmse, corrected = (
        float(np.linalg.norm(image / own - reference) / np.linalg.norm(reference)) for own in (1, factor)
    )
    if corrected > _allowed_share(pair.reference, factor) * nrmse:
        return None
    tiles = _tiles(pair.reference.mask)
    by_tile = (np.bincount(tiles, a.sum(axis=0)) for a in (products, energies))
    in_volumes = _shows(factor, products.sum(axis=1), energies.sum(axis=1)).all()
    if in_volumes and _shows(factor, *by_tile).mean() >= _AGREEING_TILES:
        return WrongScale(factor, nrmse, corrected)
    return None


def describe_scale(subject: str, scale: WrongScale, factors: str = "") -> str:
    """Return the note on a wrong scale. `factors` replaces the factor's text, for example by a range."""
    factors = factors or f"{scale.factor:.3g}"
    return (
        f"{subject} is off by a constant factor: it is {factors} times the reference. "
        f"Its NRMSE over all volumes is {scale.nrmse:.3g}, and would be {scale.corrected_nrmse:.3g} "
        "without that factor. No score was rescaled."
    )


def _allowed_share(reference: Reference, factor: float) -> float:
    """Return the largest share of the NRMSE that may remain after the factor is removed.

    Shot phase and drop-outs can darken a whole volume. Without a b=0 volume, which has neither, a dark
    image is therefore doubtful, and more so if the truth says that some shots lost signal.
    """
    if factor < _DARKEST_ARTEFACT:
        return 1.0
    if factor > 1 or not reference.weighted.all():
        return _SHARE_LEFT
    has_drop_outs = getattr(reference.case.truth, "shot_gain", None) is not None
    return 0.0 if has_drop_outs else _SHARE_LEFT_IF_DOUBTFUL


def _shows(factor: float, products: Array, energies: Array) -> Array:
    """Return whether each part that has signal is off in the same direction, by at least √factor."""
    factors = products[energies > 0] / energies[energies > 0]
    return np.asarray(factors >= factor**0.5 if factor > 1 else factors <= factor**0.5)


def _tiles(mask: Array) -> Array:
    """Return the tile of each voxel of the mask. The tiles divide the mask's bounding box in each slice."""
    slices, *positions = np.nonzero(mask)
    rows, columns = ((own - own.min()) * _TILES // (np.ptp(own) + 1) for own in positions)
    return np.asarray((slices * _TILES + rows) * _TILES + columns)
