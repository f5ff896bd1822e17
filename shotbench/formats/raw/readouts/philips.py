"""Refuses the EPI of philips_to_ismrmrd, which looks like any Cartesian scan but cannot be read rightly."""

import numpy as np

from shotbench.calibration.line_reversal import has_reversed_lines
from shotbench.core.acquisition import Acquisition
from shotbench.core.arrays import Array
from shotbench.core.errors import InputError
from shotbench.core.limits import MAX_MATRIX
from shotbench.formats.options import ReadOptions
from shotbench.formats.raw.readouts.cartesian import resized
from shotbench.formats.raw.readouts.counters import PICKS
from shotbench.formats.raw.readouts.measurement import Measurement
from shotbench.formats.raw.readouts.records import Flag, counter, flagged

_LACKS = "philips_to_ismrmrd writes no reversal flags, no phase correction lines and no ramp times"
_WIDTH = 128


def as_philips(
    measurement: Measurement, imaging: Array, options: ReadOptions, notes: list[str]
) -> Measurement:
    """Return the measurement unchanged, unless its lines alternate in direction."""
    heads = measurement.heads
    if flagged(heads, Flag.REVERSE).any() or heads["read_dir"].any():  # another converter wrote the file
        return measurement
    if has_reversed_lines(_one_image(measurement, imaging)):
        raise InputError(
            f"is Philips EPI, which cannot be read, because {_LACKS}; export corrected k-space with MRecon "
            "or with Philips' own tools, and read it as an array"
        )
    notes.append(
        f"the file is taken as a scan without EPI, because {_LACKS}. It names the middle line as the centre; "
        "with partial Fourier, give centre_line"
    )
    return measurement


def _one_image(measurement: Measurement, imaging: Array) -> Acquisition:
    """Return the first image of the middle slice, as one shot with its lines in the order of time."""
    heads, slices = measurement.heads, counter(measurement.heads, "slice")
    chosen = imaging & (slices == np.sort(slices[imaging])[imaging.sum() // 2])
    for values in (heads["number_of_samples"], *(counter(heads, name) for name in (*PICKS, "average"))):
        chosen &= values == values[np.argmax(chosen)]
    records = measurement.read(np.flatnonzero(chosen)[:MAX_MATRIX])
    lines = np.unique(counter(records.heads, "kspace_encode_step_1"), return_inverse=True)[1]
    kspace = np.stack(records.samples, axis=1)
    kspace = resized(kspace, min(kspace.shape[2], _WIDTH))
    return Acquisition(
        kspace=kspace[None, None],
        lines=lines[None, None],
        matrix=(int(lines.max()) + 1, kspace.shape[2]),
        fov_mm=(1, 1),
        bvals=np.zeros(1),
        bvecs=np.zeros((1, 3)),
    )
