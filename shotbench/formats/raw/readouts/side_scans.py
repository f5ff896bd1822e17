"""Turns the readouts of the auxiliary (side) scans into arrays."""

import numpy as np

from shotbench.calibration.regridding import Trapezoid
from shotbench.core.acquisition import Acquisition, check_covariance
from shotbench.core.arrays import Array
from shotbench.core.errors import InputError
from shotbench.formats.raw.readouts.cartesian import (
    centred_lines,
    image_grid,
    line_offsets,
    narrowed,
    regridded,
    resized,
)
from shotbench.formats.raw.readouts.header import EncodingHeader
from shotbench.formats.raw.readouts.measurement import Measurement
from shotbench.formats.raw.readouts.records import Records


class Unusable(Exception):
    """An auxiliary scan cannot be used, for the reason given. The images can be read without it."""


def noise_covariance(source: Measurement, rows: Array, coils: int, dwell_us: float) -> Array:
    """Return the noise covariance, scaled to the imaging bandwidth and the receiver filter's passband."""
    channels = source.heads["active_channels"][rows]
    if not (channels == coils).any():
        raise Unusable(f"it has {channels[0]} channels, and the images have {coils}")
    records = source.read(rows[channels == coils])  # an adjustment scan may also measure the body coil
    dwells = records.heads["sample_time_us"].astype(float)
    gains = dwells / dwell_us if dwell_us > 0 and (dwells > 0).all() else np.ones(len(records))
    parts = [samples[:, records.kept(i)] * np.sqrt(gains[i]) for i, samples in enumerate(records.samples)]
    noise = np.concatenate(parts, axis=1).astype(complex)
    covariance = noise @ noise.conj().T / noise.shape[1] / source.header.noise_bandwidth
    try:
        check_covariance("", covariance)
    except InputError:
        raise Unusable("its covariance is singular") from None
    return covariance


def central_lines(
    records: Records, encoding: EncodingHeader, timing: Trapezoid | None, scan: Acquisition
) -> tuple[Array, Array]:
    """Return the lines (readout, coil, kx) at the field of view of `scan`, and their ky from the centre."""
    (height, width), fov_mm = encoding.encoded.fov_mm[:2], scan.fov_mm
    offsets = line_offsets(records.heads, encoding)
    if not encoding.cartesian:
        raise Unusable("it is not Cartesian")
    if abs(height / fov_mm[0] - 1) > 1e-3 or width < 0.999 * fov_mm[1]:
        raise Unusable(f"its field of view is {height:g} × {width:g} mm, not the images'")
    try:
        if timing is None:
            lines = centred_lines(records.heads)[0].lines(records)
        else:
            (_, nx), (_, width) = image_grid(encoding, offsets)
            lines = regridded(records.heads, timing, nx, width).lines(records)
    except InputError as error:
        raise Unusable(f"it {error}") from None
    if lines.shape[1] != scan.coils:
        raise Unusable(f"it has {lines.shape[1]} channels, and the images have {scan.coils}")
    # The samples must span a whole number of the image's steps along kx.
    spans = {n: n * fov_mm[1] / width for n in range(lines.shape[-1], 0, -1)}
    count = next((n for n, span in spans.items() if span > 0.5 and abs(span - round(span)) < 0.02), None)
    if count is None:
        raise Unusable("its samples do not fit the images' grid")
    lines = narrowed(resized(lines, count), round(spans[count]))
    return resized(lines, min(lines.shape[2], scan.matrix[1])), offsets


def central_block(lines: Array, offsets: Array, ny: int) -> Array:
    """Return the widest gap-free band around the centre, as (coil, ky, kx). Repeated lines are averaged."""
    present, size = set(offsets.tolist()), 0
    while size < ny and (size // 2 if size % 2 == 0 else -(size + 1) // 2) in present:
        size += 1
    if size < 2:
        raise Unusable("it does not cover the centre of k-space without gaps")
    return np.stack([lines[offsets == ky].mean(axis=0) for ky in np.arange(size) - size // 2], axis=1)


def ghost_reference(lines: Array, backwards: Array) -> Array:
    """Return the mean forward line and the mean reversed line, as (2, coil, sample).

    With three echoes, the mean of the outer two has the same off-resonance phase as the middle one.
    """
    if backwards.all() or not backwards.any():
        raise Unusable("it has only one polarity")
    return np.stack([lines[~backwards].mean(axis=0), lines[backwards].mean(axis=0)])
