"""One measurement of a raw file, in the form that the reader of every such format delivers."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.errors import InputError
from shotbench.core.limits import check_array_size
from shotbench.formats.raw.readouts.header import Header
from shotbench.formats.raw.readouts.records import Flag, Records, flagged
from shotbench.formats.stored_array import StoredArray


@dataclass(frozen=True, eq=False)
class Measurement:
    """The headers of all readouts, and a function that reads the samples of some of them.

    Attributes:
        heads: the ISMRMRD acquisition header of each readout, in the order of time.
        fetch: takes increasing readout numbers. It yields the samples and the trajectory of each readout,
            both as flat arrays of real numbers.
        stored: opens an extra array of a file that shotbench wrote, or returns None.
        bands: the multi-band factor, if the file gives it outside the header.
        single_band: a mask of the single-band reference, if the file marks it.
        gradients: takes one readout header of each volume, and returns rows of (rl, ap, fh, b) or None.
        conjugated: whether k-space has the opposite Fourier sign.
        turned: whether reversed lines are stored in the order of kx already.
        in_trains: whether the order of the readouts, and not a counter, tells the echo trains apart.
    """

    header: Header
    heads: Array
    fetch: Callable[[Array], Iterable[tuple[Array, Array]]]
    stored: Callable[[str], StoredArray | None] = lambda _: None
    bands: int | None = None
    single_band: Array | None = None
    gradients: Callable[[Array], Array | None] = lambda _: None
    conjugated: bool = False
    turned: bool = False
    in_trains: bool = False

    def check_size(self, rows: Array) -> None:
        """Check that these readouts have the same channels, and that they fit in memory."""
        coils, counts = (
            self.heads[name][rows].astype(int) for name in ("active_channels", "number_of_samples")
        )
        check_array_size("the readouts of one group", [int(coils @ counts)], fix="read one repetition")
        if np.ptp(coils):
            raise InputError(f"has readouts of {coils.min()} and of {coils.max()} channels in one scan")
        discarded = self.heads["discard_pre"][rows].astype(int) + self.heads["discard_post"][rows]
        if (empty := (discarded >= counts) | (coils == 0)).any():
            raise _miscounted(rows[np.argmax(empty)])

    def read(self, rows: Array) -> Records:
        """Read the readouts with these numbers, with shotbench's Fourier sign and in the order of time."""
        self.check_size(rows)
        heads, samples, points = self.heads[rows], [], []
        counts, coils = heads["number_of_samples"].tolist(), int(heads["active_channels"][0])
        dimensions = heads["trajectory_dimensions"].tolist()
        turned = flagged(heads, Flag.REVERSE) & self.turned
        for index, (data, trajectory) in enumerate(self.fetch(rows)):
            count = counts[index]
            if len(data) != 2 * coils * count or len(trajectory) != count * dimensions[index]:
                raise _miscounted(rows[index])
            if not (np.isfinite(data).all() and np.isfinite(trajectory).all()):
                raise InputError(f"readout {rows[index]} contains NaN or infinite values")
            line = data.astype(np.float32, copy=False).view(np.complex64).reshape(coils, count)
            line = line.conj() if self.conjugated else line
            samples.append(line[:, ::-1] if turned[index] else line)
            points.append(trajectory.reshape(count, -1))
        return Records(rows, heads, samples, points)


def _miscounted(number: int) -> InputError:
    return InputError(f"readout {number} does not contain the samples that its header counts")
