"""The imaging readouts of one group: k-space, where it was sampled, and the gradients."""

from typing import Any

import numpy as np

from shotbench.core.acquisition import PADDING
from shotbench.core.arrays import Array
from shotbench.core.errors import InputError, located
from shotbench.core.gradients import GradientTable
from shotbench.core.limits import check_array_size, check_matrix
from shotbench.core.trajectory import check_trajectory
from shotbench.formats.gradients import checked_bvals, checked_table
from shotbench.formats.options import ReadOptions
from shotbench.formats.raw.mrd.cartesian import image_grid, line_offsets, whole_lines
from shotbench.formats.raw.mrd.counters import Slots, Volumes
from shotbench.formats.raw.mrd.header import EncodingHeader, Header
from shotbench.formats.raw.mrd.records import Records
from shotbench.formats.raw.mrd.slices import FROM_PATIENT
from shotbench.formats.raw.supplements import given_gradients, unweighted


def on_grid(records: Records, encoding: EncodingHeader, slots: Slots, notes: list[str]) -> dict[str, Any]:
    """Return the fields of an Acquisition for Cartesian readouts."""
    offsets = line_offsets(records.heads, encoding)
    matrix, fov_mm = image_grid(encoding, offsets)
    check_matrix(matrix)
    if fov_mm[0] > 1.001 * encoding.recon.fov_mm[0]:
        notes.append(
            f"phase oversampling is kept: y spans {fov_mm[0]:g} mm, not {encoding.recon.fov_mm[0]:g}"
        )
    backwards = records.reversed
    return {
        "kspace": _by_coil(slots.filled(whole_lines(records, encoding, matrix[1]))),
        "lines": slots.filled(offsets + matrix[0] // 2, PADDING),
        "polarity": slots.filled(1 - 2 * backwards) if backwards.any() else None,
        "matrix": matrix,
        "fov_mm": fov_mm,
    }


def off_grid(records: Records, encoding: EncodingHeader, slots: Slots, units: str | None) -> dict[str, Any]:
    """Return the fields of an Acquisition for non-Cartesian readouts. Shorter readouts are padded."""
    matrix, name = encoding.encoded.matrix[:2], encoding.trajectory or "unnamed"
    if min(points.shape[1] for points in records.points) < 2:
        raise InputError(f"has a {name} trajectory, but its readouts do not store kx and ky; add them")
    if units is None:
        reach = max(np.abs(points[:, :2]).max() for points in records.points)
        raise InputError(
            f"has a trajectory that reaches {reach:.4g}, in a unit that ISMRMRD leaves open; give "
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
    points *= {"cycles/fov": 1, "cycles/pixel": matrix, "radians/pixel": np.divide(matrix, 2 * np.pi)}[units]
    check_trajectory(points, (matrix[0], matrix[1]), f"it was read in {units}, so check trajectory_units")
    return {
        "kspace": _by_coil(slots.filled(samples)),
        "trajectory": slots.filled(points, np.nan),
        "matrix": matrix,
        "fov_mm": encoding.encoded.fov_mm[:2],
    }


def gradients(
    header: Header, options: ReadOptions, volumes: Volumes, shots: int, axes: Array, notes: list[str]
) -> GradientTable:
    """Return the gradients along the image's `axes`. Gradients in the options override the header's."""
    if (table := given_gradients(options, len(volumes.keys), axes)) is not None:
        return table
    if not len(header.diffusion):
        return unweighted(len(volumes.keys), shots, notes)
    named = options.volume_counter or header.diffusion_counter
    entries = volumes.entries if named else np.zeros_like(volumes.entries)
    if entries.max() >= len(header.diffusion):
        raise InputError(
            f"its counter {volumes.counter} reaches {entries.max()}, but its header lists only "
            f"{len(header.diffusion)} diffusion gradient(s)"
        )
    if missing := len(header.diffusion) - len(set(entries)):
        notes.append(f"{missing} of the header's {len(header.diffusion)} diffusion gradients have no data")
    rows = header.diffusion[entries]
    if header.own:
        return GradientTable(rows[:, 3], rows[:, :3] @ FROM_PATIENT @ axes)
    with located("the diffusion gradients in its header"):
        return checked_table(checked_bvals(rows[:, 3]), rows[:, :3] @ FROM_PATIENT @ axes, undirected=True)


def _by_coil(kspace: Array) -> Array:
    return np.ascontiguousarray(kspace.swapaxes(2, 3))
