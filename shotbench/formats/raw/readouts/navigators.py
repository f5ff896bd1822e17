"""Arranges navigator lines by volume and shot, and brings them to the form that a case stores."""

import numpy as np

from shotbench.calibration.navigator_echo import with_shot_phase
from shotbench.core.arrays import Array
from shotbench.core.caipi import navigator_phase
from shotbench.core.grid import centred
from shotbench.core.limits import check_array_size
from shotbench.formats.raw.readouts.records import rows_by
from shotbench.formats.raw.readouts.side_scans import Unusable, central_block
from shotbench.operators.fourier import resize

_LARGEST, _FEWEST_LINES = 48, 4


def owned_lines(owners: Array, acquired: Array) -> dict[tuple[int, int], Array]:
    """Return the indices of the lines of each (volume, shot) in the mask `acquired`.

    `owners` (line, 2) has the volume and the shot of each line, or -1.
    """
    found = rows_by(owners[:, 0] << 32 | owners[:, 1], owners.min(axis=1) >= 0)
    shots = [(volume, shot) for volume, shot in np.argwhere(acquired).tolist()]
    for volume, shot in shots:
        if volume << 32 | shot not in found:
            raise Unusable(f"shot {shot} of volume {volume} has none")
    return {(volume, shot): found[volume << 32 | shot] for volume, shot in shots}


def as_measured(
    lines: Array, offsets: Array, owned: dict[tuple[int, int], Array], shape: tuple[int, ...], ny: int
) -> Array:
    """Return fully sampled navigators as (volume, shot, coil, ky, kx). `shape` has the first two sizes."""
    blocks = {index: central_block(lines[own], offsets[own], ny) for index, own in owned.items()}
    size = (min(block.shape[1] for block in blocks.values()), lines.shape[2])
    check_array_size("the navigators", (*shape, lines.shape[1], *size))
    array = np.zeros((*shape, lines.shape[1], *size), lines.dtype)
    for index, block in blocks.items():
        array[index] = resize(block, size)
    return array


def is_undersampled(offsets: Array) -> bool:
    """Tell whether the lines of one navigator lie on both sides of the centre, but all with gaps."""
    ky = np.unique(offsets)
    return bool(len(ky) >= _FEWEST_LINES and ky[0] < 0 < ky[-1] and np.diff(ky).min() > 1)


def encoded_anew(
    lines: Array,
    offsets: Array,
    owned: dict[tuple[int, int], Array],
    shape: tuple[int, ...],
    maps: Array,
    shift: float,
    conjugated: bool,
) -> Array:
    """Return navigators that are `conjugated` or undersampled as full ones with the phase of their shots.

    Both need the coil `maps` (coil, slice, y, x). `shift` is the CAIPI shift.
    """
    reach = min(_reach(offsets[own]) for own in owned.values())
    size = (min(2 * reach, _LARGEST, maps.shape[2]), min(lines.shape[2], _LARGEST))
    if size[0] < _FEWEST_LINES:
        raise Unusable("it does not cover the centre of k-space")
    check_array_size("the navigators", (*shape, len(maps), *size))
    array, lines = np.zeros((*shape, len(maps), *size), np.complex64), resize(lines, (len(maps), size[1]))
    for (volume, shot), own in owned.items():
        inside = own[np.isin(offsets[own], centred(size[0]))]
        array[volume, shot][:, offsets[inside] + size[0] // 2] = lines[inside].swapaxes(0, 1)
    phase = navigator_phase(size[0], maps.shape[1], shift)
    for volume in array:
        if (present := volume.any(axis=(1, 2, 3))).any():
            for _ in range(1 if conjugated else 2):  # two conjugations only fill the gaps
                volume[present] = with_shot_phase(volume[present], maps, phase)
    return array


def _reach(offsets: Array) -> int:
    """Return how far evenly spaced lines reach on both sides of the centre, with the gap after the last."""
    ky = np.unique(offsets)
    return int(min(-ky[0], ky[-1] + np.diff(ky).min(initial=1 + ky[-1] - ky[0])))
