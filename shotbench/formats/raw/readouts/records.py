"""Readouts with the headers of ISMRMRD: their flags, their counters and their roles."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.errors import InputError


class Flag(IntEnum):
    """The ISMRMRD readout flags, numbered from 1 as in the specification."""

    FIRST_IN_SLICE = 7
    LAST_IN_SLICE = 8
    NOISE = 19
    CALIBRATION = 20
    CALIBRATION_AND_IMAGING = 21
    REVERSE = 22
    NAVIGATOR = 23
    PHASE_CORRECTION = 24
    LAST_IN_MEASUREMENT = 25
    HIGH_PERFORMANCE_FEEDBACK = 26
    DUMMY = 27
    REAL_TIME_FEEDBACK = 28
    SURFACE_COIL_CORRECTION = 29
    STABILISATION_REFERENCE = 30
    STABILISATION = 31

    @property
    def bit(self) -> int:
        return 1 << (self - 1)


_COMPRESSION = (53, 54, 55, 56)


def flagged(heads: Array, *flags: int) -> Array:
    return heads["flags"] & np.uint64(sum(1 << (flag - 1) for flag in flags)) != 0


def set_flag(heads: Array, flag: Flag, where: Array, value: bool = True) -> None:
    """Set or clear a flag in place, on the readouts that `where` selects."""
    flags, bit = heads["flags"], np.uint64(flag.bit)
    flags[where] = flags[where] | bit if value else flags[where] & ~bit


def counter(heads: Array, name: str) -> Array:
    index = heads["idx"]
    return (index["user"][:, int(name[5:])] if name.startswith("user_") else index[name]).astype(int)


def rows_by(keys: Array, chosen: Array) -> dict[int, Array]:
    """Return the numbers of the readouts in the mask `chosen`, in order, for each value of `keys`."""
    rows = np.flatnonzero(chosen)
    rows = rows[np.argsort(keys[rows], kind="stable")]
    values, starts = np.unique(keys[rows], return_index=True)
    return dict(zip(values.tolist(), np.split(rows, starts[1:]), strict=False))


@dataclass(frozen=True, eq=False)
class Roles:
    """A mask of the readouts for each role. Only calibration and imaging can overlap.

    `phase_correction` leaves out the lines that belong to the calibration scan, and `ghost_lines` has all.
    """

    noise: Array
    imaging: Array
    calibration: Array
    navigator: Array
    phase_correction: Array
    ghost_lines: Array


def sort_roles(heads: Array, notes: list[str]) -> Roles:
    if flagged(heads, *_COMPRESSION).any():
        raise InputError("contains compressed readouts, which are not supported")
    noise, correction = flagged(heads, Flag.NOISE), flagged(heads, Flag.PHASE_CORRECTION)
    left = ~noise & (heads["number_of_samples"] > 0)
    unused = {
        # Siemens also uses its phase correction lines to follow the drift of the frequency.
        "feedback": flagged(heads, Flag.HIGH_PERFORMANCE_FEEDBACK, Flag.REAL_TIME_FEEDBACK) & ~correction,
        "dummy": flagged(heads, Flag.DUMMY),
        "surface coil correction": flagged(heads, Flag.SURFACE_COIL_CORRECTION),
        "phase stabilisation": flagged(heads, Flag.STABILISATION_REFERENCE, Flag.STABILISATION),
    }
    for name, mask in unused.items():
        if count := (left & mask).sum():
            notes.append(f"{count} {name} readout(s) are left out")
            left &= ~mask
    both = flagged(heads, Flag.CALIBRATION_AND_IMAGING)
    apart = flagged(heads, Flag.CALIBRATION) & ~both
    navigator = flagged(heads, Flag.NAVIGATOR) & ~correction
    plain = left & ~correction & ~navigator
    return Roles(
        noise=noise,
        imaging=plain & ~apart,
        calibration=plain & (apart | both),
        navigator=left & navigator & ~apart,
        phase_correction=left & correction & ~apart,
        ghost_lines=left & correction,
    )


@dataclass(frozen=True, eq=False)
class Records:
    """Readouts, with `numbers` in the file, `heads`, `samples` (coil, sample), `points` (sample, axis)."""

    numbers: Array
    heads: Array
    samples: list[Array]
    points: list[Array]

    def __len__(self) -> int:
        return len(self.numbers)

    @property
    def reversed(self) -> Array:
        return flagged(self.heads, Flag.REVERSE)

    def kept(self, index: int) -> slice:
        return kept_samples(self.heads[index])


def kept_samples(head: np.void) -> slice:
    """Return the range of a readout's samples that remains after discard_pre and discard_post."""
    return slice(int(head["discard_pre"]), int(head["number_of_samples"]) - int(head["discard_post"]))
