"""Chooses between the reference scans of a multi-band scan, if several are flagged as calibration.

An accelerated scan has a calibration scan and a single-band reference. They differ in contrast and perhaps
in the CAIPI shift, so their lines must not be mixed.
"""

import numpy as np

from shotbench.core.arrays import Array
from shotbench.formats.raw.readouts.cartesian import line_offsets
from shotbench.formats.raw.readouts.header import EncodingHeader
from shotbench.formats.raw.readouts.records import Flag, counter, flagged, rows_by

_CENTRAL_LINES = np.arange(-4, 4)


def chosen_reference(heads: Array, calibration: Array, encoding: EncodingHeader) -> tuple[Array, bool]:
    """Narrow the mask `calibration` to one scan of each slice.

    Also tell whether that is surely the calibration scan, and not the single-band reference.
    """
    offsets, backwards = line_offsets(heads, encoding), flagged(heads, Flag.REVERSE)
    keys = np.stack([offsets, counter(heads, "average")], axis=1)
    places, chosen, sure = np.zeros(len(heads), int), calibration.copy(), False
    places[calibration] = np.unique(heads["position"][calibration], axis=0, return_inverse=True)[1].ravel()
    for rows in rows_by(places, calibration).values():
        scans = _scans(rows, keys, backwards)
        if len({(offsets[scan].tobytes(), backwards[scan].any()) for scan in scans}) > 1:
            # A full centre matters most. Gradient echoes come next, because they never carry a shift.
            merits = [
                (np.isin(_CENTRAL_LINES, offsets[scan]).all(), not backwards[scan].any()) for scan in scans
            ]
            chosen[rows] = False
            chosen[scans[merits.index(max(merits))]] = True
            sure = max(merits) > min(merits)
    return chosen, sure


def _scans(rows: Array, keys: Array, backwards: Array) -> list[Array]:
    """Split the readouts of one slice where a line comes again, or where EPI starts or ends."""
    scans: list[list[Array]] = []
    seen: set[tuple[int, ...]] = set()
    for run in np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1):
        lines = set(map(tuple, keys[run].tolist()))
        if not scans or lines & seen or backwards[run].any() != backwards[scans[-1][0]].any():
            scans.append([])
            seen = set()
        scans[-1].append(run)
        seen |= lines
    return [np.concatenate(runs) for runs in scans]
