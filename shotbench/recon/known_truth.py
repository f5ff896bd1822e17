"""The parts of the truth that an oracle is shown."""

from dataclasses import dataclass, fields

import numpy as np

from shotbench.core.arrays import Array


@dataclass(frozen=True, eq=False)
class KnownTruth:
    """Each part has the name and the axes that it has in a case's truth, or is None."""

    shot_phase: Array | None = None
    shot_gain: Array | None = None
    motion: Array | None = None
    field_map_hz: Array | None = None
    eddy_field_hz: Array | None = None
    dwi: Array | None = None
    mask: Array | None = None

    @classmethod
    def of(cls, truth: object, names: tuple[str, ...]) -> "KnownTruth":
        """Take only the parts with these `names` from a case's truth, which may be None."""
        return cls(
            **{part.name: getattr(truth, part.name, None) for part in fields(cls) if part.name in names}
        )

    def of_volume(self, index: int, shots: Array, image_scale: float) -> "KnownTruth":
        """Return the parts for these `shots` of one volume, with the image in the units of its problem."""
        phase, gain, motion = (
            None if part is None else part[index, shots]
            for part in (self.shot_phase, self.shot_gain, self.motion)
        )
        dwi = None if self.dwi is None else self.dwi[index] / image_scale
        return KnownTruth(phase, gain, motion, dwi=dwi, mask=self.mask)

    def field_hz(self, volume: int, measured: Array | None) -> Array | None:
        """Return one volume's field (slice, y, x): the true one if it is known, or else `measured`."""
        static = measured if self.field_map_hz is None else self.field_map_hz
        if self.eddy_field_hz is None or not np.any(eddy := self.eddy_field_hz[volume]):
            return static
        return eddy if static is None else eddy + static
