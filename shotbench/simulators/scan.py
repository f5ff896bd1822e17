"""A multi-shot scan of a subject under a protocol."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from shotbench.core.acquisition import PADDING, Acquisition
from shotbench.core.arrays import Array, sparse_zeros
from shotbench.core.caipi import caipi_phase, default_shift, navigator_phase
from shotbench.core.case import Case, Truth
from shotbench.core.grid import at_pixels, centred
from shotbench.operators.fourier import phasor, resample
from shotbench.operators.interpolation import interpolated
from shotbench.phantoms.microstructure import NOMINAL
from shotbench.simulators.epi import read_lines
from shotbench.simulators.fields import FAT_SHIFT, eddy_field, static_field
from shotbench.simulators.head_field import head_field
from shotbench.simulators.multiband import fold
from shotbench.simulators.noise import Noise, coil_correlation
from shotbench.simulators.placement import slice_affine
from shotbench.simulators.protocol import Protocol, check_field_cycles
from shotbench.simulators.readout import Readout
from shotbench.simulators.relaxation import GAMMA_HZ_PER_T
from shotbench.simulators.shots import Shots, ShotState
from shotbench.simulators.streams import stream
from shotbench.simulators.subject import Subject, within_kspace

NAVIGATOR_DELAY_MS = 20.0  # after the last line of the image


def scans(subject: Subject, protocol: Protocol, seed: int, repeats: Sequence[int] = (0,)) -> list[Case]:
    """Return a case for each of the `repeats`. They differ only in their noise, and share their truth."""
    keys, together = protocol.scenario, _Scan(subject, protocol, seed)
    if keys.folding == "prospective" or keys.multiband == 1:
        return together.cases(repeats)
    bands = [_Scan(subject, protocol, seed, band).cases(repeats) for band in range(keys.multiband)]
    return [fold(list(own), together.shift, together.readout.caipi_steps) for own in zip(*bands, strict=True)]


def single_band_scans(subject: Subject, protocol: Protocol, seed: int, repeat: int = 0) -> list[Case]:
    """Each slice alone, with the anatomy, phase and motion that it has in the multi-band scan."""
    if protocol.scenario.multiband == 1:
        return scans(subject, protocol, seed, [repeat])
    return [
        _Scan(subject, protocol, seed, band).cases([repeat])[0] for band in range(protocol.scenario.multiband)
    ]


class _Scan:
    """Of all slices together, or of the slice `band` alone."""

    def __init__(self, subject: Subject, protocol: Protocol, seed: int, band: int | None = None) -> None:
        self.subject, self.protocol, self.seed = subject, protocol, seed
        self.keys = keys = protocol.scenario
        self.slices = slice(None) if band is None else slice(band, band + 1)
        self.noise_index = () if band is None else (band,)
        self.mask = subject.mask[self.slices]
        self.readout = Readout(protocol, protocol.shots(seed))
        in_plane = keys.acceleration if keys.trajectory == "epi" else 1
        self.shift = default_shift(keys.multiband, in_plane) if keys.caipi_shift is None else keys.caipi_shift
        self.slice_phase = caipi_phase(self.readout.caipi_steps, len(self.mask), self.shift)

        self.shots = Shots(subject, protocol, seed, self.slices)
        self.b0_volume = int(np.argmax(protocol.gradients.is_b0))
        # The noise is the scanner's: a longer echo time loses signal against it.
        signal = subject.truth(self.b0_volume, subject.image(self.b0_volume, NOMINAL))[subject.mask].mean()
        positions, neighbours = subject.coil_positions, keys.noise_correlation
        correlation = coil_correlation(positions, neighbours) if neighbours else None
        assert keys.snr is not None
        self._noise_of = partial(Noise, len(positions), float(signal) / keys.snr, correlation, seed)

    def cases(self, repeats: Sequence[int]) -> list[Case]:
        """Compute the signal once, and add to it the noise of each repeat."""
        subject, protocol, keys, shots = self.subject, self.protocol, self.keys, self.readout.shots
        noises = [self._noise_of(repeat) for repeat in repeats]
        shape = (*shots.shape, noises[0].coils)
        kspaces = [sparse_zeros((*shape, *self.readout.shape), np.complex64) for _ in noises]
        sides = [min(keys.navigator_size, n) for n in protocol.grid.matrix]
        navigators = [np.zeros((*shape, *sides), np.complex64) if keys.navigators else None for _ in noises]
        dwi = np.empty((len(shots), *self.mask.shape), np.float32)
        shot_phase = sparse_zeros((*shots.shape, *self.mask.shape), np.float32)
        lossy = keys.phase_model == "tissue" or keys.spoilt_shot_rate
        shot_gain = sparse_zeros(shot_phase.shape, np.float32) if lossy else None
        motion = np.zeros((*shots.shape, 3), np.float32)
        for volume in range(len(shots)):
            image, coils = subject.image(volume, protocol.contrast), subject.coils(volume)[:, self.slices]
            dwi[volume] = subject.truth(volume, image)[self.slices]
            species = self._species(image, volume)
            for shot in np.flatnonzero(shots[volume] != PADDING).tolist():
                number = int(shots[volume, shot])
                state = self.shots.state(volume, number)
                motion[volume, shot], shot_phase[volume, shot] = state.pose, self._true_phase(image, state)
                if shot_gain is not None:
                    shot_gain[volume, shot] = 1 if state.gain is None else self._at_pixels(state.gain)
                signals = self._echo(coils, species, state, volume, shot)
                echo = self._navigator(coils, state, sides, volume, number) if keys.navigators else None
                for noise, kspace, navigator in zip(noises, kspaces, navigators, strict=True):
                    kspace[volume, shot] = self._with_noise(signals, noise, volume, shot)
                    if navigator is not None:
                        index = (volume, number, *self.noise_index)
                        navigator[volume, shot] = echo + noise.draw(tuple(sides), "navigator noise", *index)

        per_shot = {
            "shot_phase": shot_phase,
            "shot_gain": shot_gain,
            "motion": motion if motion.any() else None,
        }
        truth = self._truth(dwi, per_shot, noises[0])
        return [Case(self._acquisition(*own), truth) for own in zip(noises, kspaces, navigators, strict=True)]

    def _acquisition(self, noise: Noise, kspace: Array, navigator: Array | None) -> Acquisition:
        subject, protocol, keys = self.subject, self.protocol, self.keys
        folded, true_maps = len(self.mask) > 1, subject.coil_maps if keys.coil_maps == "true" else None
        return Acquisition(
            kspace=kspace,
            matrix=protocol.grid.matrix,
            fov_mm=protocol.grid.fov_mm,
            bvals=protocol.gradients.bvals.copy(),
            bvecs=protocol.gradients.bvecs.copy(),
            slice_phase=self.slice_phase if folded else None,
            coil_maps=None if true_maps is None else true_maps[:, self.slices].copy(),
            calibration=self._calibration(noise),
            navigator=navigator,
            navigator_slice_phase=navigator_phase(navigator.shape[3], len(self.mask), self.shift)
            if folded and navigator is not None
            else None,
            field_map_hz=self._measured_field_map(noise) if keys.field_map else None,
            echo_time_ms=protocol.contrast.echo_time_ms if keys.field_strength else None,
            ghost_reference=self._ghost_reference(noise),
            noise_covariance=noise.scanned_covariance(*self.noise_index),
            affine=slice_affine(protocol, subject.heights_mm[self.slices]),
            **self.readout.recorded,
        )

    def _truth(self, dwi: Array, per_shot: dict[str, Array | None], noise: Noise) -> Truth:
        parts: dict[str, Any] = {
            name: array[self.slices].copy() for name, array in self.subject.anatomy.items()
        }
        if self._static_field is not None:
            parts["field_map_hz"] = self._at_pixels(self._static_field)
        if self.keys.eddy_hz:
            parts["eddy_field_hz"] = np.stack([self._at_pixels(self._eddy_field(v)) for v in range(len(dwi))])
        if self.subject.coil_maps is not None:  # a measured scan's own noise is not known
            parts["noise_covariance"] = noise.covariance
        return Truth(dwi=dwi, mask=self.mask.copy(), **per_shot, **parts)

    def _true_phase(self, image: Array, state: ShotState) -> Array:
        if not self.protocol.resolved_phase:
            return self._at_pixels(state.phase)
        seen = resample(self.shots.seen(image, state), self.protocol.grid.matrix)
        return np.angle(within_kspace(seen, self.protocol))

    def _at_pixels(self, maps: Array) -> Array:
        return at_pixels(maps, self.protocol.grid.matrix, axis=1)

    @cached_property
    def _points_mm(self) -> Array:
        return self.subject.fine.points_mm(self.subject.heights_mm[self.slices])

    @cached_property
    def _static_field(self) -> Array | None:
        """The off-resonance (slice, y, x) in Hz without eddy currents, or None if there is none."""
        keys, subject, protocol = self.keys, self.subject, self.protocol
        fields = []
        if keys.head_field:
            natural = head_field(
                self._points_mm, subject.head, protocol.contrast.tesla, stream(self.seed, "cavities")
            )
            fields.append(keys.head_field * natural)
        if protocol.measured_field_hz is not None:
            fields.append(interpolated(protocol.measured_field_hz[self.slices], subject.fine.matrix))
        if fields and protocol.spiral is not None:
            check_field_cycles(protocol.spiral, float(np.ptp(sum(fields))) / 2, "head_field and field_file")
        if keys.b0_hz or keys.b0_offset_hz:
            fields.append(static_field(subject.fine, keys.b0_hz, keys.b0_offset_hz, subject.size))
        return sum(fields, np.zeros(self._points_mm.shape[:-1], np.float32)) if fields else None

    def _eddy_field(self, volume: int) -> Array:
        return eddy_field(self._points_mm, self.protocol.gradients.moments[volume], self.keys.eddy_hz)

    def _measured_field_map(self, noise: Noise) -> Array:
        shape = (self.keys.multiband, *self.protocol.grid.matrix)
        error = noise.stream("field map noise").standard_normal(shape, np.float32)[self.slices]
        field = 0 if self._static_field is None else self._at_pixels(self._static_field)
        return field + self.keys.field_map_noise_hz * error

    def _species(self, water: Array, volume: int) -> list[tuple[Array, Array | None]]:
        """Return the image of the water, and that of any fat, each with its off-resonance in Hz or None."""
        field, contrast = self._static_field, self.protocol.contrast
        if self.keys.eddy_hz and self.protocol.gradients.moments[volume].any():
            field = self._eddy_field(volume) + (0 if field is None else field)
        if not self.keys.residual_fat or (fat := self.subject.head.fat) is None:
            return [(water, field)]
        shift = np.full(self._points_mm.shape[:-1], FAT_SHIFT * GAMMA_HZ_PER_T * contrast.tesla, np.float32)
        residue = self.keys.residual_fat * fat(volume, contrast)
        return [(water, field), (residue, shift if field is None else field + shift)]

    def _echo(
        self,
        coils: Array,
        species: list[tuple[Array, Array | None]],
        state: ShotState,
        volume: int,
        shot: int,
    ) -> list[Array]:
        """Return the samples that each slice adds to one shot."""
        number, signals = int(self.readout.shots[volume, shot]), []
        seen = [(self.shots.seen(image, state), field) for image, field in species]
        for index in range(len(self.mask)):
            signal = sum(
                self.readout.read(
                    coils[:, index] * image[index], None if field is None else field[index], volume, shot
                )
                for image, field in seen
            )
            if (unexplained := self.subject.unexplained) is not None:
                own = unexplained[volume, :, self.slices][:, index, number % self.keys.shots]
                signal += own * self.protocol.contrast.gain
            signals.append(signal * phasor(self.slice_phase[volume, shot, :, index, None]))
        return signals

    def _with_noise(self, signals: list[Array], noise: Noise, volume: int, shot: int) -> Array:
        number = int(self.readout.shots[volume, shot])
        data = noise.draw(self.readout.shape, "noise", volume, number, *self.noise_index)
        if "lines" in self.readout.sampling:
            data[:, self.readout.sampling["lines"][volume, shot] == PADDING] = 0
        for signal in signals:
            data += signal
        return data

    def _navigator(self, coils: Array, state: ShotState, sides: list[int], volume: int, number: int) -> Array:
        """Return the centre of k-space in a second, later spin echo."""
        contrast = self.protocol.contrast
        if self.keys.field_strength:
            delay = float(self.readout.sampling["line_times_ms"].max()) + NAVIGATOR_DELAY_MS
            contrast = replace(contrast, echo_time_ms=contrast.echo_time_ms + delay)
        if not self.protocol.gradients.is_b0[volume]:
            error = self.shots.smooth.navigator_error(volume, number)[self.slices]
            state = replace(state, phase=state.phase + error)
        centre = self._centre(coils * self.shots.seen(self.subject.image(volume, contrast), state), sides)
        shifts = phasor(navigator_phase(sides[0], len(self.mask), self.shift).T)
        return (centre * shifts[..., None]).sum(axis=1)

    def _b0_coil_images(self, state: ShotState) -> Array:
        image = self.subject.image(self.b0_volume, self.protocol.contrast)
        return self.subject.coils(self.b0_volume)[:, self.slices] * self.shots.seen(image, state)

    def _calibration(self, noise: Noise) -> Array:
        coil_images = self._b0_coil_images(self.shots.reference_state(calibration=True))
        sides = [min(self.keys.calibration_size, n) for n in self.protocol.grid.matrix]
        drawn = noise.draw((self.keys.multiband, *sides), "calibration noise")
        return self._centre(coil_images, sides) + drawn[:, self.slices]

    def _ghost_reference(self, noise: Noise) -> Array | None:
        if (ghost := self.readout.ghost) is None:
            return None
        matrix, coil_images = self.protocol.grid.matrix, self._b0_coil_images(self.shots.reference_state())
        data = read_lines(
            coil_images.sum(axis=1), np.full(2, matrix[0] // 2), matrix, (ghost, np.array([1, -1]))
        )
        return (data + noise.draw(data.shape[1:], "reference noise", *self.noise_index)).swapaxes(0, 1)

    def _centre(self, coil_images: Array, sides: list[int]) -> Array:
        """(coil, slice, ky, kx): the centre of k-space, free of what the readout does."""
        ny, nx = matrix = self.protocol.grid.matrix
        stack = coil_images.reshape(-1, *coil_images.shape[2:])
        data = read_lines(stack, centred(sides[0]) + ny // 2, matrix)[..., centred(sides[1]) + nx // 2]
        return data.reshape(*coil_images.shape[:2], *sides)
