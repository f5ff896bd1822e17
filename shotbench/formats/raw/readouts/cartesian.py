"""Converts Cartesian and EPI readouts to lines of increasing kx, and removes readout oversampling."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from shotbench.calibration.regridding import Trapezoid, regridding_matrix
from shotbench.core.arrays import Array
from shotbench.core.errors import InputError
from shotbench.core.limits import check_array_size
from shotbench.formats.raw.readouts.header import EncodingHeader
from shotbench.formats.raw.readouts.records import Flag, Records, counter, flagged, kept_samples
from shotbench.operators.fourier import fft, ifft, resize

RAMP_FIX = "give ramp_times_us as [ramp up, flat top, ramp down, delay, dwell time]"


@dataclass(frozen=True, eq=False)
class Gridding:
    """How the readouts of one scan become lines.

    Attributes:
        lines: takes readouts of that scan, and returns them as (readout, coil, kx) with kx = 0 at n // 2.
        noise_gain: the mean variance of these lines, for white noise of variance 1 in the samples.
    """

    lines: Callable[[Records], Array]
    noise_gain: float = 1.0


def line_offsets(heads: Array, encoding: EncodingHeader) -> Array:
    """Return each readout's ky, counted from the centre of k-space."""
    centre = counter(heads, "user_5") if encoding.centre is None else encoding.centre
    return counter(heads, "kspace_encode_step_1") - centre


def image_grid(encoding: EncodingHeader, offsets: Array) -> tuple[tuple[int, int], tuple[float, float]]:
    """Return the matrix and the field of view.

    Oversampling along y is kept, because undersampling aliases over the whole encoded field of view.
    """
    encoded, recon = encoding.encoded, encoding.recon
    nx = min(round(encoded.matrix[1] * recon.fov_mm[1] / encoded.fov_mm[1]), encoded.matrix[1])
    # With partial Fourier, some converters count only the acquired lines in the encoded matrix.
    needed = int(max(-2 * offsets.min(), 2 * offsets.max() + 1))
    ny = next((n for n in (encoded.matrix[0], nominal_lines(encoding)) if n >= needed), needed + needed % 2)
    return (ny, nx), (encoded.fov_mm[0], encoded.fov_mm[1] * nx / encoded.matrix[1])


def nominal_lines(encoding: EncodingHeader) -> int:
    """Return the number of lines that the pixel size of the reconstructed space needs."""
    return round(encoding.recon.matrix[0] * encoding.encoded.fov_mm[0] / encoding.recon.fov_mm[0])


def trapezoid(heads: Array, encoding: EncodingHeader) -> Trapezoid | None:
    """Return the timing of these readouts if they were sampled on the gradient's ramps, and else None."""
    if encoding.ramps is None or not any(encoding.ramps[0:3:2]):
        return None
    up, flat, down, delay, dwell = encoding.ramps
    if not (dwell := dwell or float(heads["sample_time_us"][0])):
        if delay >= up:
            return None
        raise InputError(f"is sampled on the gradient's ramps, but has no dwell time; {RAMP_FIX}")
    kept = kept_samples(heads[0])
    used = Trapezoid(up, flat, down, delay + kept.start * dwell, dwell)
    return Trapezoid(up, flat, down, delay, dwell) if used.samples_on_ramps(kept.stop - kept.start) else None


def regridded(heads: Array, timing: Trapezoid, nx: int, fov_mm: float) -> Gridding:
    """Take ramp-sampled readouts to `nx` samples over a field of view of `fov_mm`."""
    kept, count = kept_samples(heads[0]), _count(heads)
    if np.ptp(heads["discard_pre"]) or np.ptp(heads["discard_post"]):
        raise InputError("has ramp-sampled readouts that discard different numbers of samples")
    offset = float(heads["position"][0] @ heads["read_dir"][0]) / fov_mm
    matrices = _ramp_matrices(timing, count, kept.start, kept.stop, nx, round(offset, 6))

    def lines(records: Records) -> Array:
        coils = len(records.samples[0])
        result = np.empty((len(records), coils, nx), np.complex64)
        for chosen, matrix in zip((~records.reversed, records.reversed), matrices, strict=True):
            if chosen.any():
                samples = np.concatenate([records.samples[i][:, kept] for i in np.flatnonzero(chosen)])
                result[chosen] = (samples @ matrix).reshape(-1, coils, nx)
        return result

    return Gridding(lines, float(np.linalg.norm(matrices[0]) ** 2 / nx))


@lru_cache(maxsize=2)
def _ramp_matrices(
    timing: Trapezoid, count: int, start: int, stop: int, nx: int, offset: float
) -> list[Array]:
    """Return the matrices of forward and reversed readouts. They have the scale that `narrowed` gives."""
    try:
        positions = timing.positions(count, nx)[start:stop]
        matrices = [regridding_matrix(sign * positions, nx, offset) for sign in (1, -1)]
    except InputError as error:
        raise InputError(f"cannot be regridded, since {error}. If the times are wrong, {RAMP_FIX}") from None
    return [(matrix * (count / nx) ** 0.5).astype(np.complex64) for matrix in matrices]


def whole_lines(heads: Array, encoding: EncodingHeader, nx: int) -> Gridding:
    """Take evenly sampled readouts to `nx` samples, without readout oversampling."""
    (centred, found), width, kept = centred_lines(heads), encoding.encoded.matrix[1], kept_samples(heads[0])
    # With an even number of samples, either middle sample may be the centre, so one may be missing.
    if width - 2 <= found <= width + 1 and kept.stop - kept.start >= width - 1:
        return Gridding(lambda records: narrowed(resized(centred.lines(records), width), nx))
    facts = f"has readouts of {kept.stop - kept.start} samples about sample {heads['center_sample'][0]}"
    fix = "If its header is wrong, give matrix"
    if found < width:
        raise InputError(f"{facts}, but encodes {width}; a partial (asymmetric) echo is not supported. {fix}")
    raise InputError(
        f"{facts}, but its header's encodedSpace has {width}, so their spacing is not known. {fix}. "
        f"If they lie on the gradient's ramps, {RAMP_FIX}"
    )


def centred_lines(heads: Array) -> tuple[Gridding, int]:
    """Crop evenly sampled readouts to the range that all cover on both sides. Also return its width."""
    centre, count, backwards = _centre(heads), _count(heads), flagged(heads, Flag.REVERSE)
    first, last = heads["discard_pre"].astype(int), heads["discard_post"].astype(int)
    before = centre - int(np.where(backwards, last, first).max())
    after = count - int(np.where(backwards, first, last).max()) - centre
    if min(before, after - 1) < 0:
        raise InputError(f"has center_sample = {centre}, which is not among the samples of its readouts")
    width = min(2 * before + 1, 2 * after)
    check_array_size("the lines", (len(heads), heads["active_channels"][0], width))
    part = slice(centre - width // 2, centre - width // 2 + width)

    def lines(records: Records) -> Array:
        _check_even_sampling(records)
        pairs = zip(records.samples, records.reversed, strict=True)
        return np.stack([(samples[:, ::-1] if turn else samples)[:, part] for samples, turn in pairs])

    return Gridding(lines), width


def resized(lines: Array, count: int) -> Array:
    """Crop or pad the lines about kx = 0."""
    return lines if count == lines.shape[-1] else resize(lines, (lines.shape[-2], count))


def narrowed(lines: Array, count: int) -> Array:
    """Crop the lines' field of view to `count` pixels. White noise keeps its variance."""
    if count == lines.shape[-1]:
        return lines
    return fft(resized(ifft(lines, axes=(-1,)), count), axes=(-1,))


def _count(heads: Array) -> int:
    if np.ptp(counts := heads["number_of_samples"]):
        raise InputError(f"has readouts of {counts.min()} and of {counts.max()} samples in one scan")
    return int(counts[0])


def _centre(heads: Array) -> int:
    """Return the index of the sample at kx = 0 in a forward readout.

    Reversed readouts cover the same kx. Their center_sample may be counted before or after the reversal.
    """
    count, centres, backwards = (
        _count(heads),
        heads["center_sample"].astype(int),
        flagged(heads, Flag.REVERSE),
    )
    if not centres.any():  # left unset
        return count // 2
    first = int(centres[np.argmin(backwards)])
    centre = count - 1 - first if backwards.all() and first != count // 2 else first
    if not ((centres == centre) | (backwards & (centres == count - 1 - centre))).all():
        raise InputError(f"has readouts whose center_sample differs ({centres.min()} and {centres.max()})")
    return centre


def _check_even_sampling(records: Records) -> None:
    for index in np.flatnonzero(records.heads["trajectory_dimensions"]).tolist():
        steps = np.diff(records.points[index][records.kept(index), :2], axis=0)
        if steps.size and np.ptp(steps, axis=0).max() > 0.02 * np.abs(steps).max():
            raise InputError(
                f"readout {records.numbers[index]} has unevenly spaced samples; ramp sampling needs the "
                f"gradient's timing, so {RAMP_FIX}"
            )
