"""One shot's samples from the images that the coils see, with all that happens during the readout."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from shotbench.core.acquisition import PADDING
from shotbench.core.arrays import Array
from shotbench.phantoms.microstructure import AVERAGE
from shotbench.simulators.epi import Ghost, read_lines
from shotbench.simulators.protocol import Protocol
from shotbench.simulators.relaxation import decay
from shotbench.simulators.spiral import read_spiral


@dataclass(frozen=True, eq=False)
class Readout:
    """`shots` is (volume, shot), as `Protocol.shots` gives it."""

    protocol: Protocol
    shots: Array

    @cached_property
    def sampling(self) -> dict[str, Any]:
        """Where and when the samples lie, by the names that an Acquisition has for that."""
        protocol, present = self.protocol, (self.shots != PADDING)[..., None]
        if (spiral := protocol.spiral) is not None:
            with_padding = np.stack([*spiral.paths, np.full_like(spiral.paths[0], np.nan)])
            trajectory = with_padding[np.where(present[..., 0], self._interleaves, -1)]
            return {"trajectory": trajectory, "sample_times_ms": spiral.times_ms}
        assert protocol.lines is not None and protocol.times_ms is not None
        index = np.arange(len(self.shots))[:, None], self._interleaves
        lines = np.where(present, protocol.lines[index], PADDING)
        polarity = (1 - 2 * (np.arange(lines.shape[-1]) % 2)) * (lines != PADDING)
        return {"lines": lines, "line_times_ms": protocol.times_ms[index] * present, "polarity": polarity}

    @property
    def recorded(self) -> dict[str, Any]:
        """`sampling`, less times and polarities where they leave no trace in the data, or are not known."""
        keys = self.protocol.scenario
        timed = keys.has_off_resonance or keys.field_map or np.isfinite(keys.t2star_ms)
        needed = {"line_times_ms": timed or keys.field_strength, "polarity": self.ghost}
        needed["sample_times_ms"] = keys.source != "spiral" or keys.readout_ms
        return {name: array for name, array in self.sampling.items() if needed.get(name, True)}

    @property
    def shape(self) -> tuple[int, int]:
        """(line, sample)."""
        if self.protocol.spiral is not None:
            return self.protocol.spiral.paths.shape[1:3]
        return self.sampling["lines"].shape[-1], self.protocol.grid.matrix[1]

    @property
    def caipi_steps(self) -> Array:
        """(volume, shot, line)."""
        if self.protocol.spiral is not None:
            return self._interleaves[..., None] + self.protocol.scenario.shots * np.arange(self.shape[0])
        return self.sampling["lines"] - self.protocol.grid.matrix[0] // 2

    @property
    def ghost(self) -> Ghost | None:
        keys = self.protocol.scenario
        ghost = Ghost(keys.ghost_phase, keys.ghost_shift, keys.ghost_oblique)
        return None if ghost == Ghost(0, 0, 0) else ghost

    def read(self, coil_images: Array, field_hz: Array | None, volume: int, shot: int) -> Array:
        """(coil, line, sample), from one slice: images (coil, y, x) and the off-resonance (y, x)."""
        protocol, sampling = self.protocol, self.sampling
        if protocol.spiral is not None:
            times = protocol.spiral.times_ms
            field = None if field_hz is None else (field_hz, np.tile(times, self.shape[0]))
            path = sampling["trajectory"][volume, shot].reshape(-1, 2)
            data = read_spiral(coil_images, path, protocol.grid.matrix, field).reshape(-1, *self.shape)
        else:
            times = sampling["line_times_ms"][volume, shot]
            field = None if field_hz is None else (field_hz, times)
            ghost = None if self.ghost is None else (self.ghost, sampling["polarity"][volume, shot])
            data = read_lines(
                coil_images, sampling["lines"][volume, shot], protocol.grid.matrix, ghost, field
            )
            times = times[:, None]
        if np.isfinite(t2star_ms := protocol.scenario.t2star_ms):
            data *= decay(times, protocol.contrast.t2_ms(AVERAGE), t2star_ms)
        return data

    @property
    def _interleaves(self) -> Array:
        return self.shots % self.protocol.scenario.shots
