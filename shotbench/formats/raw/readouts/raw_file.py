"""Opens a file of readouts: it chooses the measurement, and finds the noise scan and the coil maps."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path

import numpy as np

from shotbench.core.acquisition import Acquisition
from shotbench.core.case import Case
from shotbench.core.errors import InputError
from shotbench.formats.contents import Contents
from shotbench.formats.files import reading
from shotbench.formats.options import ReadOptions, named_file
from shotbench.formats.raw.maps_file import given_maps, maps_of_group
from shotbench.formats.raw.readouts import side_scans
from shotbench.formats.raw.readouts.assembly import NoiseScan, whole_acquisition
from shotbench.formats.raw.readouts.caipi import Caipi
from shotbench.formats.raw.readouts.caipi_search import Samples, settled
from shotbench.formats.raw.readouts.group import Group
from shotbench.formats.raw.readouts.index import Index, index_of
from shotbench.formats.raw.readouts.measurement import Measurement
from shotbench.formats.raw.readouts.records import Flag, flagged
from shotbench.formats.raw.supplements import with_sidecars
from shotbench.formats.stored_array import StoredArray, read_if_given


@dataclass(frozen=True, eq=False)
class RawFile:
    """A file with one or more measurements, of which the last is usually the scan.

    Attributes:
        kind: describes the format in errors.
        measurements: a function for each measurement, in the order of time, that reads its headers.
        notes: messages about what the format's reader left out.
    """

    path: Path
    kind: str
    measurements: list[Callable[[], Measurement]]
    notes: list[str]


def with_gradient_sidecars(path: Path, options: ReadOptions) -> ReadOptions:
    """Return `options` with NAME.bval and NAME.bvec, if both lie beside a scan that is read as a whole."""
    found = with_sidecars(path, options)
    one_volume = getattr(options, options.volume_counter or "repetition", None) is not None
    if one_volume or options.bval_file or options.bvec_file or not (found.bval_file and found.bvec_file):
        return options
    return options.model_copy(update={"bval_file": found.bval_file, "bvec_file": found.bvec_file})


def open_readouts(file: RawFile, options: ReadOptions, open_other: Callable[[Path], RawFile]) -> Contents:
    """Return the groups of one measurement. `open_other` opens the file that the option noise_file names."""
    notes, count = file.notes, len(file.measurements)
    with reading(file.path, file.kind):
        if (chosen := options.measurement or count) > count:
            raise InputError(f"has no measurement {chosen}; they run from 1 to {count}")
        if count > 1 and options.measurement is None:
            notes.append(f"the last of {count} measurements is read; measurement chooses another")
        measurement = file.measurements[chosen - 1]()
        if (
            not len(measurement.header.diffusion)
            and (found := with_gradient_sidecars(file.path, options)) != options
        ):
            options = found
            notes.append(
                f"the gradients are taken from {Path(str(found.bval_file)).name} and its .bvec file, along "
                "the readout, the phase encoding and the slices; gradient_file takes scanner coordinates"
            )
        index = index_of(measurement, options, notes)
    noise, maps = _noise_scan(file, chosen, index, open_other), given_maps(options)

    @cache
    def caipi() -> Caipi:
        """Decide once for all groups."""
        if (multiband := index.encoding.multiband) is None or index.measurement.header.own:
            return Caipi()

        heights = {n: place.centre_mm @ place.known_axes[:, 2] for n, place in index.places.items()}
        numbers = sorted(heights, key=heights.__getitem__)
        if maps is not None and maps.shape[1] != len(numbers) * multiband.factor and options.group in numbers:
            numbers = [options.group]

        def sample(rank: int) -> Acquisition:
            group = Group(index, numbers[rank], Caipi())
            return whole_acquisition(group, read_if_given(_maps_of(group, maps)), lambda *_: None)

        return settled(multiband, options, Samples(len(numbers), sample), notes)

    def read(number: int) -> Case:
        with reading(file.path, file.kind):
            group = Group(index, number, caipi())
            scan = whole_acquisition(group, read_if_given(_maps_of(group, maps)), noise)
        notes[:] = dict.fromkeys(notes)
        return Case(scan)

    return Contents(list(index.imaging), read, notes)


def _noise_scan(file: RawFile, chosen: int, index: Index, open_other: Callable[[Path], RawFile]) -> NoiseScan:
    """Find the noise: in noise_file, or in the measurement itself, or in the latest one before it."""
    own, notes = index.measurement, index.notes
    if (path := named_file(index.options, "noise_file")) is not None:
        file = open_other(path)
        candidates = file.measurements
    else:
        candidates = [*file.measurements[: chosen - 1], lambda: own]
    for number, candidate in reversed(list(enumerate(candidates, 1))):
        said = len(notes)
        try:
            with reading(file.path, file.kind):
                source = replace(candidate(), conjugated=own.conjugated)
        except InputError as error:
            if path is not None:
                raise
            notes[said:] = [
                f"measurement {number} is not searched for a noise scan, because of this: {error}"
            ]
            continue
        del notes[said:]  # they concern the images of that measurement
        if len(rows := np.flatnonzero(flagged(source.heads, Flag.NOISE))):
            if path is None and number < chosen:
                notes.append(f"the noise scan is taken from measurement {number}; noise_file names another")
            return cache(partial(side_scans.noise_covariance, source, rows))
    if path is not None:
        raise InputError(f"{path}: contains no noise readouts, so it cannot be the noise_file")
    if own.header.vendor:
        notes.append(
            "there is no noise scan, so all coils are assumed to have equal noise; noise_file names one"
        )
    return lambda *_: None


def _maps_of(group: Group, maps: StoredArray | None) -> StoredArray | None:
    """Return the part of maps_file that belongs to a group."""
    if maps is None:
        return None
    index, options, normal = group.index, group.options, group.place.known_axes[:, 2]
    by_counter = [(round(h, 2), n) for n, place in index.places.items() for h in place.centres_mm() @ normal]
    slices, others = (
        [rank for rank, (_, owner) in enumerate(order) if owner == group.number]
        for order in (sorted(by_counter), by_counter)
    )
    if options.maps_order is None and maps.shape[1] == len(by_counter) and slices != others:
        index.notes.append(
            "the slices of maps_file are taken to be sorted by position, along slice_dir. The counter slice "
            "has another order; if the maps follow it, give maps_order=counter"
        )
    bands, rest = divmod(maps.shape[1], len(by_counter))
    if group.source.in_trains and group.bands == 1 and bands > 1 and not rest:
        raise InputError(
            f"has {len(by_counter)} slice(s), but maps_file has {maps.shape[1]}; its axes must be "
            f"(coil, slice, y, x). If the scan is multi-band, give multiband={bands}"
        )
    size = (int(group.heads["active_channels"][0]), *group.matrix)
    slices = others if options.maps_order == "counter" else slices
    return maps_of_group(maps, size, slices, len(by_counter), options.group is not None)
