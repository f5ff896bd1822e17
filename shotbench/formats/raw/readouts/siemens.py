"""The conventions of Siemens scanners, in .dat files and in what siemens_to_ismrmrd makes of them."""

from dataclasses import replace

import numpy as np

from shotbench.core.arrays import Array
from shotbench.formats.options import ReadOptions
from shotbench.formats.raw.readouts.header import EncodingHeader, Space
from shotbench.formats.raw.readouts.measurement import Measurement
from shotbench.formats.raw.readouts.records import Flag, counter, flagged, set_flag

_B_MATRIX_ZERO = 16384
_SYMMETRIC = [[0, 3, 4], [3, 1, 5], [4, 5, 2]]


def as_siemens(
    measurement: Measurement, imaging: Array, options: ReadOptions, notes: list[str]
) -> Measurement:
    """Return the measurement with Siemens' Fourier sign, centre line, oversampling and echo trains."""
    heads, header = measurement.heads, measurement.header
    if options.fourier_sign is None:
        notes.append(
            "k-space is conjugated, because Siemens uses the opposite Fourier sign; fourier_sign=negative "
            "keeps it as stored" + ", and the coil maps in maps_file must match" * bool(options.maps_file)
        )
    # The converter flags every navigator as feedback too. One that has several lines is an image.
    echoes = flagged(heads, Flag.NAVIGATOR) & ~flagged(heads, Flag.PHASE_CORRECTION)
    if len(np.unique(counter(heads, "kspace_encode_step_1")[echoes])) > 1:
        set_flag(heads, Flag.REAL_TIME_FEEDBACK, echoes, False)
    lines = imaging | flagged(heads, Flag.CALIBRATION)
    for number, encoding in enumerate(header.encodings):
        if encoding.cartesian and (used := lines & (heads["encoding_space_ref"] == number)).any():
            samples = int(heads["number_of_samples"][used & imaging if (used & imaging).any() else used][0])
            centre = None if counter(heads, "user_5")[used].any() else encoding.centre
            header = header.with_encoding(
                number, replace(_with_oversampling(encoding, samples), centre=centre)
            )
    in_trains = bool(flagged(heads, Flag.REVERSE)[imaging].any())
    return replace(measurement, header=header, conjugated=True, in_trains=in_trains, gradients=_gradients)


def _with_oversampling(encoding: EncodingHeader, samples: int) -> EncodingHeader:
    """Add the twofold oversampling of the readout, which the converter's EPI stylesheets leave out."""
    (ny, nx, nz), (height, width, depth) = encoding.encoded.matrix, encoding.encoded.fov_mm
    if samples != 2 * nx or width > 1.001 * encoding.recon.fov_mm[1]:
        return encoding
    return replace(encoding, encoded=Space((ny, 2 * nx, nz), (height, 2 * width, depth)))


def _gradients(heads: Array) -> Array | None:
    """Return rows of (rl, ap, fh, b) from the b-matrix that Siemens' diffusion sequence puts in each readout.

    The first seven user integers are xx, yy, zz, xy, xz, yz and the nominal b-value. The diagonal carries the
    signs of the gradient. Other sequences use these integers freely, so the trace must match the b-value.
    """
    values = heads["user_int"][:, :7].astype(float) - _B_MATRIX_ZERO
    diagonal, bvals = values[:, :3], values[:, 6]
    if (bvals < 0).any() or (np.abs(np.abs(diagonal).sum(axis=1) - bvals) > 0.2 * bvals + 20).any():
        return None
    matrices = np.c_[np.abs(diagonal), values[:, 3:6]][:, _SYMMETRIC]
    directions = np.linalg.eigh(matrices)[1][..., -1]
    signs = np.where((directions * diagonal).sum(axis=1) < 0, -1, 1) * (bvals > 0)
    return np.c_[directions * signs[:, None], bvals]
