"""Reads the auxiliary (side) scans: noise, calibration, phase correction and navigators."""

import numpy as np

from shotbench.core.acquisition import check_covariance
from shotbench.core.arrays import Array
from shotbench.core.errors import InputError
from shotbench.core.limits import check_array_size
from shotbench.formats.raw.mrd.cartesian import centred_lines, line_offsets, narrowed
from shotbench.formats.raw.mrd.header import EncodingHeader, Header
from shotbench.formats.raw.mrd.records import Records
from shotbench.operators.fourier import resize


class Unusable(Exception):
    """An auxiliary scan cannot be used, for the reason given. The images can be read without it."""


def noise_covariance(records: Records, header: Header, coils: int, dwell_us: float) -> Array:
    """Return the noise covariance, scaled to the imaging bandwidth and the receiver filter's passband."""
    dwells = records.heads["sample_time_us"].astype(float)
    gains = dwells / dwell_us if dwell_us > 0 and (dwells > 0).all() else np.ones(len(records))
    parts = [samples[:, records.kept(i)] * np.sqrt(gains[i]) for i, samples in enumerate(records.samples)]
    noise = np.concatenate(parts, axis=1).astype(complex)
    if len(noise) != coils:
        raise Unusable(f"it has {len(noise)} channels, and the images have {coils}")
    covariance = noise @ noise.conj().T / noise.shape[1] / header.noise_bandwidth
    try:
        check_covariance("", covariance)
    except InputError:
        raise Unusable("its covariance is singular") from None
    return covariance


def central_lines(
    records: Records, encoding: EncodingHeader, matrix: tuple[int, int], fov_mm: tuple[float, float]
) -> tuple[Array, Array]:
    """Return the lines (readout, coil, kx) at the image's field of view, and their ky from the centre."""
    height, width = encoding.encoded.fov_mm[:2]
    if not encoding.cartesian:
        raise Unusable("it is not Cartesian")
    if abs(height / fov_mm[0] - 1) > 1e-3 or width < 0.999 * fov_mm[1]:
        raise Unusable(f"its field of view is {height:g} × {width:g} mm, not the images'")
    try:
        lines = centred_lines(records, encoding)
    except InputError as error:
        raise Unusable(f"it {error}") from None
    # The samples must span a whole number of the image's steps along kx.
    spans = {n: n * fov_mm[1] / width for n in range(lines.shape[-1], 0, -1)}
    count = next((n for n, span in spans.items() if span > 0.5 and abs(span - round(span)) < 0.02), None)
    if count is None:
        raise Unusable("its samples do not fit the images' grid")
    lines = narrowed(resize(lines, (lines.shape[1], count)), round(spans[count]))
    return resize(lines, (lines.shape[1], min(lines.shape[2], matrix[1]))), line_offsets(
        records.heads, encoding
    )


def central_block(lines: Array, offsets: Array, ny: int) -> Array:
    """Return the widest gap-free band around the centre, as (coil, ky, kx). Repeated lines are averaged."""
    present, size = set(offsets.tolist()), 0
    while size < ny and (size // 2 if size % 2 == 0 else -(size + 1) // 2) in present:
        size += 1
    if size < 2:
        raise Unusable("it does not cover the centre of k-space without gaps")
    return np.stack([lines[offsets == ky].mean(axis=0) for ky in np.arange(size) - size // 2], axis=1)


def navigators(lines: Array, offsets: Array, owners: Array, acquired: Array, ny: int) -> Array:
    """Return the navigators as (volume, shot, coil, ky, kx).

    `owners` (readout, 2) has each readout's volume and shot. `acquired` is a mask (volume, shot).
    """
    blocks = {}
    for volume, shot in np.argwhere(acquired).tolist():
        if not (own := (owners == (volume, shot)).all(axis=1)).any():
            raise Unusable(f"shot {shot} of volume {volume} has none")
        blocks[volume, shot] = central_block(lines[own], offsets[own], ny)
    size = (min(block.shape[1] for block in blocks.values()), lines.shape[2])
    check_array_size("the navigators", (*acquired.shape, lines.shape[1], *size))
    array = np.zeros((*acquired.shape, lines.shape[1], *size), lines.dtype)
    for index, block in blocks.items():
        array[index] = resize(block, size)
    return array


def ghost_reference(lines: Array, backwards: Array) -> Array:
    """Return the mean forward line and the mean reversed line, as (2, coil, sample).

    With three echoes, the mean of the outer two has the same off-resonance phase as the middle one.
    """
    if backwards.all() or not backwards.any():
        raise Unusable("it has only one polarity")
    return np.stack([lines[~backwards].mean(axis=0), lines[backwards].mean(axis=0)])
