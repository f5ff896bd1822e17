"""Writes an acquisition as ISMRMRD. Data that the standard has no field for is stored in extra arrays."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

import h5py
import numpy as np
from ismrmrd.hdf5 import acquisition_dtype

from shotbench.core.acquisition import Acquisition
from shotbench.core.arrays import Array
from shotbench.core.case import Case
from shotbench.core.errors import InputError, located
from shotbench.core.geometry import Geometry, unit_axes
from shotbench.formats.files import replacing
from shotbench.formats.raw.mrd.write_header import header_xml
from shotbench.formats.raw.readouts.records import Flag
from shotbench.formats.raw.readouts.slices import FROM_PATIENT

_AT_ONCE, _LARGEST_COUNT, _NOISE_SAMPLES = 256, 2**16 - 1, 256


@dataclass(frozen=True, eq=False)
class _Readout:
    """One readout: `samples` (coil, sample) by increasing kx, and `points` (sample, 2) as (kx, ky)."""

    samples: Array
    flags: int = 0
    encoding: int = 0
    counters: dict[str, int] = field(default_factory=dict)
    points: Array | None = None


def write_ismrmrd(path: Path, case: Case) -> list[str]:
    """Write a case's acquisition, and return a list of what the file cannot store."""
    scan = case.acquisition
    with located(path):
        if max(scan.kspace.shape) > _LARGEST_COUNT or scan.shots * scan.kspace.shape[3] > _LARGEST_COUNT:
            raise InputError(f"ISMRMRD counts to {_LARGEST_COUNT}, and k-space has shape {scan.kspace.shape}")
        affine = Geometry.of(scan).affine_or_usual()
    sizes = [array.shape[-2:] for array in (scan.calibration, scan.navigator) if array is not None]
    acquired = scan.acquired.any(axis=3)
    before, after = [*_noise(scan), *_calibration(scan), *_ghost_reference(scan)], list(_navigators(scan))
    arrays, lost = _arrays(scan, len(before), len(after))
    with replacing(path) as temporary, h5py.File(temporary, "w") as file:
        dataset = file.create_group("dataset")
        xml = header_xml(scan, affine, sizes).encode()
        dataset.create_dataset("xml", data=[xml], dtype=h5py.string_dtype("ascii"))
        count = len(before) + int(acquired.sum()) + len(after)
        data = dataset.create_dataset("data", (count,), acquisition_dtype, maxshape=(None,), chunks=(16,))
        readouts = (readout for part in (before, _images(scan), after) for readout in part)
        for start in range(0, count, _AT_ONCE):
            rows = _rows(list(islice(readouts, _AT_ONCE)), scan, affine)
            rows["head"]["scan_counter"] = start + np.arange(len(rows))
            if start + len(rows) == count:
                rows["head"]["flags"][-1] |= Flag.LAST_IN_MEASUREMENT.bit
            data[start : start + len(rows)] = rows
        for name, array in arrays.items():
            dataset.create_dataset(name, data=array[None], fletcher32=True)
    lost += ["the truth"] if case.truth is not None else []
    return lost + (["double precision"] if scan.kspace.dtype == np.complex128 else [])


def _arrays(scan: Acquisition, before: int, after: int) -> tuple[dict[str, Array], list[str]]:
    """Return the extra arrays, and the names of those that cannot be stored.

    The CAIPI phase and the line times have one entry for each readout in the file.
    """
    acquired, arrays, lost = scan.acquired, {}, []
    for name in ("slice_phase", "line_times_ms"):
        if (values := getattr(scan, name)) is not None:
            widths = [(before, after), (0, 0)][: values.ndim - 2]
            arrays[name] = np.pad(values[acquired.any(axis=3)], widths)
    if scan.coil_maps is not None:
        maps = np.ascontiguousarray(scan.coil_maps, np.complex64)
        arrays["coil_maps"] = maps.view([("real", "<f4"), ("imag", "<f4")])
    if scan.field_map_hz is not None:
        arrays["field_map_hz"] = scan.field_map_hz
    if scan.navigator is not None and scan.navigator_slice_phase is not None:
        arrays["navigator_slice_phase"] = scan.navigator_slice_phase
    if scan.sample_times_ms is not None and (acquired[..., 1:] > acquired[..., :-1]).any():
        lost.append("sample_times_ms")
    elif scan.sample_times_ms is not None:
        arrays["sample_times_ms"] = scan.sample_times_ms[: acquired.sum(axis=3).max()]
    return arrays, lost


def _noise(scan: Acquisition) -> Iterator[_Readout]:
    """Yield a noise readout of orthogonal waves, mixed so that their covariance is exactly the case's."""
    if scan.noise_covariance is not None:
        count = max(_NOISE_SAMPLES, 2 * scan.coils)
        waves = np.exp(2j * np.pi * np.outer(1 + np.arange(scan.coils), np.arange(count)) / count)
        yield _Readout(np.linalg.cholesky(scan.noise_covariance.astype(complex)) @ waves, Flag.NOISE.bit)


def _calibration(scan: Acquisition) -> Iterator[_Readout]:
    if scan.calibration is not None:
        for band, ky in np.ndindex(scan.calibration.shape[1:3]):
            counters = {"slice": band, "kspace_encode_step_1": ky}
            yield _Readout(scan.calibration[:, band, ky], Flag.CALIBRATION.bit, 1, counters)


def _ghost_reference(scan: Acquisition) -> Iterator[_Readout]:
    if scan.ghost_reference is not None:
        for samples, flags in zip(scan.ghost_reference, (0, Flag.REVERSE.bit), strict=True):
            counters = {"kspace_encode_step_1": scan.matrix[0] // 2}
            yield _Readout(samples, Flag.PHASE_CORRECTION.bit | flags, 0, counters)


def _images(scan: Acquisition) -> Iterator[_Readout]:
    acquired = scan.acquired
    for volume, present in enumerate(np.asarray(acquired.any(axis=3))):
        places = np.argwhere(present).tolist()
        for shot, line in places:
            at, samples = (volume, shot, line), scan.kspace[volume, shot, :, line]
            flags = Flag.FIRST_IN_SLICE.bit * ([shot, line] == places[0])
            flags |= Flag.LAST_IN_SLICE.bit * ([shot, line] == places[-1])
            flags |= Flag.REVERSE.bit * bool(
                scan.polarity is not None and scan.lines is not None and scan.polarity[at] < 0
            )
            step = shot + scan.shots * line if scan.lines is None else int(scan.lines[at])
            counters = {"contrast": volume, "segment": shot, "kspace_encode_step_1": step}
            points = (
                None
                if scan.trajectory is None
                else (scan.trajectory[at][acquired[at]] / scan.matrix)[:, ::-1]
            )
            yield _Readout(samples[:, acquired[at]], flags, 0, counters, points)


def _navigators(scan: Acquisition) -> Iterator[_Readout]:
    if scan.navigator is not None:
        encoding = 1 + (scan.calibration is not None)
        for volume, shot in np.argwhere(scan.acquired.any(axis=(2, 3))).tolist():
            for ky in range(scan.navigator.shape[3]):
                counters = {"contrast": volume, "segment": shot, "kspace_encode_step_1": ky}
                yield _Readout(scan.navigator[volume, shot, :, ky], Flag.NAVIGATOR.bit, encoding, counters)


def _rows(readouts: list[_Readout], scan: Acquisition, affine: Array) -> Array:
    rows = np.zeros(len(readouts), acquisition_dtype)
    heads = rows["head"]
    heads["version"], heads["available_channels"], heads["active_channels"] = 1, scan.coils, scan.coils
    for index, readout in enumerate(readouts):
        head, count, backwards = heads[index], readout.samples.shape[1], readout.flags & Flag.REVERSE.bit
        head["flags"], head["encoding_space_ref"], head["number_of_samples"] = (
            readout.flags,
            readout.encoding,
            count,
        )
        for name, value in readout.counters.items():
            head["idx"][name] = value
        if readout.points is None:
            head["center_sample"] = count - 1 - count // 2 if backwards else count // 2
        else:
            head["trajectory_dimensions"], head["center_sample"] = 2, np.argmin(np.hypot(*readout.points.T))
        samples = np.ascontiguousarray(readout.samples[:, :: -1 if backwards else 1], np.complex64)
        rows["data"][index] = samples.view(np.float32).ravel()
        rows["traj"][index] = np.ravel([] if readout.points is None else readout.points).astype(np.float32)
    if scan.affine is not None:
        heads["read_dir"], heads["phase_dir"], heads["slice_dir"] = (FROM_PATIENT @ unit_axes(affine)).T
        centre = affine[:3] @ (scan.matrix[1] // 2, scan.matrix[0] // 2, 0, 1)
        heads["position"] = (centre + np.outer(heads["idx"]["slice"], affine[:3, 2])) @ FROM_PATIENT
    return rows
