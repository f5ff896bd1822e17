"""Checks that no volume is cut short, as it is when a scan is stopped."""

import numpy as np

from shotbench.core.acquisition import PADDING, Acquisition
from shotbench.core.arrays import Array
from shotbench.core.gradients import B0_THRESHOLD

_ENOUGH, _ENOUGH_OF_A_SHOT = 0.95, 0.7
_LISTED = 8


def short_volumes(scan: Acquisition) -> str | None:
    """Compare each volume with the others of its kind, because b=0 volumes are often sampled more fully."""
    per_shot = _readouts(scan)
    counts, unweighted = per_shot.sum(axis=1), scan.bvals <= B0_THRESHOLD
    # Interleaves may differ by one line each, and undersampling may leave out whole shots.
    slack = 0 if scan.lines is None else np.count_nonzero(per_shot, axis=1).max()
    usual, short = counts.copy(), counts == 0
    for kind in (unweighted, ~unweighted):
        if kind.any():
            usual[kind] = np.quantile(counts[kind], 0.5, method="higher")
    short |= counts < np.minimum(_ENOUGH * usual, usual - slack)
    # The last volume may be the only one of its kind. A shot that ends early then shows the stop.
    if scan.volumes > 1 and counts[-1] < counts[0] and (last := per_shot[-1][per_shot[-1] > 0]).size:
        length = np.median(per_shot[:-1][per_shot[:-1] > 0])
        if last.min() < _ENOUGH_OF_A_SHOT * min(length, last.max() if last.size > 1 else length) - 1:
            short[-1] = True
    if not short.any():
        return None
    volumes = np.flatnonzero(short).tolist()
    first, listed = volumes[0], ",".join(map(str, volumes[:_LISTED])) + ",..." * (len(volumes) > _LISTED)
    expected = usual[first] if usual[first] > counts[first] else counts.max()
    return (
        f"volume {first} has only {counts[first]} readouts with data, and other volumes have {expected}. "
        f"The scan was probably stopped early or data was lost, so its image will be wrong; "
        f"skip_volumes=[{listed}] leaves out what is incomplete"
    )


def _readouts(scan: Acquisition) -> Array:
    """Return the number of readouts (volume, shot) that were acquired and are not zero."""
    samples = scan.kspace.shape[-1]
    probed = scan.kspace[..., sorted({0, samples // 4, samples // 2})].any(axis=(2, 4))
    acquired = scan.acquired.any(axis=-1) if scan.lines is None else scan.lines != PADDING
    return np.asarray((acquired & probed).sum(axis=2))
