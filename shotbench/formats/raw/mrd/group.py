"""Builds the Acquisition of one group of slices from its imaging readouts and its auxiliary scans."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import h5py
import numpy as np

from shotbench.calibration.ghosts import ghost_phase
from shotbench.core.acquisition import Acquisition
from shotbench.core.arrays import Array, checked
from shotbench.core.caipi import caipi_phase, navigator_phase
from shotbench.core.errors import InputError
from shotbench.core.gradients import B0_THRESHOLD
from shotbench.formats.containers.hdf5 import find_dataset, read_dataset
from shotbench.formats.options import ReadOptions
from shotbench.formats.raw.mrd import imaging, side_scans
from shotbench.formats.raw.mrd.cartesian import whole_lines
from shotbench.formats.raw.mrd.counters import Volumes, assign_slots, shots_of, volume_counter
from shotbench.formats.raw.mrd.header import Header
from shotbench.formats.raw.mrd.records import Records, Roles, counter, read_records
from shotbench.formats.raw.mrd.side_scans import Unusable
from shotbench.formats.raw.mrd.slices import caipi_shift, placement
from shotbench.formats.raw.zero_filled import check_centred
from shotbench.formats.stored_array import check_shape
from shotbench.operators.fourier import fft, ifft, resize

_SAME_PLACE_MM = 0.1
_NOT_CENTRED = "check center_sample, and the center of kspace_encoding_step_1 in its header's encodingLimits"


@dataclass(frozen=True, eq=False)
class Index:
    """What is known about a file before a group is read. `picked` masks the readouts that options select."""

    header: Header
    heads: Array
    roles: Roles
    picked: Array
    groups: list[int]
    options: ReadOptions
    notes: list[str]


class Group:
    def __init__(self, index: Index, dataset: h5py.Group, number: int) -> None:
        self.index, self.dataset, self.header, self.roles = index, dataset, index.header, index.roles
        self.here = counter(index.heads, "slice") == number
        self.chosen = self.roles.imaging & index.picked & self.here
        self.heads = heads = index.heads[self.chosen]
        self.encoding = self.header.encoding(heads["encoding_space_ref"])
        self.volumes = Volumes.of(heads, volume_counter(self.header, index.options))
        self.slots = assign_slots(heads, self.volumes, index.options.shots, self.header.own)
        self.place = placement(heads, self.encoding, index.groups.index(number))
        self.bands = len(self.place.offsets_mm)

    def acquisition(self) -> Acquisition:
        scan = self._images()
        steps: list[tuple[str, Callable[[Acquisition], dict[str, Any]]]] = [
            ("noise scan", self._noise),
            ("phase correction scan", self._ghost_reference),
            ("calibration scan", self._calibration),
            ("navigator", self._navigator),
        ]
        for name, step in steps:
            try:
                scan = replace(scan, **parts) if (parts := step(scan)) else scan
            except Unusable as reason:
                mapless = scan.coil_maps is None and self.index.options.maps_file is None
                if step == self._calibration and self.bands > 1 and mapless:
                    raise InputError(f"its {name} cannot be used, since {reason}; give maps_file") from None
                self.index.notes.append(f"the {name} is left out, since {reason}")
        return scan

    def _images(self) -> Acquisition:
        options, notes, own, slots = self.index.options, self.index.notes, self.header.own, self.slots
        records, axes = self._read(self.chosen), self.place.known_axes
        table = imaging.gradients(self.header, options, self.volumes, slots.shape[1], axes, notes)
        if self.encoding.cartesian:
            parts = imaging.on_grid(records, self.encoding, slots, notes)
        else:
            units = options.trajectory_units or ("cycles/pixel" if own else None)
            parts = imaging.off_grid(records, self.encoding, slots, units)
            one_segment = not np.ptp(counter(self.heads, "segment")) and slots.shape[2] > 1
            if one_segment and not (own or options.shots or table.is_b0.all()):
                raise InputError(
                    "has several interleaves but one segment, so its shots are not known; give shots"
                )
        if self.encoding.cartesian and not own:
            check_centred(parts["kspace"], parts["lines"], parts["matrix"][0], _NOT_CENTRED)
        if own:
            (_, _, coils, _, samples), (ny, nx) = parts["kspace"].shape, parts["matrix"]
            parts["coil_maps"] = self._stored("coil_maps", coil=coils, slice=self.bands, y=ny, x=nx)
            parts["field_map_hz"] = self._stored("field_map_hz", slice=self.bands, y=ny, x=nx)
            parts["sample_times_ms"] = self._stored("sample_times_ms", sample=samples)
            for name in ("slice_phase", "line_times_ms"):
                if (values := self._per_readout(name, self.chosen)) is not None:
                    parts[name] = slots.filled(values)
        elif self.encoding.multiband is not None:
            if not self.encoding.cartesian:
                raise InputError("is multi-band and not Cartesian, which is not supported")
            parts["slice_phase"] = caipi_phase(
                parts["lines"] - parts["matrix"][0] // 2, self.bands, self._shift()
            )
        affine = self.place.affine(parts["matrix"], parts["fov_mm"], [] if own else notes)
        return Acquisition(
            **parts, bvals=table.bvals, bvecs=table.bvecs, echo_time_ms=self._echo_time(), affine=affine
        )

    def _echo_time(self) -> float | None:
        """Return the echo time. If the header lists several, there is one for each contrast."""
        times, contrast = self.header.echo_times_ms, self.index.options.contrast
        if len(set(times)) == 1:
            return times[0]
        return times[contrast] if contrast is not None and contrast < len(times) else None

    def _noise(self, scan: Acquisition) -> dict[str, Any]:
        if not self.roles.noise.any():
            return {}
        records, dwell = self._read(self.roles.noise), float(self.heads["sample_time_us"][0])
        return {"noise_covariance": side_scans.noise_covariance(records, self.header, scan.coils, dwell)}

    def _ghost_reference(self, scan: Acquisition) -> dict[str, Any]:
        chosen = self.roles.phase_correction & self.here
        if not chosen.any():
            return {}
        if scan.lines is None or (scan.polarity is None and not self.header.own):
            raise Unusable("no imaging line is reversed")
        records = self._read(self._clearest(chosen, scan))
        encoding = self.header.encoding(records.heads["encoding_space_ref"])
        lines = whole_lines(records, encoding, scan.matrix[1])
        polarity = scan.polarity if scan.polarity is not None else scan.lines >= 0
        return {"ghost_reference": side_scans.ghost_reference(lines, records.reversed), "polarity": polarity}

    def _calibration(self, scan: Acquisition) -> dict[str, Any]:
        multiband = self.encoding.multiband
        if multiband is not None and self.roles.calibration.any():
            if multiband.calibration != "separable2D":
                raise Unusable(f"multi-band calibration of the kind {multiband.calibration} is not supported")
            scans = [self._clearest(chosen, scan) for chosen in self._single_bands()]
        elif (self.roles.calibration & self.here).any():
            scans = [self._with_imaging_lines(self._clearest(self.roles.calibration & self.here, scan), scan)]
        elif (
            self.encoding.calibration_mode == "interleaved"
            and self.bands == 1
            and scan.bvals.max() <= B0_THRESHOLD
        ):
            scans = [self.roles.imaging & self.here]  # the repetitions fill each other's gaps
        else:
            return {}
        blocks = [side_scans.central_block(*self._central(chosen, scan), scan.matrix[0]) for chosen in scans]
        size = np.min([block.shape[1:] for block in blocks], axis=0)
        return {"calibration": np.stack([resize(block, size) for block in blocks], axis=1)}

    def _navigator(self, scan: Acquisition) -> dict[str, Any]:
        chosen = self.roles.navigator & self.here & self.index.picked
        if not chosen.any():
            return {}
        heads, (lines, offsets) = self.index.heads[chosen], self._central(chosen, scan)
        owners = np.stack(
            [self.volumes.index(heads), shots_of(heads, self.heads, self.slots, self.volumes)], 1
        )
        navigator = side_scans.navigators(
            lines, offsets, owners, np.asarray(scan.acquired.any(axis=(2, 3))), scan.matrix[0]
        )
        if self.header.own:
            phase = self._stored("navigator_slice_phase", ky=navigator.shape[3], slice=self.bands)
        else:
            phase = navigator_phase(navigator.shape[3], self.bands, self._shift()) if self.bands > 1 else None
        return {"navigator": navigator, "navigator_slice_phase": phase}

    def _central(self, chosen: Array, scan: Acquisition) -> tuple[Array, Array]:
        records = self._read(chosen)
        encoding = self.header.encoding(records.heads["encoding_space_ref"])
        lines, offsets = side_scans.central_lines(records, encoding, scan.matrix, scan.fov_mm)
        if lines.shape[1] != scan.coils:
            raise Unusable(f"it has {lines.shape[1]} channels, and the images have {scan.coils}")
        if records.reversed.any() and scan.ghost_reference is not None:
            # Correct the ghost here. Methods cannot, since a case stores polarity only for imaging lines.
            half = ghost_phase(resize(scan.ghost_reference, lines.shape[1:])) / 2
            factors = np.exp(-1j * (1 - 2 * records.reversed)[:, None, None] * half).astype(lines.dtype)
            lines = fft(ifft(lines, axes=(-1,)) * factors, axes=(-1,))
        return lines, offsets

    def _clearest(self, chosen: Array, scan: Acquisition) -> Array:
        """Narrow the mask `chosen` to the first volume with the lowest b-value, whose shots agree best."""
        heads = self.index.heads[chosen]
        volume = self.volumes.index(heads)
        bvals = np.append(scan.bvals, np.inf)[volume]
        others = [
            counter(heads, name) for name in ("repetition", "contrast", "phase", "set", self.volumes.counter)
        ]
        keys = np.stack([*others, bvals], axis=1)
        narrower = chosen.copy()
        narrower[chosen] = (keys == keys[np.argmin(bvals)]).all(axis=1)
        return narrower

    def _with_imaging_lines(self, chosen: Array, scan: Acquisition) -> Array:
        """Add to the mask `chosen` the imaging lines that are part of an embedded calibration region.

        A file may flag as calibration only the lines that fill the gaps between imaging lines.
        """
        heads = self.index.heads[chosen]
        volume, steps = int(self.volumes.index(heads)[0]), np.unique(counter(heads, "kspace_encode_step_1"))
        embedded = (chosen & self.roles.imaging).any() or (np.diff(steps) > 1).any()
        if (
            not embedded
            or volume < 0
            or heads["encoding_space_ref"][0] != self.heads["encoding_space_ref"][0]
        ):
            return chosen
        if scan.bvals[volume] > B0_THRESHOLD and scan.shots > 1:
            raise Unusable("it is part of a diffusion-weighted volume, whose shots differ in phase")
        step = counter(self.index.heads, "kspace_encode_step_1")
        near = (steps[0] - 1 <= step) & (step <= steps[-1] + 1)
        return chosen | (self.chosen & near & (self.volumes.index(self.index.heads) == volume))

    def _single_bands(self) -> list[Array]:
        """Return a mask of the calibration readouts for each slice of the group."""
        heads, apart = self.index.heads, self.roles.calibration & ~self.roles.imaging
        numbers = np.unique(counter(heads, "slice")[apart])
        if not np.ptp(heads["position"][self.roles.calibration], axis=0).any():
            if len(self.index.groups) == 1 and len(numbers) == self.bands:
                return [apart & (counter(heads, "slice") == number) for number in numbers]
            raise Unusable("neither positions nor numbers match its slices to those of the group")
        centres = heads["position"] * (-1, -1, 1)
        found = [
            apart & (np.abs(centres - at).max(axis=1) < _SAME_PLACE_MM) for at in self.place.centres_mm()
        ]
        if not all(chosen.any() for chosen in found):
            raise Unusable("it has no single-band slice at each of the group's positions, which dZ gives")
        return found

    def _shift(self) -> float:
        assert self.encoding.multiband is not None
        return caipi_shift(self.encoding.multiband, self.index.options.caipi_shift)

    def _read(self, chosen: Array) -> Records:
        return read_records(self.dataset["data"], self.index.heads, chosen)

    def _stored(self, name: str, **axes: int) -> Array | None:
        """Read an extra array, or return None. ISMRMRD stores an array as the first item of a list."""
        if (found := find_dataset(self.dataset.file, f"{self.dataset.name[1:]}/{name}")) is None:
            return None
        check_shape(name, found.shape[1:], **axes)
        return read_dataset(found, slice(1))[0]

    def _per_readout(self, name: str, chosen: Array) -> Array | None:
        axes = {"readout": len(chosen)} | ({"slice": self.bands} if name == "slice_phase" else {})
        if (values := self._stored(name, **axes)) is None:
            return None
        return checked(name, values, "real", finite=True, **axes)[chosen]
