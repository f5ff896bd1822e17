"""What happens to the head in each shot: its pose, its phase, and the signal that it loses."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shotbench.core.arrays import Array
from shotbench.operators.fourier import phasor
from shotbench.operators.interpolation import interpolated
from shotbench.simulators.motion import moved
from shotbench.simulators.phase import PhaseModel
from shotbench.simulators.protocol import Protocol
from shotbench.simulators.random_fields import RandomField
from shotbench.simulators.streams import stream
from shotbench.simulators.subject import Subject
from shotbench.simulators.tissue_velocity import TissueVelocity

_OBJECT_WAVES = 1024
_VOID_DEPTH, _VOID_WIDTH_MM, _VOID_SCATTER_MM = (0.5, 1.0), (15.0, 150.0), 20.0


@dataclass(frozen=True, eq=False)
class ShotState:
    """The head during one shot. Maps are (slice, y, x) on the simulator's grid, in the scanner's frame.

    Attributes:
        pose: the translation along y and x in mm, and the rotation in degrees.
        phase: all of the image's phase, in radians.
        gain: the share of the signal that is left. None stands for 1.
    """

    pose: Array
    phase: Array
    gain: Array | None = None


@dataclass(frozen=True, eq=False)
class Shots:
    """Draws the state of each shot, for these `slices` of the subject."""

    subject: Subject
    protocol: Protocol
    seed: int
    slices: slice

    def state(self, volume: int, number: int) -> ShotState:
        """Return the state of the shot with this `number`, which counts interleaves and averages."""
        keys, gradients = self.protocol.scenario, self.protocol.gradients
        pose = self._pose(keys.motion_mm, keys.motion_degrees, "motion", volume, number)
        moment, weighted = gradients.moments[volume], not gradients.is_b0[volume]
        # One part of the phase is fixed to the scanner, and the other to the head. So is the gain.
        fixed, attached, gain = self._background, self._object_phase, None
        if self.protocol.measured_phase is not None:
            fixed = fixed + self._measured_phase(volume, number) if weighted else fixed
        elif keys.phase_model == "smooth":
            fixed = fixed + self.smooth.shot_phase(moment, volume, number)[self.slices]
        elif weighted:
            phase, gain = (part[self.slices] for part in self._tissue.phase_and_gain(moment, volume, number))
            attached = phase if attached is None else attached + phase
        if weighted and (void := self._void(volume, number)) is not None:
            gain = void if gain is None else gain * void
        if gain is not None:
            gain = np.clip(1 - self._moved(1 - gain, pose), 0, 1)
        return ShotState(pose, fixed if attached is None else fixed + self._moved(attached, pose), gain)

    def reference_state(self, calibration: bool = False) -> ShotState:
        """Return the state without diffusion gradients: at rest, or in the pose of the calibration scan."""
        keys, pose = self.protocol.scenario, np.zeros(3)
        if calibration:
            pose = self._pose(
                keys.calibration_motion_mm, keys.calibration_motion_degrees, "calibration motion"
            )
        own = self._object_phase
        return ShotState(pose, self._background if own is None else self._background + self._moved(own, pose))

    def seen(self, image: Array, state: ShotState) -> Array:
        """Return the complex slices that the scanner sees of the subject's `image` in that state."""
        seen = self._moved(image[self.slices], state.pose) * phasor(state.phase)
        return seen if state.gain is None else seen * state.gain

    @cached_property
    def smooth(self) -> PhaseModel:
        subject = self.subject
        return PhaseModel(self.protocol.scenario, self.seed, subject.fine, subject.heights_mm, subject.size)

    @cached_property
    def _tissue(self) -> TissueVelocity:
        subject = self.subject
        return TissueVelocity(
            self.protocol.scenario, self.seed, subject.fine, subject.heights_mm, subject.head
        )

    @cached_property
    def _background(self) -> Array:
        return self.smooth.background_phase()[self.slices]

    @cached_property
    def _object_phase(self) -> Array | None:
        keys, grid = self.protocol.scenario, self.subject.fine
        if not keys.object_phase:
            return None
        fov_y, fov_x = grid.fov_mm
        cycles_per_mm = keys.object_phase_roughness / np.array([fov_x, fov_y, max(fov_y, fov_x)])
        field = RandomField.draw(stream(self.seed, "object phase"), cycles_per_mm, _OBJECT_WAVES)
        return keys.object_phase * field.at(grid, self.subject.heights_mm[self.slices])

    def _measured_phase(self, volume: int, number: int) -> Array:
        """The phase wraps, so it is interpolated as a complex number."""
        phases = self.protocol.measured_phase
        assert phases is not None
        index = np.count_nonzero(~self.protocol.gradients.is_b0[:volume]) % len(phases)
        return np.angle(interpolated(phasor(phases[index, number, self.slices]), self.subject.fine.matrix))

    def _void(self, volume: int, number: int) -> Array | None:
        """Return the gain of a spoilt shot: a Gaussian void, which may be wider than the head."""
        generator = stream(self.seed, "spoilt shot", volume, number)
        if generator.random() >= self.protocol.scenario.spoilt_shot_rate:
            return None
        depth, width = generator.uniform(*_VOID_DEPTH), np.exp(generator.uniform(*np.log(_VOID_WIDTH_MM)))
        points = (
            self.subject.fine.points_mm(self.subject.heights_mm[self.slices])[..., :2] / self.subject.size
        )
        distance = np.linalg.norm(points - _VOID_SCATTER_MM * generator.standard_normal(2), axis=-1)
        return (1 - depth * np.exp(-((distance / width) ** 2) / 2)).astype(np.float32)

    def _pose(self, mm: float | None, degrees: float | None, name: str, *indices: int) -> Array:
        return stream(self.seed, name, *indices).standard_normal(3) * [mm or 0, mm or 0, degrees or 0]

    def _moved(self, images: Array, pose: Array) -> Array:
        return moved(images, self.subject.fine, pose) if pose.any() else images
