"""Converts Cartesian and EPI readouts to lines of increasing kx, and removes readout oversampling."""

import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.errors import InputError
from shotbench.core.limits import check_array_size
from shotbench.formats.raw.mrd.header import EncodingHeader
from shotbench.formats.raw.mrd.records import Records, counter
from shotbench.operators.fourier import fft, ifft, resize

_RAMP_FIX = "ramp sampling is not supported, so regrid the readouts first"


def line_offsets(heads: Array, encoding: EncodingHeader) -> Array:
    """Return each readout's ky, counted from the centre of k-space."""
    return counter(heads, "kspace_encode_step_1") - encoding.centre


def image_grid(encoding: EncodingHeader, offsets: Array) -> tuple[tuple[int, int], tuple[float, float]]:
    """Return the matrix and the field of view.

    Oversampling along y is kept, because undersampling aliases over the whole encoded field of view.
    """
    encoded, recon = encoding.encoded, encoding.recon
    nx = min(round(encoded.matrix[1] * recon.fov_mm[1] / encoded.fov_mm[1]), encoded.matrix[1])
    # With partial Fourier, some converters count only the acquired lines in the encoded matrix.
    needed = int(max(-2 * offsets.min(), 2 * offsets.max() + 1))
    nominal = round(recon.matrix[0] * encoded.fov_mm[0] / recon.fov_mm[0])
    ny = next((n for n in (encoded.matrix[0], nominal) if n >= needed), needed + needed % 2)
    return (ny, nx), (encoded.fov_mm[0], encoded.fov_mm[1] * nx / encoded.matrix[1])


def whole_lines(records: Records, encoding: EncodingHeader, nx: int) -> Array:
    """Return the lines as (readout, coil, nx), without readout oversampling."""
    lines, width = centred_lines(records, encoding), encoding.encoded.matrix[1]
    # With an even number of samples, either middle sample may be the centre, so one may be missing.
    if (
        width - 2 <= lines.shape[-1] <= width + 1
        and records.kept(0).stop - records.kept(0).start >= width - 1
    ):
        return narrowed(resize(lines, (lines.shape[1], width)), nx)
    kept = records.kept(0)
    found = (
        f"has readouts of {kept.stop - kept.start} samples about sample {records.heads['center_sample'][0]}"
    )
    if lines.shape[-1] < width:
        raise InputError(f"{found}, but encodes {width}; a partial (asymmetric) echo is not supported")
    raise InputError(f"{found}, but its header's encodedSpace has {width}, so their spacing is not known")


def centred_lines(records: Records, encoding: EncodingHeader) -> Array:
    """Return the lines as (readout, coil, kx), with kx = 0 at index n // 2.

    They are cropped to the range around the centre that all readouts cover on both sides.
    """
    _check_even_sampling(records, encoding)
    centre, spans = _centre(records), []
    for index, backwards in enumerate(records.reversed):
        kept, count = records.kept(index), records.samples[index].shape[1]
        spans.append((count - kept.stop, count - kept.start) if backwards else (kept.start, kept.stop))
    before, after = centre - max(start for start, _ in spans), min(stop for _, stop in spans) - centre
    if min(before, after - 1) < 0:
        raise InputError(f"has center_sample = {centre}, which is not among the samples of its readouts")
    width = min(2 * before + 1, 2 * after)
    check_array_size("the lines", (len(records), len(records.samples[0]), width))
    part = slice(centre - width // 2, centre - width // 2 + width)
    pairs = zip(records.samples, records.reversed, strict=True)
    return np.stack([(samples[:, ::-1] if backwards else samples)[:, part] for samples, backwards in pairs])


def narrowed(lines: Array, count: int) -> Array:
    """Crop the lines' field of view to `count` pixels. White noise keeps its variance."""
    if count == lines.shape[-1]:
        return lines
    return fft(resize(ifft(lines, axes=(-1,)), (lines.shape[-2], count)), axes=(-1,))


def _centre(records: Records) -> int:
    """Return the index of the sample at kx = 0 in a forward readout.

    Reversed readouts cover the same kx. Their center_sample may be counted before or after the reversal.
    """
    counts, centres = (
        records.heads["number_of_samples"].astype(int),
        records.heads["center_sample"].astype(int),
    )
    count, backwards = int(counts[0]), records.reversed
    if (counts != count).any():
        raise InputError(f"has readouts of {counts.min()} and of {counts.max()} samples in one scan")
    if not centres.any():  # left unset
        return count // 2
    first = int(centres[np.argmin(backwards)])
    centre = count - 1 - first if backwards.all() and first != count // 2 else first
    if not ((centres == centre) | (backwards & (centres == count - 1 - centre))).all():
        raise InputError(f"has readouts whose center_sample differs ({centres.min()} and {centres.max()})")
    return centre


def _check_even_sampling(records: Records, encoding: EncodingHeader) -> None:
    timing, head = encoding.timing, records.heads[0]
    if timing.get("rampUpTime", 0) > 0 or timing.get("rampDownTime", 0) > 0:
        dwell, kept = timing.get("dwellTime") or float(head["sample_time_us"]), records.kept(0)
        start, stop = (timing.get("acqDelayTime", 0) + dwell * n for n in (kept.start, kept.stop))
        top = timing.get("rampUpTime", 0)
        if start < top - dwell or stop > top + timing.get("flatTopTime", np.inf) + dwell:
            raise InputError(f"is sampled on the gradient's ramps, by its trajectoryDescription; {_RAMP_FIX}")
    for index, points in enumerate(records.points):
        steps = np.diff(points[records.kept(index), :2], axis=0)
        if steps.size and np.ptp(steps, axis=0).max() > 0.02 * np.abs(steps).max():
            raise InputError(f"readout {records.numbers[index]} has unevenly spaced samples; {_RAMP_FIX}")
