"""Sorts the readouts of a measurement once, so that reading a group touches only its own."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.errors import InputError
from shotbench.formats.options import ReadOptions, allow_only
from shotbench.formats.raw.readouts.bands import with_bands
from shotbench.formats.raw.readouts.counters import PICKS, picked, volume_counter, volume_keys
from shotbench.formats.raw.readouts.echo_trains import GhostBlocks
from shotbench.formats.raw.readouts.ge import as_ge
from shotbench.formats.raw.readouts.header import EncodingHeader
from shotbench.formats.raw.readouts.measurement import Measurement
from shotbench.formats.raw.readouts.overrides import flag_navigators, join_repetitions, overridden
from shotbench.formats.raw.readouts.philips import as_philips
from shotbench.formats.raw.readouts.records import Flag, Roles, counter, flagged, rows_by, sort_roles
from shotbench.formats.raw.readouts.siemens import as_siemens
from shotbench.formats.raw.readouts.slices import Placement, placement
from shotbench.formats.raw.readouts.unfinished import unfinished_volume
from shotbench.formats.raw.supplements import GRADIENT_KEYS

_VENDORS = {"siemens": as_siemens, "ge": as_ge, "general": as_ge, "philips": as_philips}
_MAPS_KEYS = ("maps_file", "maps_variable", "maps_axes", "maps_order")
_KEYS = ("group", "shots", *_MAPS_KEYS, *GRADIENT_KEYS, "volume_counter", *PICKS, "noise_file")
_FOREIGN_KEYS = (
    "measurement",
    "shot_counter",
    "repetitions_per_volume",
    "fourier_sign",
    "keep_unfinished",
    "fov_mm",
    "navigator_set",
    "navigator_conjugated",
)
_CARTESIAN_KEYS = ("centre_line", "matrix", "ramp_times_us", "ghost_fit")
_MULTIBAND_KEYS = ("caipi_shift", "single_band_reference", "unshifted_slice", "caipi_restarts")
_PLACEHOLDER_DEPTH = 2


@dataclass(frozen=True, eq=False)
class Index:
    """What is known about a measurement before a group is read.

    Attributes:
        encoding: that of the imaging readouts.
        picked: a mask of the readouts that the options select, without those of a volume that is left out.
        imaging: the numbers of the picked imaging readouts of each group.
        in_slice: the numbers of all readouts with each value of the counter slice.
        unfinished: the key of a last volume that has too few lines.
    """

    measurement: Measurement
    encoding: EncodingHeader
    roles: Roles
    picked: Array
    imaging: dict[int, Array]
    in_slice: dict[int, Array]
    unfinished: int | None
    options: ReadOptions
    notes: list[str]

    def rows(self, number: int, role: Array) -> Array:
        """Return the numbers of a slice's readouts that are in the mask `role`."""
        rows = self.in_slice[number]
        return rows[role[rows]]

    def place(self, number: int) -> Placement:
        return placement(self.measurement.heads[self.imaging[number]], self.encoding, self._ranks[number])

    @cached_property
    def places(self) -> dict[int, Placement]:
        return {number: self.place(number) for number in self.imaging}

    @cached_property
    def ghost_blocks(self) -> GhostBlocks:
        return GhostBlocks(self.measurement.heads, self.roles.ghost_lines, self.roles.imaging)

    @cached_property
    def single_bands(self) -> tuple[Array, list[Array]]:
        """The positions (scan, 3) of the separate calibration scans, and the readout numbers of each.

        If they all have the same position, there is a scan for each value of the counter slice.
        """
        heads, apart = self.measurement.heads, self.roles.calibration & ~self.roles.imaging
        keys = np.zeros(len(heads), int)
        keys[apart] = np.unique(heads["position"][apart], axis=0, return_inverse=True)[1].ravel()
        scans = list(rows_by(keys if keys.any() else counter(heads, "slice"), apart).values())
        return heads["position"][[rows[0] for rows in scans]].astype(float), scans

    @cached_property
    def _ranks(self) -> dict[int, int]:
        return {number: rank for rank, number in enumerate(self.imaging)}


def index_of(measurement: Measurement, options: ReadOptions, notes: list[str]) -> Index:
    """Apply the vendor's conventions and the options, and reject data that would be read incorrectly."""
    heads, imaging = measurement.heads, sort_roles(measurement.heads, []).imaging
    if not imaging.any():
        raise InputError("contains no imaging readouts")
    if options.shots is not None and options.shot_counter is not None:
        raise InputError("the shots are given twice; give either shots or shot_counter")
    if options.navigator_set is not None:
        imaging = flag_navigators(heads, imaging, options.navigator_set)
    imaging &= picked(heads, imaging, options)
    _check_two_dimensional(measurement, imaging, notes)
    if (conventions := _VENDORS.get(measurement.header.vendor)) is not None:
        measurement = conventions(measurement, imaging, options, notes)
    measurement, roles = overridden(measurement, imaging, options), sort_roles(heads, notes)
    references = heads["encoding_space_ref"][imaging]
    described = measurement.header.encoding(references).multiband is not None
    if not described:
        measurement, roles = with_bands(measurement, roles, options, notes)
    if options.repetitions_per_volume is not None:
        join_repetitions(measurement, roles.imaging, options)
    encoding = measurement.header.encoding(references)
    _check_options(options, encoding, measurement.header.own, described)

    chosen, slices = picked(heads, roles.imaging, options), counter(heads, "slice")
    unfinished = _unfinished(measurement, roles.imaging & chosen, options, notes)
    if unfinished is not None and not options.keep_unfinished:
        chosen &= _volume_keys(measurement, options) != unfinished
    if not (roles.imaging & chosen).any():
        raise InputError("contains no imaging readouts")
    groups, in_slice = rows_by(slices, roles.imaging & chosen), rows_by(slices, ~roles.noise)
    return Index(measurement, encoding, roles, chosen, groups, in_slice, unfinished, options, notes)


def _check_options(options: ReadOptions, encoding: EncodingHeader, own: bool, described: bool) -> None:
    keys = [*_KEYS, *([] if encoding.cartesian else ["trajectory_units"])]
    if not own:
        keys += [*_FOREIGN_KEYS, *(_CARTESIAN_KEYS if encoding.cartesian else ())]
        keys += [] if described else ["multiband"]
        keys += (
            []
            if encoding.multiband is None
            else [*_MULTIBAND_KEYS, *([] if described else ["slice_spacing_mm"])]
        )
    allow_only(options, keys, "this file")


def _check_two_dimensional(measurement: Measurement, imaging: Array, notes: list[str]) -> None:
    heads = measurement.heads
    encoding = measurement.header.encoding(heads["encoding_space_ref"][imaging])
    depth = 1 if encoding.multiband else encoding.encoded.matrix[2]
    if np.ptp(counter(heads, "kspace_encode_step_2")[imaging]) or depth > _PLACEHOLDER_DEPTH:
        raise InputError("encodes along kz (kspace_encode_step_2), and 3D encoding is not supported")
    if depth == _PLACEHOLDER_DEPTH:
        notes.append(
            "the header has two partitions and the data has one, as in a Pulseq scan, so it is read as 2D. "
            "If the rest of the header is a placeholder too, give matrix, fov_mm and centre_line"
        )


def _volume_keys(measurement: Measurement, options: ReadOptions) -> Array:
    return volume_keys(measurement.heads, volume_counter(measurement.header, options), options.shot_counter)


def _unfinished(
    measurement: Measurement, imaging: Array, options: ReadOptions, notes: list[str]
) -> int | None:
    heads = measurement.heads
    if measurement.header.own or flagged(heads[np.flatnonzero(imaging)[-1:]], Flag.LAST_IN_MEASUREMENT).any():
        return None
    found = unfinished_volume(counter(heads, "slice")[imaging], _volume_keys(measurement, options)[imaging])
    if found is not None and not options.keep_unfinished:
        notes.append(
            f"the last volume is left out, since the scan seems to have been stopped: {found[1]}; "
            "keep_unfinished=true keeps it"
        )
    return None if found is None else found[0]
