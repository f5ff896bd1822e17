"""Opens a Siemens .dat file, and gives its readouts the headers that siemens_to_ismrmrd would give them."""

from functools import partial
from pathlib import Path

import numpy as np

from shotbench.core.arrays import Array
from shotbench.formats.files import reading
from shotbench.formats.raw.readouts.measurement import Measurement
from shotbench.formats.raw.readouts.raw_file import RawFile
from shotbench.formats.raw.readouts.records import Flag, flagged, set_flag
from shotbench.formats.raw.twix.layout import Extent, extents, protocol_texts, readout_headers, samples_at
from shotbench.formats.raw.twix.protocol import Protocol

_KIND = "a Siemens .dat file"
_FLAGS = {
    "NOISEADJSCAN": [Flag.NOISE],
    "PATREFSCAN": [Flag.CALIBRATION],
    "PATREFANDIMASCAN": [Flag.CALIBRATION_AND_IMAGING],
    "REFLECT": [Flag.REVERSE],
    "PHASCOR": [Flag.PHASE_CORRECTION],
    "SLICE_ACCEL_PHASCOR": [Flag.PHASE_CORRECTION],
    "RTFEEDBACK": [Flag.NAVIGATOR, Flag.REAL_TIME_FEEDBACK],
    "HPFEEDBACK": [Flag.HIGH_PERFORMANCE_FEEDBACK],
    "RETRO_DUMMYSCAN": [Flag.DUMMY],
    "REFPHASESTABSCAN": [Flag.STABILISATION_REFERENCE],
    "PHASESTABSCAN": [Flag.STABILISATION],
    "LASTSCANINMEAS": [Flag.LAST_IN_MEASUREMENT],
}
_COUNTERS = {
    "Lin": "kspace_encode_step_1",
    "Par": "kspace_encode_step_2",
    "Ave": "average",
    "Sli": "slice",
    "Eco": "contrast",
    "Phs": "phase",
    "Rep": "repetition",
    "Set": "set",
    "Seg": "segment",
}
_FREE_COUNTERS = ("Ida", "Idb", "Idc", "Idd", "Ide")


def twix_file(path: Path) -> RawFile:
    notes: list[str] = []
    with reading(path, _KIND):
        return RawFile(
            path, _KIND, [partial(_measurement, path, extent, notes) for extent in extents(path)], notes
        )


def _measurement(path: Path, extent: Extent, notes: list[str]) -> Measurement:
    with path.open("rb", buffering=0) as stream:
        texts, start = protocol_texts(stream, extent)
        protocol = Protocol(texts)
        headers, positions = readout_headers(stream, extent, start)
    heads, no_points = _as_ismrmrd(headers), np.zeros(0, np.float32)
    noise = flagged(heads, Flag.NOISE)
    heads["sample_time_us"] = protocol.dwell_us
    heads["sample_time_us"][noise] = protocol.noise_dwell_us(
        heads["number_of_samples"][noise].astype(float), extent.old
    )
    if (_marked(headers, "RAWDATACORRECTION") & ~noise).any():
        notes.append("some readouts ask for the scanner's raw data correction, which is not applied")
    return Measurement(
        header=protocol.header(),
        heads=heads,
        fetch=lambda rows: (
            (data, no_points) for data in samples_at(path, extent, positions[rows], heads[rows])
        ),
        bands=protocol.bands,
        single_band=_marked(headers, "SLICE_ACCEL_REFSCAN"),
    )


def _marked(headers: Array, name: str) -> Array:
    from twixtools.mdh_def import mask_dict

    return headers["EvalInfoMask"] & np.uint64(1 << mask_dict[name]) != 0


def _as_ismrmrd(headers: Array) -> Array:
    from ismrmrd.hdf5 import acquisition_header_dtype

    heads = np.zeros(len(headers), acquisition_header_dtype)
    for name, flags in _FLAGS.items():
        for flag in flags:
            set_flag(heads, flag, _marked(headers, name))
    for theirs, ours in _COUNTERS.items():
        heads["idx"][ours] = headers["Counter"][theirs]
    for number, values in enumerate(
        [*(headers["Counter"][name] for name in _FREE_COUNTERS), headers["CenterLin"]]
    ):
        heads["idx"]["user"][:, number] = values
    heads["number_of_samples"], heads["active_channels"] = headers["SamplesInScan"], headers["UsedChannels"]
    heads["discard_pre"], heads["discard_post"] = headers["CutOff"]["Pre"], headers["CutOff"]["Post"]
    heads["center_sample"], heads["scan_counter"] = headers["CenterCol"], headers["ScanCounter"]
    free = [headers[name] for name in ("IceProgramPara", "FreePara") if name in (headers.dtype.names or ())]
    heads["user_int"] = np.hstack(free)[:, :8]
    place = headers["SliceData"]
    heads["position"] = np.stack([place["SlicePos"][axis] for axis in ("Sag", "Cor", "Tra")], axis=1)
    heads["phase_dir"], heads["read_dir"], heads["slice_dir"] = _rotated_axes(place["Quaternion"])
    return heads


def _rotated_axes(quaternions: Array) -> list[Array]:
    """Return the three unit vectors after the rotations `quaternions` (readout, 4), whose scalar is first."""
    scalar, vector = quaternions[:, :1], quaternions[:, 1:]
    known = quaternions.any(axis=1, keepdims=True)
    return [
        known * (axis + 2 * np.cross(vector, np.cross(vector, axis) + scalar * axis)) for axis in np.eye(3)
    ]
