"""Extracts the acquired lines from zero-filled Cartesian k-space, and checks that it is not misread."""

import numpy as np

from shotbench.core.acquisition import PADDING
from shotbench.core.arrays import Array, require_finite
from shotbench.core.errors import InputError
from shotbench.core.grid import centred
from shotbench.core.limits import check_matrix

_UNEVEN_BORDER, _MOST_HOLES = 0.03, 0.05
_CENTRAL_ENERGY = 0.5


def acquired_lines(grid: Array, shots: int | None) -> tuple[Array, Array]:
    """Return `kspace` and `lines` from a zero-filled `grid` (volume, shot, coil, ky, kx).

    If `shots` is given, the acquired lines are interleaved over that many shots.
    """
    check_matrix(grid.shape[3:])
    require_finite("k-space", grid)
    if shots is not None and grid.shape[1] > 1:
        raise InputError(f"has an axis of {grid.shape[1]} shots already; remove the option shots")
    sampled = np.asarray(grid.any(axis=2))
    if not (filled := sampled.any(axis=(1, 2, 3))).all():
        raise InputError(f"volume {np.argmin(filled)} is zero everywhere")
    _check_whole_lines(sampled)
    rows = np.asarray(sampled.any(axis=3))
    if shots is not None and shots > (fewest := rows.sum(axis=2).min()):
        raise InputError(f"shots = {shots} is more than the {fewest} lines of a volume")
    step = shots or 1
    longest = -(-int(rows.sum(axis=2).max()) // step)
    lines = np.full((len(grid), shots or grid.shape[1], longest), PADDING, np.int32)
    kspace = np.zeros((*lines.shape[:2], grid.shape[2], longest, grid.shape[4]), grid.dtype)
    for volume, shot in np.ndindex(lines.shape[:2]):
        stored, start = (0, shot) if shots else (shot, 0)
        ky = np.flatnonzero(rows[volume, stored])[start::step]
        lines[volume, shot, : len(ky)] = ky
        kspace[volume, shot, :, : len(ky)] = grid[volume, stored][:, ky]
    return kspace, lines


def check_centred(kspace: Array, lines: Array, ny: int, fix: str) -> None:
    """Check that the energy is central. It is not for images, unshifted k-space or misnamed axes."""
    volume = int(np.argmax([np.abs(part).max() for part in kspace]))
    acquired = lines[volume] != PADDING
    data = np.abs(kspace[volume].swapaxes(1, 2)[acquired]).astype(float)
    power = ((data / (data.max() or 1)) ** 2).sum(axis=1)
    profiles = {
        "y": (power.sum(axis=1), lines[volume][acquired] - ny // 2, ny),
        "x": (power.sum(axis=0), centred(power.shape[1]), power.shape[1]),
    }
    for name, (profile, k, n) in profiles.items():
        floor = np.median(profile)
        above, middle = np.maximum(profile - floor, 0), np.abs(k) <= max(n / 8, 2)
        # A flat profile, as from noise or a point object, does not show where the centre is.
        if middle.any() and profile.max() > 3 * floor and above[middle].sum() < _CENTRAL_ENERGY * above.sum():
            raise InputError(f"the energy does not peak in the middle of k{name}; {fix}")


def _check_whole_lines(sampled: Array) -> None:
    """Check that readouts are fully sampled. An equal empty border on both sides is only zero-padding."""
    rows = sampled[sampled.any(axis=3)]
    (first, last), nx = np.flatnonzero(rows.any(axis=0))[[0, -1]], rows.shape[1]
    if abs(first - (nx - 1 - last)) > _UNEVEN_BORDER * nx + 1:
        raise InputError(
            f"only the samples {first} to {last} of {nx} along x are filled. A partial echo is not "
            "supported; check also that x is the readout"
        )
    if (holes := 1 - rows[:, first : last + 1].mean()) > _MOST_HOLES:
        raise InputError(
            f"{holes:.0%} of the samples in its acquired lines are zero. Undersampling along the readout "
            "is not supported; check also that x is the readout"
        )
