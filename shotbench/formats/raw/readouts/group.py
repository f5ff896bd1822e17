"""The imaging readouts of one group of slices: their volumes and shots, their place, and their k-space."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from shotbench.core.acquisition import Acquisition
from shotbench.core.arrays import Array, checked
from shotbench.core.errors import InputError
from shotbench.core.limits import check_matrix
from shotbench.formats.raw.readouts import cartesian, imaging
from shotbench.formats.raw.readouts.caipi import Caipi, Trains
from shotbench.formats.raw.readouts.counters import Volumes, assign_slots, volume_counter
from shotbench.formats.raw.readouts.echo_trains import TrainGhosts
from shotbench.formats.raw.readouts.gradient_table import gradient_table
from shotbench.formats.raw.readouts.index import Index
from shotbench.formats.raw.readouts.records import Flag, counter, flagged
from shotbench.formats.raw.readouts.side_scans import Unusable
from shotbench.formats.raw.zero_filled import check_centred
from shotbench.formats.stored_array import check_shape

_SAMPLES_AT_ONCE = 2**19
_NOT_CENTRED = (
    "check center_sample, and the center of kspace_encoding_step_1 in its header's encodingLimits, or give "
    "centre_line"
)


class Group:
    """The readouts of one value of the counter slice. `rows` are the numbers of its imaging readouts."""

    def __init__(self, index: Index, number: int, caipi: Caipi) -> None:
        self.index, self.number, self.caipi, self.rows = index, number, caipi, index.imaging[number]
        self.source, self.options, self.roles = index.measurement, index.options, index.roles
        self.header, self.encoding, self.notes = self.source.header, index.encoding, index.notes
        self.heads = self.source.heads[self.rows]
        self.source.check_size(self.rows)
        self.volumes = Volumes.of(
            self.heads, volume_counter(self.header, self.options), self.options.shot_counter
        )
        self.slots = assign_slots(self.source, self.rows, self.volumes, self.options.shots)
        self.place = index.place(number)
        self.bands = len(self.place.offsets_mm)
        self.table = gradient_table(index, self.heads, self.volumes, self.slots, self.place.known_axes)
        self.ghost_fit = self.options.ghost_fit or ("image" if self.source.in_trains else "group")
        if self.encoding.cartesian:
            self.offsets = cartesian.line_offsets(self.heads, self.encoding)
            self.matrix, self.fov_mm = cartesian.image_grid(self.encoding, self.offsets)
        else:
            self.matrix = (self.encoding.encoded.matrix[0], self.encoding.encoded.matrix[1])
        check_matrix(self.matrix)

    def images(self) -> Acquisition:
        """Return the acquisition without its side scans."""
        own, slots = self.header.own, self.slots
        parts = self._on_grid() if self.encoding.cartesian else self._off_grid()
        if own:
            (_, _, coils, _, samples), (ny, nx) = parts["kspace"].shape, parts["matrix"]
            parts["coil_maps"] = self.stored("coil_maps", coil=coils, slice=self.bands, y=ny, x=nx)
            parts["field_map_hz"] = self.stored("field_map_hz", slice=self.bands, y=ny, x=nx)
            parts["sample_times_ms"] = self.stored("sample_times_ms", sample=samples)
            for name in ("slice_phase", "line_times_ms"):
                if (values := self._per_readout(name)) is not None:
                    parts[name] = slots.filled(values)
        elif self.encoding.multiband is not None:
            if not self.encoding.cartesian:
                raise InputError("is multi-band and not Cartesian, which is not supported")
            ky = parts["lines"] - self.matrix[0] // 2
            parts["slice_phase"] = self.caipi.phase(ky, self.bands, self.blips)
            if self.caipi.unshifted_slice:
                parts["kspace"] *= np.exp(-1j * self.caipi.lowest_phase(ky, self.blips))[:, :, None, :, None]
        if slots.by_time and slots.shape[1] > 1:
            self.notes.append(
                f"each of the {slots.shape[1]} echo trains of a volume is taken as a shot; shots or "
                "shot_counter changes that"
            )
        affine = self.place.affine(parts["matrix"], parts["fov_mm"], [] if own else self.notes)
        return Acquisition(
            **parts,
            bvals=self.table.bvals,
            bvecs=self.table.bvecs,
            echo_time_ms=self._echo_time(),
            affine=affine,
        )

    @cached_property
    def blips(self) -> Trains:
        """The echo trains of the first volume, which the CAIPI blips follow."""
        first = np.flatnonzero(self.slots.volume == 0)
        return Trains.of(self.offsets[first[np.argsort(self.slots.shot[first], kind="stable")]])

    def _on_grid(self) -> dict[str, Any]:
        if self.fov_mm[0] > 1.001 * (stated := self.encoding.recon.fov_mm[0]):
            self.notes.append(f"phase oversampling is kept: y spans {self.fov_mm[0]:g} mm, not {stated:g}")
        if (timing := cartesian.trapezoid(self.heads, self.encoding)) and self.options.ramp_times_us is None:
            times = ", ".join(f"{time:g}" for time in vars(timing).values())
            self.notes.append(f"the readouts are regridded with the header's ramp_times_us=[{times}]")
        parts = imaging.on_grid(self.heads, self.offsets, self.slots, self.matrix, self._imaging_lines())
        if not self.header.own:
            check_centred(parts["kspace"], parts["lines"], self.matrix[0], _NOT_CENTRED)
        return parts | {"fov_mm": self.fov_mm}

    def _imaging_lines(self) -> Iterator[tuple[slice, Array]]:
        """Yield the lines in parts, so that the oversampled readouts are never all in memory."""
        first, gridding, trains = self.heads[0], self.imaging_gridding, self.trains
        step = max(_SAMPLES_AT_ONCE // (int(first["active_channels"]) * int(first["number_of_samples"])), 1)
        for start in range(0, len(self.rows), step):
            rows = self.rows[part := slice(start, start + step)]
            lines = gridding.lines(self.source.read(rows))
            yield part, trains.made_alike(lines, rows) if isinstance(trains, TrainGhosts) else lines

    def _off_grid(self) -> dict[str, Any]:
        own, options = self.header.own, self.options
        units = options.trajectory_units or ("cycles/pixel" if own else None)
        parts = imaging.off_grid(self.source.read(self.rows), self.encoding, self.slots, units)
        one_segment = (
            not np.ptp(counter(self.heads, options.shot_counter or "segment")) and self.slots.shape[2] > 1
        )
        if one_segment and not (own or options.shots or self.table.is_b0.all()):
            raise InputError(
                "has several interleaves but one segment, so its shots are not known; give shots"
            )
        return parts

    @cached_property
    def imaging_gridding(self) -> cartesian.Gridding:
        return self._gridding(self.heads)

    def _gridding(self, heads: Array) -> cartesian.Gridding:
        encoding = self.header.encoding(heads["encoding_space_ref"])
        if (timing := cartesian.trapezoid(heads, encoding)) is not None:
            return cartesian.regridded(heads, timing, self.matrix[1], self.fov_mm[1])
        return cartesian.whole_lines(heads, encoding, self.matrix[1])

    def lines(self, rows: Array) -> Array:
        """Return readouts that were sampled like the images as lines (readout, coil, kx) on their grid."""
        records = self.source.read(rows)
        return self._gridding(records.heads).lines(records)

    @cached_property
    def trains(self) -> TrainGhosts | Unusable | None:
        """The ghost of each echo train, or the reason why it is not known; None for one fit to the group."""
        if self.ghost_fit == "group" or not flagged(self.heads, Flag.REVERSE).any():
            return None
        if not len(self.index.rows(self.number, self.roles.ghost_lines)):
            return None
        clearest = self.slots.volume == (volume := np.argmin(self.table.bvals))
        try:
            trains = TrainGhosts(
                self.index.ghost_blocks, self.source.heads, self.lines, self.rows[clearest][0]
            )
        except Unusable as reason:
            return reason
        same_phase = self.table.is_b0[volume] or not np.ptp(self.slots.shot[clearest])
        refined = (
            self.ghost_fit == "image"
            and same_phase
            and trains.refine(self.rows[clearest], self.offsets[clearest])
        )
        if self.options.ghost_fit is None:
            self.notes.append(
                f"the ghost is fitted for each echo train{', and refined on the image' * bool(refined)}; "
                "ghost_fit changes that"
            )
        return trains

    def _echo_time(self) -> float | None:
        """Return the echo time. If the header lists several, there is one for each contrast."""
        times, contrast = self.header.echo_times_ms, self.options.contrast
        if len(set(times)) == 1:
            return times[0]
        return times[contrast] if contrast is not None and contrast < len(times) else None

    def stored(self, name: str, **axes: int) -> Array | None:
        """Read an extra array of a file that shotbench wrote, or return None."""
        if (found := self.source.stored(name)) is None:
            return None
        check_shape(name, found.shape, **axes)
        return found.read()

    def _per_readout(self, name: str) -> Array | None:
        axes = {"readout": len(self.source.heads)} | ({"slice": self.bands} if name == "slice_phase" else {})
        if (values := self.stored(name, **axes)) is None:
            return None
        return checked(name, values, "real", finite=True, **axes)[self.rows]
