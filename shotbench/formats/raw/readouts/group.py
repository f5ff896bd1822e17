"""Builds the Acquisition of one group of slices from its imaging readouts and its auxiliary scans."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from shotbench.calibration.coil_maps import coil_maps
from shotbench.calibration.ghosts import ghost_phase, without_ghosts
from shotbench.core.acquisition import Acquisition
from shotbench.core.arrays import Array, checked
from shotbench.core.caipi import caipi_phase, navigator_phase
from shotbench.core.errors import InputError
from shotbench.core.gradients import B0_THRESHOLD
from shotbench.core.limits import check_matrix
from shotbench.formats.raw.readouts import cartesian, imaging, navigators, side_scans
from shotbench.formats.raw.readouts.caipi import Caipi
from shotbench.formats.raw.readouts.counters import PICKS, Volumes, assign_slots, shots_of, volume_counter
from shotbench.formats.raw.readouts.echo_trains import TrainGhosts
from shotbench.formats.raw.readouts.gradient_table import gradient_table
from shotbench.formats.raw.readouts.index import Index
from shotbench.formats.raw.readouts.records import Flag, counter, flagged
from shotbench.formats.raw.readouts.side_scans import Unusable
from shotbench.formats.raw.readouts.slices import FROM_PATIENT, SAME_PLACE_MM
from shotbench.formats.raw.zero_filled import check_centred
from shotbench.formats.stored_array import check_shape
from shotbench.operators.fourier import fft, ifft, resize

NoiseScan = Callable[[int, float], Array | None]
"""Takes the number of coils and the dwell time, and returns the noise covariance if there is a noise scan."""

_SAMPLES_AT_ONCE = 2**19
_NOT_CENTRED = (
    "check center_sample, and the center of kspace_encoding_step_1 in its header's encodingLimits, or give "
    "centre_line"
)


class Group:
    """The readouts of one value of the counter slice. `rows` are the numbers of its imaging readouts."""

    def __init__(self, index: Index, number: int, caipi: Caipi) -> None:
        self.index, self.number, self.caipi, self.rows = index, number, caipi, index.imaging[number]
        self.source, self.options, self.roles, self.notes = (
            index.measurement,
            index.options,
            index.roles,
            index.notes,
        )
        self.header, self.encoding, self.heads = (
            self.source.header,
            index.encoding,
            self.source.heads[self.rows],
        )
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

    def acquisition(self, maps: Array | None, noise: NoiseScan) -> Acquisition:
        """Read the group, and give it the coil `maps` of the option maps_file."""
        scan = self._images() if maps is None else replace(self._images(), coil_maps=maps)
        steps: list[tuple[str, Callable[[Acquisition], dict[str, Any]]]] = [
            ("noise scan", lambda scan: self._noise(scan, noise)),
            ("phase correction scan", self._ghost_reference),
            ("calibration scan", self._calibration),
            ("navigator", self._navigator),
        ]
        for name, step in steps:
            try:
                scan = replace(scan, **parts) if (parts := step(scan)) else scan
            except Unusable as reason:
                if step == self._calibration and self.bands > 1 and scan.coil_maps is None:
                    raise InputError(f"its {name} cannot be used, since {reason}; give maps_file") from None
                self.notes.append(f"the {name} is left out, since {reason}")
        if self.source.in_trains and scan.ghost_reference is None:
            self.notes.append("there are no usable phase correction lines, so the Nyquist ghost stays")
        if self.header.vendor and scan.coil_maps is None and scan.calibration is None:
            self.notes.append(
                "there is no calibration scan, so coil maps can only come from a fully sampled single-band "
                "b=0 volume; maps_file gives others"
            )
        return scan

    def _images(self) -> Acquisition:
        own, slots = self.header.own, self.slots
        parts = self._on_grid() if self.encoding.cartesian else self._off_grid()
        if own:
            (_, _, coils, _, samples), (ny, nx) = parts["kspace"].shape, parts["matrix"]
            parts["coil_maps"] = self._stored("coil_maps", coil=coils, slice=self.bands, y=ny, x=nx)
            parts["field_map_hz"] = self._stored("field_map_hz", slice=self.bands, y=ny, x=nx)
            parts["sample_times_ms"] = self._stored("sample_times_ms", sample=samples)
            for name in ("slice_phase", "line_times_ms"):
                if (values := self._per_readout(name)) is not None:
                    parts[name] = slots.filled(values)
        elif self.encoding.multiband is not None:
            if not self.encoding.cartesian:
                raise InputError("is multi-band and not Cartesian, which is not supported")
            parts["slice_phase"] = caipi_phase(
                parts["lines"] - self.matrix[0] // 2, self.bands, self.caipi.shift
            )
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
        first, gridding, trains = self.heads[0], self._imaging_gridding, self._trains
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
    def _imaging_gridding(self) -> cartesian.Gridding:
        return self._gridding(self.heads)

    def _gridding(self, heads: Array) -> cartesian.Gridding:
        encoding = self.header.encoding(heads["encoding_space_ref"])
        if (timing := cartesian.trapezoid(heads, encoding)) is not None:
            return cartesian.regridded(heads, timing, self.matrix[1], self.fov_mm[1])
        return cartesian.whole_lines(heads, encoding, self.matrix[1])

    def _lines(self, rows: Array) -> Array:
        records = self.source.read(rows)
        return self._gridding(records.heads).lines(records)

    @cached_property
    def _trains(self) -> TrainGhosts | Unusable | None:
        """The ghost of each echo train, or the reason why it is not known; None for one fit to the group."""
        if self.ghost_fit == "group" or not flagged(self.heads, Flag.REVERSE).any():
            return None
        if not len(self.index.rows(self.number, self.roles.ghost_lines)):
            return None
        clearest = self.slots.volume == (volume := np.argmin(self.table.bvals))
        try:
            trains = TrainGhosts(
                self.index.ghost_blocks, self.source.heads, self._lines, self.rows[clearest][0]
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

    def _noise(self, scan: Acquisition, noise: NoiseScan) -> dict[str, Any]:
        if (covariance := noise(scan.coils, float(self.heads["sample_time_us"][0]))) is None:
            return {}
        return {
            "noise_covariance": covariance * (1 if scan.lines is None else self._imaging_gridding.noise_gain)
        }

    def _ghost_reference(self, scan: Acquisition) -> dict[str, Any]:
        if isinstance(trains := None if scan.lines is None else self._trains, Unusable):
            raise trains
        if trains is not None:
            return {"ghost_reference": trains.reference}
        if not len(rows := self.index.rows(self.number, self.roles.phase_correction)):
            return {}
        if scan.lines is None or (scan.polarity is None and not self.header.own):
            raise Unusable("no imaging line is reversed")
        rows = self._clearest(rows)
        reference = side_scans.ghost_reference(
            self._lines(rows), flagged(self.source.heads[rows], Flag.REVERSE)
        )
        return {
            "ghost_reference": reference,
            "polarity": scan.lines >= 0 if scan.polarity is None else scan.polarity,
        }

    def _calibration(self, scan: Acquisition) -> dict[str, Any]:
        multiband = self.encoding.multiband
        if multiband is not None and self.roles.calibration.any():
            if multiband.calibration != "separable2D":
                raise Unusable(f"multi-band calibration of the kind {multiband.calibration} is not supported")
            scans = [self._clearest(rows) for rows in self._single_bands()]
        elif len(rows := self.index.rows(self.number, self.roles.calibration)):
            scans = [self._with_imaging_lines(self._clearest(rows), scan)]
        elif self.encoding.calibration_mode == "interleaved" and self.bands == 1 and self.table.is_b0.all():
            scans = [
                self.index.rows(self.number, self.roles.imaging)
            ]  # the repetitions fill each other's gaps
        else:
            return {}
        blocks = [side_scans.central_block(*self._central(rows, scan), scan.matrix[0]) for rows in scans]
        size = np.min([block.shape[1:] for block in blocks], axis=0)
        return {"calibration": self.caipi.plain(np.stack([resize(block, size) for block in blocks], axis=1))}

    def _navigator(self, scan: Acquisition) -> dict[str, Any]:
        rows = self.index.rows(self.number, self.roles.navigator)
        if not len(rows := rows[self.index.picked[rows]]):
            return {}
        (lines, offsets), conjugated = self._central(rows, scan), self.options.navigator_conjugated
        owned = navigators.owned_lines(self._owners(rows), np.asarray(scan.acquired.any(axis=(2, 3))))
        shape = scan.kspace.shape[:2]
        if conjugated or all(navigators.is_undersampled(offsets[own]) for own in owned.values()):
            try:
                maps = coil_maps(scan if scan.calibration is not None else without_ghosts(scan))
            except InputError as error:
                raise Unusable(f"it needs coil maps, and {error}") from None
            navigator = navigators.encoded_anew(
                lines, offsets, owned, shape, maps, self.caipi.shift, bool(conjugated)
            )
        else:
            navigator = navigators.as_measured(lines, offsets, owned, shape, scan.matrix[0])
        if self.header.vendor and conjugated is None:
            self.notes.append(
                "the navigators are taken to have the phase of their shots. If a further refocusing pulse "
                "comes before them, give navigator_conjugated=true"
            )
        if self.header.own:
            phase = self._stored("navigator_slice_phase", ky=navigator.shape[3], slice=self.bands)
        else:
            phase = (
                navigator_phase(navigator.shape[3], self.bands, self.caipi.shift) if self.bands > 1 else None
            )
        return {"navigator": navigator, "navigator_slice_phase": phase}

    def _owners(self, rows: Array) -> Array:
        """Return the volume and the shot (readout, 2) of navigator readouts, or -1."""
        heads, slots = self.source.heads[rows], self.slots
        if not self.source.in_trains:
            return np.stack(
                [self.volumes.index(heads), shots_of(heads, self.heads, slots, self.volumes)], axis=1
            )
        before = np.searchsorted(self.rows, rows) - 1  # a navigator follows its echo train
        return np.where(before[:, None] < 0, -1, np.stack([slots.volume, slots.shot], axis=1)[before])

    def _central(self, rows: Array, scan: Acquisition) -> tuple[Array, Array]:
        """Return the lines of a side scan without their ghost, and their ky.

        Methods cannot correct this ghost, since a case stores the polarity only for imaging lines.
        """
        records = self.source.read(rows)
        encoding, is_epi = self.header.encoding(records.heads["encoding_space_ref"]), records.reversed.any()
        # A scanner's header has the timing of the EPI, also for a calibration scan with gradient echoes.
        timing = cartesian.trapezoid(records.heads, encoding) if is_epi or not self.source.in_trains else None
        if (
            timing
            and encoding is self.encoding
            and len(records.samples[0].T) != self.heads["number_of_samples"][0]
        ):
            raise Unusable("its readout differs from that of the images, so its ramp times are not known")
        lines, offsets = side_scans.central_lines(records, encoding, timing, scan)
        if is_epi and scan.lines is not None and isinstance(self._trains, TrainGhosts):
            lines = self._trains.removed(lines, rows)
        elif is_epi and scan.ghost_reference is not None:
            half = ghost_phase(resize(scan.ghost_reference, lines.shape[1:])) / 2
            factors = np.exp(-1j * (1 - 2 * records.reversed)[:, None, None] * half).astype(lines.dtype)
            lines = fft(ifft(lines, axes=(-1,)) * factors, axes=(-1,))
        return lines, offsets

    def _clearest(self, rows: Array) -> Array:
        """Narrow `rows` to the first volume with the lowest b-value, whose shots agree best."""
        heads = self.source.heads[rows]
        bvals = np.append(self.table.bvals, np.inf)[self.volumes.index(heads)]
        names = {*PICKS, self.volumes.counter} - {self.volumes.shot_counter}
        keys = np.stack([*(counter(heads, str(name)) for name in names), bvals], axis=1)
        return rows[(keys == keys[np.argmin(bvals)]).all(axis=1)]

    def _with_imaging_lines(self, rows: Array, scan: Acquisition) -> Array:
        """Add to `rows` the imaging lines that are part of an embedded calibration region.

        A file may flag as calibration only the lines that fill the gaps between imaging lines.
        """
        heads = self.source.heads[rows]
        volume, steps = int(self.volumes.index(heads)[0]), np.unique(counter(heads, "kspace_encode_step_1"))
        embedded = self.roles.imaging[rows].any() or (np.diff(steps) > 1).any()
        if (
            not embedded
            or volume < 0
            or heads["encoding_space_ref"][0] != self.heads["encoding_space_ref"][0]
        ):
            return rows
        if scan.bvals[volume] > B0_THRESHOLD and scan.shots > 1:
            raise Unusable("it is part of a diffusion-weighted volume, whose shots differ in phase")
        step = counter(self.heads, "kspace_encode_step_1")
        return np.union1d(
            rows, self.rows[(steps[0] - 1 <= step) & (step <= steps[-1] + 1) & (self.slots.volume == volume)]
        )

    def _single_bands(self) -> list[Array]:
        """Return the numbers of the calibration readouts for each slice of the group."""
        positions, scans = self.index.single_bands
        if not scans or not np.ptp(positions, axis=0).any():
            if len(self.index.imaging) == 1 and len(scans) == self.bands:
                return scans
            raise Unusable("neither positions nor numbers match its slices to those of the group")
        near = np.abs(positions @ FROM_PATIENT - self.place.centres_mm()[:, None]).max(axis=2) < SAME_PLACE_MM
        if not near.any(axis=1).all():
            raise Unusable("it has no single-band slice at each of the group's positions, which dZ gives")
        return [np.sort(np.concatenate([scans[i] for i in np.flatnonzero(band)])) for band in near]

    def _stored(self, name: str, **axes: int) -> Array | None:
        if (found := self.source.stored(name)) is None:
            return None
        check_shape(name, found.shape, **axes)
        return found.read()

    def _per_readout(self, name: str) -> Array | None:
        axes = {"readout": len(self.source.heads)} | ({"slice": self.bands} if name == "slice_phase" else {})
        if (values := self._stored(name, **axes)) is None:
            return None
        return checked(name, values, "real", finite=True, **axes)[self.rows]
