"""A multi-shot scan of a subject under a protocol."""

from dataclasses import replace
from typing import Any

import numpy as np

from shotbench.core.acquisition import PADDING, Acquisition
from shotbench.core.arrays import Array, sparse_zeros
from shotbench.core.caipi import caipi_phase, default_shift, navigator_phase
from shotbench.core.case import Case, Truth
from shotbench.core.grid import at_pixels, centred
from shotbench.operators.fourier import phasor
from shotbench.phantoms.microstructure import NOMINAL
from shotbench.simulators.epi import read_lines
from shotbench.simulators.fields import eddy_field, static_field
from shotbench.simulators.motion import moved
from shotbench.simulators.multiband import fold
from shotbench.simulators.noise import Noise, coil_correlation
from shotbench.simulators.phase import PhaseModel
from shotbench.simulators.placement import slice_affine
from shotbench.simulators.protocol import Protocol
from shotbench.simulators.readout import Readout
from shotbench.simulators.streams import stream
from shotbench.simulators.subject import Subject

NAVIGATOR_DELAY_MS = 20.0  # after the last line of the image


def scan(subject: Subject, protocol: Protocol, seed: int, repeat: int = 0) -> Case:
    keys = protocol.scenario
    if keys.folding == "prospective" or keys.multiband == 1:
        return _Scan(subject, protocol, seed, repeat).case()
    together = _Scan(subject, protocol, seed)
    return fold(
        single_band_scans(subject, protocol, seed, repeat), together.shift, together.readout.caipi_steps
    )


def single_band_scans(subject: Subject, protocol: Protocol, seed: int, repeat: int = 0) -> list[Case]:
    """Each slice alone, with the anatomy, phase and motion that it has in the multi-band scan."""
    if protocol.scenario.multiband == 1:
        return [scan(subject, protocol, seed, repeat)]
    return [
        _Scan(subject, protocol, seed, repeat, band).case() for band in range(protocol.scenario.multiband)
    ]


class _Scan:
    """Of all slices together, or of the slice `band` alone."""

    def __init__(
        self, subject: Subject, protocol: Protocol, seed: int, repeat: int = 0, band: int | None = None
    ) -> None:
        self.subject, self.protocol, self.seed = subject, protocol, seed
        self.keys = keys = protocol.scenario
        self.slices = slice(None) if band is None else slice(band, band + 1)
        self.noise_index = () if band is None else (band,)
        self.mask = subject.mask[self.slices]
        self.readout = Readout(protocol, protocol.shots(seed))
        in_plane = keys.acceleration if keys.trajectory == "epi" else 1
        self.shift = default_shift(keys.multiband, in_plane) if keys.caipi_shift is None else keys.caipi_shift
        self.slice_phase = caipi_phase(self.readout.caipi_steps, len(self.mask), self.shift)

        self.phases = PhaseModel(keys, seed, subject.fine, subject.heights_mm, subject.size)
        self.background = self.phases.background_phase()[self.slices]
        self.b0_volume = int(np.argmax(protocol.gradients.is_b0))
        # The noise is the scanner's: a longer echo time loses signal against it.
        signal = subject.truth(self.b0_volume, subject.image(self.b0_volume, NOMINAL))[subject.mask].mean()
        positions, neighbours = subject.coil_positions, keys.noise_correlation
        correlation = coil_correlation(positions, neighbours) if neighbours else None
        assert keys.snr is not None
        self.noise = Noise(len(positions), float(signal) / keys.snr, correlation, seed, repeat)

    def case(self) -> Case:
        subject, protocol, keys, shots = self.subject, self.protocol, self.keys, self.readout.shots
        kspace = sparse_zeros((*shots.shape, self.noise.coils, *self.readout.shape), np.complex64)
        sides = [min(keys.navigator_size, n) for n in protocol.grid.matrix]
        navigator = np.zeros((*kspace.shape[:3], *sides), np.complex64) if keys.navigators else None
        dwi = np.empty((len(shots), *self.mask.shape), np.float32)
        shot_phase = sparse_zeros((*shots.shape, *self.mask.shape), np.float32)
        motion = np.zeros((*shots.shape, 3), np.float32)

        for volume, moment in enumerate(protocol.gradients.moments):
            image, coils = subject.image(volume, protocol.contrast), subject.coils(volume)[:, self.slices]
            dwi[volume] = subject.truth(volume, image)[self.slices]
            fields = self._fields(moment)
            for shot in np.flatnonzero(shots[volume] != PADDING).tolist():
                number = int(shots[volume, shot])
                pose = motion[volume, shot] = self._pose(volume, number)
                phase = self.background + self.phases.shot_phase(moment, volume, number)[self.slices]
                shot_phase[volume, shot] = at_pixels(phase, protocol.grid.matrix, axis=1)
                kspace[volume, shot] = self._echo(coils, self._seen(image, pose, phase), fields, volume, shot)
                if navigator is not None:
                    navigator[volume, shot] = self._navigator(coils, pose, phase, sides, volume, number)

        still = subject.coils(self.b0_volume)[:, self.slices] * self._seen(
            subject.image(self.b0_volume, protocol.contrast), np.zeros(3), self.background
        )
        folded, true_maps = len(self.mask) > 1, subject.coil_maps if keys.coil_maps == "true" else None
        acquisition = Acquisition(
            kspace=kspace,
            matrix=protocol.grid.matrix,
            fov_mm=protocol.grid.fov_mm,
            bvals=protocol.gradients.bvals.copy(),
            bvecs=protocol.gradients.bvecs.copy(),
            slice_phase=self.slice_phase if folded else None,
            coil_maps=None if true_maps is None else true_maps[:, self.slices].copy(),
            calibration=self._calibration(still),
            navigator=navigator,
            navigator_slice_phase=navigator_phase(sides[0], len(self.mask), self.shift)
            if folded and keys.navigators
            else None,
            echo_time_ms=protocol.contrast.echo_time_ms if keys.field_strength else None,
            ghost_reference=self._ghost_reference(still),
            noise_covariance=self.noise.scanned_covariance(*self.noise_index),
            affine=slice_affine(protocol, subject.heights_mm[self.slices]),
            **self.readout.recorded,
        )
        return Case(acquisition, self._truth(dwi, shot_phase, motion))

    def _truth(self, dwi: Array, shot_phase: Array, motion: Array) -> Truth:
        parts: dict[str, Any] = {
            name: array[self.slices].copy() for name, array in self.subject.fibres.items()
        }
        if (fields := self._fields(np.zeros(3))) is not None:
            parts["field_map_hz"] = at_pixels(fields, self.protocol.grid.matrix, axis=1)
        if motion.any():
            parts["motion"] = motion
        if self.subject.coil_maps is not None:  # a measured scan's own noise is not known
            parts["noise_covariance"] = self.noise.covariance
        return Truth(dwi=dwi, mask=self.mask.copy(), shot_phase=shot_phase, **parts)

    def _pose(self, volume: int, number: int) -> Array:
        deviations = [self.keys.motion_mm or 0, self.keys.motion_mm or 0, self.keys.motion_degrees or 0]
        return stream(self.seed, "motion", volume, number).standard_normal(3) * deviations

    def _seen(self, image: Array, pose: Array, phase: Array) -> Array:
        image = image[self.slices]
        return (moved(image, self.subject.fine, pose) if pose.any() else image) * phasor(phase)

    def _fields(self, moment: Array) -> Array | None:
        """(slice, y, x) in Hz, or None for none."""
        keys, subject = self.keys, self.subject
        if not (keys.b0_hz or keys.b0_offset_hz or (keys.eddy_hz and moment.any())):
            return None
        eddy = eddy_field(subject.fine.points_mm(subject.heights_mm[self.slices]), moment, keys.eddy_hz)
        return eddy + static_field(subject.fine, keys.b0_hz, keys.b0_offset_hz, subject.size)

    def _echo(self, coils: Array, images: Array, fields: Array | None, volume: int, shot: int) -> Array:
        number = int(self.readout.shots[volume, shot])
        data = self.noise.draw(self.readout.shape, "noise", volume, number, *self.noise_index)
        if "lines" in self.readout.sampling:
            data[:, self.readout.sampling["lines"][volume, shot] == PADDING] = 0
        for index, image in enumerate(images):
            signal = self.readout.read(
                coils[:, index] * image, None if fields is None else fields[index], volume, shot
            )
            if (unexplained := self.subject.unexplained) is not None:
                own = unexplained[volume, :, self.slices][:, index, number % self.keys.shots]
                signal += own * self.protocol.contrast.gain
            data += signal * phasor(self.slice_phase[volume, shot, :, index, None])
        return data

    def _navigator(
        self, coils: Array, pose: Array, phase: Array, sides: list[int], volume: int, number: int
    ) -> Array:
        """A second, later spin echo."""
        contrast = self.protocol.contrast
        if self.keys.field_strength:
            delay = float(self.readout.sampling["line_times_ms"].max()) + NAVIGATOR_DELAY_MS
            contrast = replace(contrast, echo_time_ms=contrast.echo_time_ms + delay)
        if not self.protocol.gradients.is_b0[volume]:
            phase = phase + self.phases.navigator_error(volume, number)[self.slices]
        centre = self._centre(coils * self._seen(self.subject.image(volume, contrast), pose, phase), sides)
        folded = (centre * phasor(navigator_phase(sides[0], len(self.mask), self.shift).T)[..., None]).sum(
            axis=1
        )
        return folded + self.noise.draw(tuple(sides), "navigator noise", volume, number, *self.noise_index)

    def _calibration(self, coil_images: Array) -> Array:
        sides = [min(self.keys.calibration_size, n) for n in self.protocol.grid.matrix]
        noise = self.noise.draw((self.keys.multiband, *sides), "calibration noise")
        return self._centre(coil_images, sides) + noise[:, self.slices]

    def _ghost_reference(self, coil_images: Array) -> Array | None:
        if (ghost := self.readout.ghost) is None:
            return None
        matrix = self.protocol.grid.matrix
        data = read_lines(
            coil_images.sum(axis=1), np.full(2, matrix[0] // 2), matrix, (ghost, np.array([1, -1]))
        )
        return (data + self.noise.draw(data.shape[1:], "reference noise", *self.noise_index)).swapaxes(0, 1)

    def _centre(self, coil_images: Array, sides: list[int]) -> Array:
        """(coil, slice, ky, kx): the centre of k-space, free of what the readout does."""
        ny, nx = matrix = self.protocol.grid.matrix
        stack = coil_images.reshape(-1, *coil_images.shape[2:])
        data = read_lines(stack, centred(sides[0]) + ny // 2, matrix)[..., centred(sides[1]) + nx // 2]
        return data.reshape(*coil_images.shape[:2], *sides)
