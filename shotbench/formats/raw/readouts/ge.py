"""The conventions of ge_to_ismrmrd."""

from dataclasses import replace

import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.errors import InputError
from shotbench.formats.options import ReadOptions
from shotbench.formats.raw.readouts.cartesian import RAMP_FIX, nominal_lines
from shotbench.formats.raw.readouts.measurement import Measurement
from shotbench.formats.raw.readouts.records import Flag, counter, flagged, set_flag


def as_ge(measurement: Measurement, imaging: Array, options: ReadOptions, notes: list[str]) -> Measurement:
    """Restore the polarity of GE's EPI, and refuse what the converter does not describe well enough."""
    heads, ghost_lines = measurement.heads, flagged(measurement.heads, Flag.PHASE_CORRECTION)
    encoding = measurement.header.encoding(heads["encoding_space_ref"][imaging])
    if flagged(heads, Flag.REVERSE).any() or not encoding.cartesian:  # another converter wrote the file
        return measurement
    is_epi = encoding.trajectory == "epi" or ghost_lines.any()
    (acquired, nx, _), nominal = encoding.encoded.matrix, nominal_lines(encoding)
    if acquired < nominal and encoding.centre == acquired // 2 and options.centre_line is None:
        doubt = (
            f"{acquired} lines for a matrix of {nominal}, and ge_to_ismrmrd always names the middle one as "
            f"the centre. Give centre_line: with partial Fourier it is {acquired - nominal // 2} or "
            f"{nominal // 2}, and otherwise {acquired // 2}"
        )
        if is_epi:
            raise InputError(f"is GE EPI with {doubt}")
        notes.append(f"the scan has {doubt}")
    if not is_epi:
        return measurement
    if (options.shots or 1) > 1:
        raise InputError(
            "is GE EPI, and ge_to_ismrmrd records neither the shot nor the polarity of a line, so several "
            "shots cannot be read; export the k-space with GE's Orchestra, and read it as an array"
        )
    samples = int(heads["number_of_samples"][imaging][0])
    if samples > nx and encoding.ramps is None and options.ramp_times_us is None and options.matrix is None:
        raise InputError(
            f"is GE EPI with {samples} samples for {nx} pixels, so it is probably sampled on the ramps, and "
            f"ge_to_ismrmrd gave no ramp times; {RAMP_FIX}"
        )
    set_flag(heads, Flag.REVERSE, (imaging | ghost_lines) & (_echo_numbers(heads) % 2 == 1))
    notes.append(
        "the file is taken as single-shot GE EPI whose reversed lines are already flipped. If its image is "
        "rotated by 180°, give fourier_sign=positive"
    )
    return replace(measurement, turned=True, in_trains=True)


def _echo_numbers(heads: Array) -> Array:
    """Return each readout's place in its echo train.

    The converter moves the phase correction lines to the front, but scan_counter keeps the order of time.
    """
    owners = np.stack([counter(heads, name) for name in ("slice", "repetition", "contrast")])
    starts = np.append(True, np.diff(owners).any(axis=0))
    times = heads["scan_counter"].astype(int) if heads["scan_counter"].any() else np.arange(len(heads))
    return times - np.minimum.reduceat(times, np.flatnonzero(starts))[np.cumsum(starts) - 1]
