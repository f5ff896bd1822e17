"""The velocity of the tissue during diffusion encoding, and the shot phase and signal loss that follow.

A spin at velocity v gains the phase q Δ g·v, where g is the gradient's direction and q = √(b / (Δ − δ/3)).
The velocity is the sum of the head's rigid motion, the brain's pulsation, and the scalp's own motion.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage
from scipy.special import expit

from shotbench.core.arrays import Array
from shotbench.core.grid import Grid
from shotbench.core.scenario import Scenario
from shotbench.phantoms.head import Head
from shotbench.simulators.random_fields import RandomField
from shotbench.simulators.streams import stream

_LOBE_S, _SEPARATION_S = 0.020, 0.030  # δ and Δ
RADIANS_PER_MM_PER_S = (1000 / (_SEPARATION_S - _LOBE_S / 3)) ** 0.5 * _SEPARATION_S
"""q Δ at b = 1000 s/mm²."""


@dataclass(frozen=True)
class _Shape:
    """The shape of the motion. Lengths are in mm, and positions in MNI space.

    These values were chosen so that training subjects match measured scans; see docs/realism.md.
    """

    pivot: tuple[float, ...] = (0.0, -98.0, -50.0)  # where the back of the head rests
    centre: tuple[float, ...] = (0.0, -15.0)  # of the pulsation, at the third ventricle
    core_radius: float = 16.0  # the thalami move as one body, which slides along the ventricles
    core_edge: float = 2.0
    core_ripple: float = 4.0
    wide_width: tuple[float, ...] = (32.0, 42.0)
    core_share: float = 0.35
    top: float = 32.0  # the pulsation has fallen to half just above the corpus callosum
    top_width: float = 10.0
    inward_share: float = 0.7
    systole: tuple[float, ...] = (0.15, 0.075)  # its time and its SD, as shares of the cardiac cycle
    recoil: tuple[float, ...] = (0.45, 0.15)
    subject_spread: float = 0.15  # the SD of the logarithm of a subject's peak velocity
    uneven_share: float = 0.12  # the subject's own pattern, which follows the pulse
    uneven_wavelength: float = 110.0
    residual_share: float = 0.012  # deformation that changes from beat to beat
    residual_wavelength: float = 20.0
    flow_share: float = 0.25  # near vessels and fluid
    flow_reach: float = 2.5
    flow_width: float = 30.0  # the flow is strongest around the ventricles
    flow_wavelength: float = 30.0
    scalp_wavelength: float = 150.0
    scalp_layer: float = 3.0  # its layers slide on each other, so its velocity changes over this depth


SHAPE = _Shape()


def pulse(cycle: Array | float) -> Array:
    """Return the brain's velocity at a point of the cardiac cycle (0 to 1), as a share of its peak.

    A quick systole is followed by a slow recoil, so that the tissue ends where it began.
    """

    def beat(time: Array | float) -> Array:
        systole, recoil = (
            np.exp(-((((np.asarray(time) - at + 0.5) % 1 - 0.5) / width) ** 2) / 2) / width
            for at, width in (SHAPE.systole, SHAPE.recoil)
        )
        return systole - recoil

    return beat(cycle) / beat(SHAPE.systole[0])


def dephasing(phases: Array) -> Array:
    """Return the signal (slice, y, x) that a voxel keeps when the phase varies linearly across it.

    `phases` (3, slice, y, x) are those at the bottom, the middle and the top of each slice. A spread Δφ
    along one axis leaves sin(Δφ/2) / (Δφ/2), which is negative past the first zero.
    """
    spreads = [phases[2] - phases[0], *np.gradient(phases[1], axis=(1, 2))]
    return np.prod([np.sinc(spread / np.float32(2 * np.pi)) for spread in spreads], axis=0)


@dataclass(frozen=True, eq=False)
class TissueVelocity:
    """One subject's motion, on the simulator's `grid` and in the frame of the head at rest."""

    scenario: Scenario
    seed: int
    grid: Grid
    heights_mm: tuple[float, ...]
    head: Head

    def phase_and_gain(self, moment: Array, volume: int, shot: int) -> tuple[Array, Array]:
        """Return a shot's phase in radians and the share of its signal that is left, each (slice, y, x).

        `moment` is the gradient's direction times √(b / 1000).
        """
        encoding = self.scenario.phase_strength * RADIANS_PER_MM_PER_S * moment
        phases = self.velocity(encoding.astype(np.float32), volume, shot)
        gain = dephasing(phases)
        return phases[1] + np.float32(np.pi) * (gain < 0), np.abs(gain)

    def velocity(self, along: Array, volume: int, shot: int) -> Array:
        """Return (3, slice, y, x): the velocity in mm/s times the vector `along`, in three layers."""
        keys, inside = self.scenario, self.head.intracranial

        def field(name: str, wavelength_mm: float) -> Array:
            drawn = RandomField.draw(stream(self.seed, name, volume, shot), 1 / wavelength_mm, components=3)
            return self._in_layers(drawn, along)

        turn, shift = stream(self.seed, "rigid velocity", volume, shot).standard_normal((2, 3))
        slope = np.cross(along, np.radians(keys.head_turn_degrees_per_s) * turn).astype(np.float32)
        rigid = self._from_pivot @ slope + float(keys.head_shift_mm_per_s * shift @ along)

        beat = float(pulse(stream(self.seed, "heartbeat", volume, shot).random()))
        brain = beat * (self._pulsation @ along)
        brain += SHAPE.residual_share * field("deformation", SHAPE.residual_wavelength)
        brain += SHAPE.flow_share * self._near_flow * field("flow", SHAPE.flow_wavelength)
        velocity = rigid + keys.pulsation_mm_per_s * inside * brain
        for index, layer in enumerate(self._scalp_layers):
            velocity += keys.scalp_mm_per_s * layer * field(f"scalp {index}", SHAPE.scalp_wavelength)
        return velocity

    @cached_property
    def _layers_mm(self) -> Array:
        """The heights (3, slice) of the bottom, the middle and the top of each slice."""
        return np.add.outer(np.array([-0.5, 0, 0.5]) * self.scenario.slice_thickness_mm, self.heights_mm)

    def _in_layers(self, field: RandomField, along: Array) -> Array:
        return field.at(self.grid, self._layers_mm.ravel(), along).reshape(3, -1, *self.grid.matrix)

    @cached_property
    def _points(self) -> Array:
        return np.stack([self.grid.points_mm(tuple(heights)) for heights in self._layers_mm])

    @cached_property
    def _from_pivot(self) -> Array:
        return (self._points - np.linalg.solve(self.head.to_mni, (*SHAPE.pivot, 1))[:3]).astype(np.float32)

    @cached_property
    def _pulsation(self) -> Array:
        """The velocity (3, slice, y, x, xyz) at the peak of systole, for a `pulsation_mm_per_s` of 1.

        The deep brain moves down, and the tissue around it moves inwards, as into a funnel.
        """
        generator, mni = stream(self.seed, "pulsation"), self.head.mni_points(self._points).astype(np.float32)
        outwards = mni[..., :2] - np.array(SHAPE.centre, np.float32)
        scaled = outwards / np.array(SHAPE.wide_width, np.float32)
        wide = np.exp(-(scaled**2).sum(axis=-1) / 2)
        ripple = self._in_layers(RandomField.draw(generator, 1 / SHAPE.uneven_wavelength), np.ones(1))
        radius = SHAPE.core_radius + SHAPE.core_ripple * ripple
        core = expit((radius - np.linalg.norm(outwards, axis=-1)) / SHAPE.core_edge)
        down = SHAPE.core_share * core + (1 - SHAPE.core_share) * wide
        velocity = -np.concatenate([SHAPE.inward_share * scaled * wide[..., None], down[..., None]], axis=-1)
        to_mni = self.head.to_mni[:3, :3]
        velocity = velocity @ (to_mni / np.linalg.norm(to_mni, axis=0)).astype(np.float32)
        uneven = RandomField.draw(generator, 1 / SHAPE.uneven_wavelength, components=3)
        velocity += (SHAPE.uneven_share * wide[..., None]) * np.stack(
            [self._in_layers(uneven, axis) for axis in np.eye(3)], axis=-1
        )
        depth = expit((SHAPE.top - mni[..., 2:]) / SHAPE.top_width)
        return velocity * depth * float(np.exp(SHAPE.subject_spread * generator.standard_normal()))

    @cached_property
    def _scalp_layers(self) -> Array:
        """Two weights (2, slice, y, x) that alternate with the height above the brain, and are 0 in it."""
        outside, pixel_mm = 1 - self.head.intracranial, np.divide(self.grid.fov_mm, self.grid.matrix)
        height = np.stack([ndimage.distance_transform_edt(one > 0.5, pixel_mm) for one in outside])
        turn = (height / SHAPE.scalp_layer).astype(np.float32)
        return outside * np.stack([np.cos(turn), np.sin(turn)])

    @cached_property
    def _near_flow(self) -> Array:
        """The share (slice, y, x) of vessels and fluid nearby, whose flow drags the tissue along."""
        parts = [part for part in (self.head.vessels, self.head.fluid) if part is not None]
        pixels = SHAPE.flow_reach * np.divide(self.grid.matrix, self.grid.fov_mm)
        near = ndimage.gaussian_filter(sum(parts, np.zeros_like(self.head.intracranial)), (0, *pixels))
        outwards = self.head.mni_points(self._points[1])[..., :2] - SHAPE.centre
        return near * np.exp(-(outwards**2).sum(axis=-1) / (2 * SHAPE.flow_width**2)).astype(np.float32)
