"""Finds the last volume of a scan that was stopped before its end."""

import numpy as np

from shotbench.core.arrays import Array
from shotbench.formats.raw.readouts.records import rows_by

_FINISHED_SHARE = 0.95  # interleaves that start at different lines differ a little in length


def unfinished_volume(slices: Array, keys: Array) -> tuple[int, str] | None:
    """Return the key of the last volume and a description of what it lacks, or None if it is complete.

    `slices` and `keys` give the slice and the volume of each imaging readout, in the order of time.
    """
    last = int(keys[-1])
    tallies = {}
    for number, rows in rows_by(slices, np.ones(len(keys), bool)).items():
        values, counts = np.unique(keys[rows], return_counts=True)
        tallies[number] = int(counts[values == last].sum()), counts[values != last]
    if not all(len(others) for _, others in tallies.values()):
        return None
    fullest = max(count for count, _ in tallies.values())
    for number, (count, others) in tallies.items():
        # One other volume sets no standard, since a b=0 volume often has more lines than the rest.
        expected = int(others.min()) if len(others) > 1 else min(int(others[0]), fullest)
        if count < _FINISHED_SHARE * expected:
            return last, f"slice {number} has {count} of its {expected} lines"
    return None
