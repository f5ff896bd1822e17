"""Where the slices of a group lie."""

from dataclasses import dataclass

import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.errors import InputError
from shotbench.core.geometry import USUAL_AXES, even_spacing, placed
from shotbench.core.limits import MAX_COILS
from shotbench.formats.raw.readouts.header import EncodingHeader, Multiband

FROM_PATIENT = np.diag([-1.0, -1.0, 1.0])
"""Converts ISMRMRD's patient coordinates (left, posterior, superior) to an affine's (RAS)."""

SAME_PLACE_MM = 0.1

_DIRECTIONS = ("read_dir", "phase_dir", "slice_dir")


@dataclass(frozen=True, eq=False)
class Placement:
    """The position of a group's slices, which lie `offsets_mm` from `centre_mm` along the slice normal.

    The columns of `axes` are the read, phase and slice directions. It is None if the file has no directions.
    """

    axes: Array | None
    centre_mm: Array
    offsets_mm: Array
    thickness_mm: float

    @property
    def known_axes(self) -> Array:
        return USUAL_AXES if self.axes is None else self.axes

    def centres_mm(self) -> Array:
        """Return the centre of each slice, as (slice, 3)."""
        return self.centre_mm + np.outer(self.offsets_mm, self.known_axes[:, 2])

    def affine(self, matrix: tuple[int, int], fov_mm: tuple[float, float], notes: list[str]) -> Array | None:
        spacing = even_spacing(self.offsets_mm) if len(self.offsets_mm) > 1 else self.thickness_mm
        if self.axes is not None and spacing is not None:
            return placed(matrix, fov_mm, self.centres_mm()[0], spacing, self.axes)
        if self.axes is not None:
            raise InputError(
                f"has a group of slices at {self.offsets_mm.tolist()} mm; uneven dZ is not supported"
            )
        notes.append("there are no direction vectors, so the slices have no position")
        return None


def placement(heads: Array, encoding: EncodingHeader, rank: int) -> Placement:
    """Return the placement of the imaging readouts `heads`. `rank` is their group's index in the file."""
    axes = np.stack([heads[name] for name in _DIRECTIONS], axis=-1).astype(float)
    positions = heads["position"].astype(float)
    if not (np.isfinite(axes).all() and np.isfinite(positions).all()):
        raise InputError("has a position or a direction that is NaN or infinite")
    if np.ptp(axes, axis=0).max() > 1e-3 or np.ptp(positions, axis=0).max() > 0.05:
        raise InputError(
            "has readouts of one slice whose position or direction differs; rotating blades, reversed "
            "phase encoding and prospective motion correction are not supported"
        )
    if axes.any() and np.abs(axes[0].T @ axes[0] - np.eye(3)).max() > 1e-3:
        raise InputError("its read_dir, phase_dir and slice_dir are not unit vectors at right angles")
    return Placement(
        axes=FROM_PATIENT @ axes[0] if axes.any() else None,
        centre_mm=FROM_PATIENT @ positions[0],
        offsets_mm=np.zeros(1) if encoding.multiband is None else _offsets(encoding.multiband, rank),
        thickness_mm=max(encoding.recon.fov_mm[2], 0) or 1.0,
    )


def _offsets(multiband: Multiband, rank: int) -> Array:
    """Return the slices' offsets in mm, in increasing order.

    dZ may list the offsets of all slices, the offsets of all but the first, or equal gaps between slices.
    """
    spacings, count = multiband.spacings_mm, multiband.factor
    if count > MAX_COILS or not spacings or (len(spacings) > 1 and rank >= len(spacings)):
        raise InputError(f"has multiband_factor = {count}, but no spacing for that many slices in each group")
    listed = np.array(spacings[rank if len(spacings) > 1 else 0])
    if len(listed) in (1, count - 1, count) and not np.ptp(listed):
        return np.sort(np.arange(count) * listed[0])
    if len(listed) not in (count - 1, count):
        raise InputError(f"has multiband_factor = {count}, but {len(listed)} values of dZ")
    return np.sort(listed if len(listed) == count else np.append(0, listed))
