"""Assigns readouts to volumes, shots and lines by their ISMRMRD encoding counters."""

from dataclasses import dataclass
from typing import get_args

import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.errors import InputError
from shotbench.core.limits import check_array_size
from shotbench.formats.options import Counter, ReadOptions
from shotbench.formats.raw.mrd.header import Header
from shotbench.formats.raw.mrd.records import Flag, counter, flagged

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
    return name or "repetition"


@dataclass(frozen=True, eq=False)
class Volumes:
    """The volumes of a scan, which `counter` numbers.

    `keys` are the sorted (repetition, counter) pairs of the imaging readouts, each packed into one integer.
    So each repetition of the gradient table follows the previous one.
    """

    counter: str
    keys: Array

    @classmethod
    def of(cls, heads: Array, name: str) -> "Volumes":
        for other in PICKS[1:]:
            if other != name and len(values := np.unique(counter(heads, other))) > 1:
                raise InputError(
                    f"has {len(values)} values of the counter {other}; read one with {other}={values[0]}, "
                    f"or give volume_counter={other} if it numbers the volumes"
                )
        return cls(name, np.unique(_keys(heads, name)))

    @property
    def entries(self) -> Array:
        """Each volume's row in the table of gradients."""
        return self.keys & 0xFFFF

    def index(self, heads: Array) -> Array:
        """Return each readout's volume, or -1 if it belongs to none."""
        return _positions(self.keys, _keys(heads, self.counter))


@dataclass(frozen=True, eq=False)
class Slots:
    """Where each imaging readout goes in (volume, shot, line), and the size of those axes."""

    volume: Array
    shot: Array
    line: Array
    shape: tuple[int, int, int]

    def filled(self, values: Array, padding: float = 0) -> Array:
        """Arrange `values` (readout, ...) as (volume, shot, line, ...)."""
        check_array_size("k-space", (*self.shape, *values.shape[1:]), values.itemsize)
        array = np.full((*self.shape, *values.shape[1:]), padding, values.dtype)
        array[self.volume, self.shot, self.line] = values
        return array


def assign_slots(heads: Array, volumes: Volumes, shots: int | None, own: bool) -> Slots:
    """Assign each readout to a volume, a shot and a line.

    A shot is one segment of one average. If `shots` is given, lines are interleaved over that many segments.
    """
    volume, step = volumes.index(heads), counter(heads, "kspace_encode_step_1")
    average, segment = (_unless(heads, name, volumes.counter) for name in ("average", "segment"))
    if shots is not None:
        segment = _ranks(volume << 16 | average, np.argsort(step, kind="stable")) % shots
        if segment.max() + 1 < shots:
            raise InputError(f"shots = {shots} is more than the {segment.max() + 1} lines of a volume")
    elif not own:
        _check_segments(segment, flagged(heads, Flag.REVERSE))
    keys = average << 16 | segment
    shot = segment if own and not average.any() else np.unique(keys, return_inverse=True)[1]
    if not own:
        _check_once(heads, np.stack([volume, average, step if shots else segment, step], axis=1))
    line = _ranks(volume << 32 | shot, np.arange(len(heads)))
    return Slots(volume, shot, line, (len(volumes.keys), int(shot.max()) + 1, int(line.max()) + 1))


def shots_of(heads: Array, imaging: Array, slots: Slots, volumes: Volumes) -> Array:
    """Return the shot of each of `heads`, or -1, by matching its average and segment to `imaging`."""
    ours, theirs = (
        _unless(h, "average", volumes.counter) << 16 | _unless(h, "segment", volumes.counter)
        for h in (heads, imaging)
    )
    keys, shots = np.unique(np.stack([theirs, slots.shot]), axis=1)
    if len(set(keys)) < len(keys):  # the option `shots` has split a segment into several shots
        return np.full(len(heads), -1)
    found = _positions(keys, ours)
    return np.where(found < 0, -1, shots[found])


def _keys(heads: Array, name: str) -> Array:
    return _unless(heads, "repetition", name) << 16 | counter(heads, name)


def _unless(heads: Array, name: str, taken: str) -> Array:
    return counter(heads, name) * (name != taken)


def _positions(keys: Array, wanted: Array) -> Array:
    found = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    return np.where(keys[found] == wanted, found, -1)


def _ranks(owners: Array, order: Array) -> Array:
    """Return, for each readout, how many readouts with the same owner come before it in `order`."""
    order = order[np.argsort(owners[order], kind="stable")]
    ranks = np.empty(len(owners), int)
    ranks[order] = np.arange(len(owners)) - np.searchsorted(owners[order], owners[order])
    return ranks


def _check_segments(segment: Array, backwards: Array) -> None:
    if backwards.any() and not backwards.all() and not set(segment[backwards]) & set(segment[~backwards]):
        raise InputError(
            "its counter segment tells forward from reversed lines, as in Siemens EPI, and so may not "
            "number the shots; give shots"
        )


def _check_once(heads: Array, places: Array) -> None:
    _, inverse, counts = np.unique(places, axis=0, return_inverse=True, return_counts=True)
    if counts.max() > 1:
        same = heads[inverse.ravel() == np.argmax(counts)]
        differing = [name for name in get_args(Counter) if np.ptp(counter(same, name))]
        fix = (
            f"if {differing[0]} numbers the volumes, give volume_counter={differing[0]}" if differing else ""
        )
        raise InputError(
            f"has line {counter(same, 'kspace_encode_step_1')[0]} of one shot {len(same)} times; "
            + (fix or "no counter tells them apart")
        )
