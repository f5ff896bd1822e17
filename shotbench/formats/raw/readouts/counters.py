"""Assigns readouts to volumes, shots and lines by their ISMRMRD encoding counters."""

from dataclasses import dataclass
from typing import get_args

import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.errors import InputError
from shotbench.core.limits import check_array_size
from shotbench.formats.options import Counter, ReadOptions
from shotbench.formats.raw.readouts.header import Header
from shotbench.formats.raw.readouts.measurement import Measurement
from shotbench.formats.raw.readouts.records import Flag, counter, flagged

PICKS = ("repetition", "contrast", "phase", "set")


def picked(heads: Array, imaging: Array, options: ReadOptions) -> Array:
    """Return a mask of the readouts in the repetition, contrast, phase and set that the options name."""
    chosen = np.ones(len(heads), bool)
    for name in PICKS:
        if (value := getattr(options, name)) is not None:
            present = counter(heads, name)[imaging & chosen]
            if value not in present:
                raise InputError(f"has no {name} {value}; they run from {present.min()} to {present.max()}")
            chosen &= counter(heads, name) == value
    return chosen


def volume_counter(header: Header, options: ReadOptions) -> str:
    name = options.volume_counter or header.diffusion_counter
    if name is None and len(header.diffusion) > 1:
        raise InputError("lists diffusion gradients but no diffusionDimension; give volume_counter")
    if name is not None and name not in get_args(Counter):
        raise InputError(f"has the unknown diffusionDimension {name!r}; give volume_counter")
    if name is not None and name == options.shot_counter:
        raise InputError(f"the counter {name} cannot number both the volumes and the shots")
    return name or "repetition"


@dataclass(frozen=True, eq=False)
class Volumes:
    """The volumes of a scan, which `counter` numbers.

    `keys` are the sorted (repetition, counter) pairs of the imaging readouts, each packed into one integer.
    So each repetition of the gradient table follows the previous one. A `shot_counter` is no part of them.
    """

    counter: str
    shot_counter: str | None
    keys: Array

    @classmethod
    def of(cls, heads: Array, name: str, shot_counter: str | None) -> "Volumes":
        for other in PICKS[1:]:
            if other not in (name, shot_counter) and len(values := np.unique(counter(heads, other))) > 1:
                raise InputError(
                    f"has {len(values)} values of the counter {other}; read one with {other}={values[0]}, "
                    f"or give volume_counter={other} if it numbers the volumes, or shot_counter={other} if "
                    "it numbers the shots" + "; navigator_set names a set of navigators" * (other == "set")
                )
        return cls(name, shot_counter, np.unique(volume_keys(heads, name, shot_counter)))

    @property
    def entries(self) -> Array:
        """Each volume's row in the table of gradients."""
        return self.keys & 0xFFFF

    def index(self, heads: Array) -> Array:
        """Return each readout's volume, or -1 if it belongs to none."""
        return _positions(self.keys, volume_keys(heads, self.counter, self.shot_counter))


@dataclass(frozen=True, eq=False)
class Slots:
    """Where each imaging readout goes in (volume, shot, line), and the size of those axes.

    `by_time` is true if the shots were found from the order of the readouts.
    """

    volume: Array
    shot: Array
    line: Array
    shape: tuple[int, int, int]
    by_time: bool

    def filled(self, values: Array, padding: float = 0) -> Array:
        """Arrange `values` (readout, ...) as (volume, shot, line, ...)."""
        check_array_size("k-space", (*self.shape, *values.shape[1:]), values.itemsize)
        array = np.full((*self.shape, *values.shape[1:]), padding, values.dtype)
        array[self.volume, self.shot, self.line] = values
        return array


def assign_slots(measurement: Measurement, rows: Array, volumes: Volumes, shots: int | None) -> Slots:
    """Assign each of the readouts `rows` to a volume, a shot and a line.

    A shot is one segment of one average. If `shots` is given, lines are interleaved over that many segments.
    Where `segment` does not number the shots of a scanner's EPI, each echo train is a shot.
    """
    heads, own = measurement.heads[rows], measurement.header.own
    volume, step = volumes.index(heads), counter(heads, "kspace_encode_step_1")
    average, segment = _average_and_segment(heads, volumes)
    in_order, by_time = np.arange(len(heads)), False
    if shots is not None:
        segment = _ranks(volume << 16 | average, np.argsort(step, kind="stable")) % shots
        if segment.max() + 1 < shots:
            raise InputError(f"shots = {shots} is more than the {segment.max() + 1} lines of a volume")
    elif not own and volumes.shot_counter is None:
        by_polarity = _follows_polarity(segment, flagged(heads, Flag.REVERSE))
        if by_time := measurement.in_trains and (by_polarity or not np.ptp(segment)):
            starts = _train_starts(rows, volume << 16 | average, step)
            segment = _ranks((volume << 16 | average)[starts], np.arange(starts.sum()))[np.cumsum(starts) - 1]
        elif by_polarity:
            raise InputError(
                "its counter segment tells forward from reversed lines, as in Siemens EPI, and so may not "
                "number the shots; give shots or shot_counter"
            )
    keys = average << 16 | segment
    shot = segment if own and not average.any() else np.unique(keys, return_inverse=True)[1]
    if not own:
        _check_once(heads, np.stack([volume, average, step if shots or by_time else segment, step], axis=1))
    line = _ranks(volume << 32 | shot, in_order)
    return Slots(volume, shot, line, (len(volumes.keys), int(shot.max()) + 1, int(line.max()) + 1), by_time)


def shots_of(heads: Array, imaging: Array, slots: Slots, volumes: Volumes) -> Array:
    """Return the shot of each of `heads`, or -1, by matching its average and segment to `imaging`."""
    pairs = (_average_and_segment(some, volumes) for some in (heads, imaging))
    ours, theirs = (average << 16 | segment for average, segment in pairs)
    keys, shots = np.unique(np.stack([theirs, slots.shot]), axis=1)
    if len(set(keys)) < len(keys):  # the option `shots` has split a segment into several shots
        return np.full(len(heads), -1)
    found = _positions(keys, ours)
    return np.where(found < 0, -1, shots[found])


def volume_keys(heads: Array, name: str, shot_counter: str | None) -> Array:
    return _unless(heads, "repetition", name, shot_counter) << 16 | _unless(heads, name, shot_counter)


def _average_and_segment(heads: Array, volumes: Volumes) -> tuple[Array, Array]:
    average = _unless(heads, "average", volumes.counter, volumes.shot_counter)
    if volumes.shot_counter is not None:
        return average, counter(heads, volumes.shot_counter)
    return average, _unless(heads, "segment", volumes.counter)


def _unless(heads: Array, name: str, *taken: str | None) -> Array:
    return counter(heads, name) * (name not in taken)


def _train_starts(rows: Array, owners: Array, step: Array) -> Array:
    """Return a mask of the first readout of each echo train.

    Within a train no other readout comes between two lines, and ky moves in one direction.
    """
    starts = np.append(True, (np.diff(rows) > 1) | (np.diff(owners) != 0))
    direction = np.sign(np.diff(step))
    for index in (np.flatnonzero(np.diff(direction)) + 2).tolist():
        starts[index] |= not starts[index - 1]
    return starts


def _positions(keys: Array, wanted: Array) -> Array:
    found = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    return np.where(keys[found] == wanted, found, -1)


def _ranks(owners: Array, order: Array) -> Array:
    """Return, for each readout, how many readouts with the same owner come before it in `order`."""
    order = order[np.argsort(owners[order], kind="stable")]
    ranks = np.empty(len(owners), int)
    ranks[order] = np.arange(len(owners)) - np.searchsorted(owners[order], owners[order])
    return ranks


def _follows_polarity(segment: Array, backwards: Array) -> bool:
    both = backwards.any() and not backwards.all()
    return bool(both and not np.intersect1d(segment[backwards], segment[~backwards]).size)


def _check_once(heads: Array, places: Array) -> None:
    _, inverse, counts = np.unique(places, axis=0, return_inverse=True, return_counts=True)
    if counts.max() > 1:
        same = heads[inverse.ravel() == np.argmax(counts)]
        differing = [name for name in get_args(Counter) if np.ptp(counter(same, name))]
        differing.sort(key=lambda name: name == "segment")
        fix = (
            f"if {differing[0]} numbers the volumes, give volume_counter={differing[0]}, and if it numbers "
            f"the shots, give shot_counter={differing[0]}"
            if differing
            else ""
        )
        raise InputError(
            f"has line {counter(same, 'kspace_encode_step_1')[0]} of one shot {len(same)} times; "
            + (fix or "no counter tells them apart. If the first is a single-band reference, give multiband")
        )
