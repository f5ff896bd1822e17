"""Puts the options in the place of what a measurement's header says."""

from dataclasses import replace

import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.errors import InputError
from shotbench.core.scenario import pair
from shotbench.formats.options import ReadOptions
from shotbench.formats.raw.readouts.header import EncodingHeader, Space
from shotbench.formats.raw.readouts.measurement import Measurement
from shotbench.formats.raw.readouts.records import Flag, counter, kept_samples, set_flag


def flag_navigators(heads: Array, imaging: Array, number: int) -> Array:
    """Flag the imaging readouts of the set `number` as navigators, and return a mask of those that remain."""
    sets = counter(heads, "set")
    chosen = imaging & (sets == number)
    if not chosen.any() or not (others := imaging & ~chosen).any():
        raise InputError(
            f"navigator_set = {number} must leave readouts for both navigators and images, but its sets are "
            f"{np.unique(sets[imaging]).tolist()}"
        )
    set_flag(heads, Flag.NAVIGATOR, chosen)
    heads["idx"]["set"][chosen] = sets[others][0]
    return others


def join_repetitions(measurement: Measurement, imaging: Array, options: ReadOptions) -> None:
    """Renumber a scan whose counter repetition rises with every shot, so that it counts the volumes."""
    if options.shots or options.shot_counter or options.repetition is not None:
        raise InputError("repetitions_per_volume cannot be combined with shots, shot_counter or repetition")
    index, shots = measurement.heads["idx"], options.repetitions_per_volume or 1
    repetitions = counter(measurement.heads, "repetition")
    index["repetition"], index["segment"] = np.divmod(
        np.maximum(repetitions - repetitions[imaging].min(), 0), shots
    )


def overridden(measurement: Measurement, imaging: Array, options: ReadOptions) -> Measurement:
    """Return the measurement with the Fourier sign, the grid, the centre and the ramps of the options."""
    heads, first = measurement.heads, measurement.heads[np.argmax(imaging)]
    number = int(first["encoding_space_ref"])
    encoding, centre = measurement.header.encodings[number], options.centre_line
    if options.ramp_times_us is not None:
        encoding = replace(encoding, ramps=options.ramp_times_us)
    if options.fov_mm is not None:
        encoding = _with_fov(encoding, pair(options.fov_mm))
    if options.matrix is not None:
        kept = kept_samples(first)
        encoding = _with_matrix(encoding, pair(options.matrix), kept.stop - kept.start)
        centre = encoding.encoded.matrix[0] // 2 if centre is None else centre
    if centre is not None:
        steps = counter(heads, "kspace_encode_step_1")[imaging]
        if not steps.min() <= centre <= steps.max():
            raise InputError(
                f"has the lines {steps.min()} to {steps.max()}, so {centre} is not the centre; "
                "give centre_line"
            )
        if encoding.centre is None:  # a separate calibration scan keeps its own centre
            stated = heads["idx"]["user"][:, 5]
            stated[imaging | (stated == first["idx"]["user"][5])] = centre
        else:
            encoding = replace(encoding, centre=centre)
    conjugated = (
        measurement.conjugated if options.fourier_sign is None else options.fourier_sign == "positive"
    )
    return replace(
        measurement, header=measurement.header.with_encoding(number, encoding), conjugated=conjugated
    )


def _with_fov(encoding: EncodingHeader, fov_mm: tuple[float, float]) -> EncodingHeader:
    encoded, recon = encoding.encoded, encoding.recon
    width = fov_mm[1] * encoded.fov_mm[1] / recon.fov_mm[1]
    return replace(
        encoding,
        encoded=Space(encoded.matrix, (fov_mm[0], width, encoded.fov_mm[2])),
        recon=Space(recon.matrix, (*fov_mm, recon.fov_mm[2])),
    )


def _with_matrix(encoding: EncodingHeader, matrix: tuple[int, int], samples: int) -> EncodingHeader:
    """Take the `samples` of a readout to span the kx of `matrix`, whatever their oversampling."""
    if samples < matrix[1]:
        raise InputError(f"has readouts of {samples} samples, which is too few for matrix = {list(matrix)}")
    height, (_, width, depth) = encoding.encoded.fov_mm[0], encoding.recon.fov_mm
    return replace(
        encoding,
        encoded=Space((matrix[0], samples, 1), (height, width * samples / matrix[1], depth)),
        recon=Space((*matrix, 1), (height, width, depth)),
    )
