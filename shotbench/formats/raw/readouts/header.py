"""What the header of a measurement says about its encoding, in the terms of ISMRMRD."""

from dataclasses import dataclass, replace

import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.errors import InputError


@dataclass(frozen=True)
class Space:
    """An encoded or reconstructed space. `matrix` and `fov_mm` are both in the order (y, x, z)."""

    matrix: tuple[int, ...]
    fov_mm: tuple[float, ...]


@dataclass(frozen=True)
class Multiband:
    """The fields of ISMRMRD's element multiband. `delta_kz` is None if the header has no such element.

    `plain_calibration` is true if a calibration scan, which is never shifted, replaces the reference.
    """

    factor: int
    spacings_mm: list[list[float]]
    delta_kz: float | None
    calibration: str
    plain_calibration: bool = False


@dataclass(frozen=True)
class EncodingHeader:
    """One encoding space.

    Attributes:
        centre: the number of the line ky = 0. If it is None, each readout has it in the counter user_5.
        ramps: the timing of the readout gradient, if samples may lie on its ramps. A dwell time that the
            header does not give is that of the imaging readouts.
    """

    encoded: Space
    recon: Space
    centre: int | None
    trajectory: str
    ramps: tuple[float, ...] | None
    calibration_mode: str
    multiband: Multiband | None

    @property
    def cartesian(self) -> bool:
        return self.trajectory in ("cartesian", "epi")


@dataclass(frozen=True, eq=False)
class Header:
    """The parsed header. `diffusion` has rows (rl, ap, fh, b). `own` is true if shotbench wrote the file.

    `vendor` is the first word of the vendor's name in lower case, or empty.
    """

    encodings: list[EncodingHeader]
    diffusion_counter: str | None
    diffusion: Array
    echo_times_ms: list[float]
    noise_bandwidth: float
    own: bool
    vendor: str

    def encoding(self, references: Array) -> EncodingHeader:
        """Return the one encoding that all these values of `encoding_space_ref` refer to."""
        used = np.unique(references).tolist()
        if len(used) > 1:
            raise InputError(f"mixes the encoding spaces {used} in one scan, which is not supported")
        if used[0] >= len(self.encodings):
            raise InputError(f"has readouts in encoding space {used[0]}, which its header does not describe")
        return self.encodings[used[0]]

    def with_encoding(self, number: int, encoding: EncodingHeader) -> "Header":
        return replace(self, encodings=[*self.encodings[:number], encoding, *self.encodings[number + 1 :]])


def checked_space(name: str, matrix: list[int], fov_mm: list[float]) -> Space:
    if min(*matrix[:2], *fov_mm[:2]) <= 0 or max(matrix) >= 2**16:
        raise InputError(
            f"its header's {name} has the matrix {matrix[1::-1]} for a field of view of {fov_mm[1::-1]} mm"
        )
    return Space(tuple(matrix), tuple(fov_mm))
