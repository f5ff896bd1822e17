"""The imaging readouts of one group: k-space, and where it was sampled."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from shotbench.core.acquisition import PADDING
from shotbench.core.arrays import Array
from shotbench.core.errors import InputError
from shotbench.core.limits import check_array_size
from shotbench.core.trajectory import check_trajectory, cycles_per_unit
from shotbench.formats.raw.readouts.counters import Slots
from shotbench.formats.raw.readouts.header import EncodingHeader
from shotbench.formats.raw.readouts.records import Flag, Records, flagged


def on_grid(
    heads: Array, offsets: Array, slots: Slots, matrix: tuple[int, int], lines: Iterable[tuple[slice, Array]]
) -> dict[str, Any]:
    """Return the fields of an Acquisition for Cartesian readouts, whose ky from the centre is `offsets`.

    `lines` yields a range of the readouts at a time, with their lines (readout, coil, kx).
    """
    volumes, shots, count = slots.shape
    check_array_size("k-space", shape := (volumes, shots, int(heads["active_channels"][0]), count, matrix[1]))
    kspace, backwards = np.zeros(shape, np.complex64), flagged(heads, Flag.REVERSE)
    for part, values in lines:
        kspace[slots.volume[part], slots.shot[part], :, slots.line[part]] = values
    return {
        "kspace": kspace,
        "lines": slots.filled(offsets + matrix[0] // 2, PADDING),
        "polarity": slots.filled(1 - 2 * backwards) if backwards.any() else None,
        "matrix": matrix,
    }


def off_grid(records: Records, encoding: EncodingHeader, slots: Slots, units: str | None) -> dict[str, Any]:
    """Return the fields of an Acquisition for non-Cartesian readouts. Shorter readouts are padded."""
    matrix, name = encoding.encoded.matrix[:2], encoding.trajectory or "unnamed"
    if min(points.shape[1] for points in records.points) < 2:
        raise InputError(f"has a {name} trajectory, but its readouts do not store kx and ky; add them")
    if units is None:
        reach = max(np.abs(points[:, :2]).max() for points in records.points)
        raise InputError(
            f"has a trajectory that reaches {reach:.4g}, in a unit that ISMRMRD does not define; give "
            f"trajectory_units: cycles/pixel ends at 0.5, radians/pixel at π, "
            f"and cycles/fov at {max(matrix) / 2:g}"
        )
    kept = [records.kept(index) for index in range(len(records))]
    shape = (len(records), len(records.samples[0]), max(part.stop - part.start for part in kept))
    check_array_size("k-space", shape)
    samples, points = np.zeros(shape, np.complex64), np.full((shape[0], shape[2], 2), np.nan, np.float32)
    for index, part in enumerate(kept):
        samples[index, :, : part.stop - part.start] = records.samples[index][:, part]
        points[index, : part.stop - part.start] = records.points[index][part, 1::-1]
    points *= cycles_per_unit(units, matrix)
    check_trajectory(points, (matrix[0], matrix[1]), f"it was read in {units}, so check trajectory_units")
    return {
        "kspace": _by_coil(slots.filled(samples)),
        "trajectory": slots.filled(points, np.nan),
        "matrix": matrix,
        "fov_mm": encoding.encoded.fov_mm[:2],
    }


def _by_coil(kspace: Array) -> Array:
    return np.ascontiguousarray(kspace.swapaxes(2, 3))
