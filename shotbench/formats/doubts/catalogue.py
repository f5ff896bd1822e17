"""The list of checks that every case passes when it is read from a file."""

from collections.abc import Callable

import numpy as np

from shotbench.core.acquisition import Acquisition
from shotbench.core.gradients import GradientTable
from shotbench.core.threads import one_thread
from shotbench.formats.doubts.coils import unfitting_maps
from shotbench.formats.doubts.readouts import misplaced_echo, reversed_lines
from shotbench.formats.doubts.volumes import short_volumes
from shotbench.formats.gradients import length_doubt

Check = Callable[[Acquisition], str | None]


def _direction_lengths(scan: Acquisition) -> str | None:
    return length_doubt(GradientTable(scan.bvals, scan.bvecs))


# Each chain ends at its first note, because one fault also upsets the checks that follow it.
_CHAINS: tuple[tuple[Check, ...], ...] = (
    (reversed_lines, misplaced_echo, unfitting_maps),
    (short_volumes,),
    (_direction_lengths,),
)


@one_thread()
def doubts_about(scan: Acquisition) -> dict[Check, str]:
    """Return the note of each check that the scan fails."""
    notes = {}
    with np.errstate(all="ignore"):
        for chain in _CHAINS:
            for check in chain:
                if (note := check(scan)) is not None:
                    notes[check] = note
                    break
    return notes
