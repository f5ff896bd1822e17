"""Reading all slices of a Siemens diffusion scan of 2 GB: 128², 32 coils, 4 shots, 6/8, ramp sampling."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time

import h5py
import numpy as np

from benchmarks.measure import Row, in_fresh_process, peak_gb
from shotbench.formats.options import ReadOptions
from shotbench.formats.readers import open_cases

_SHOTS, _VOLUMES, _FOV_MM = 4, 14, 220
_RAMP_US, _FLAT_US = 100, 312
_REFLECT, _PHASE_CORRECTION = 1 << 24, 1 << 21


@dataclass(frozen=True)
class _Scan:
    slices: int
    matrix: int = 128
    coils: int = 32

    def trains(self) -> Iterator[tuple[int, int, np.ndarray, np.ndarray]]:
        """Yield the volume, the slice, the line numbers and the samples (line, coil, sample) of each train.

        A train starts with three phase correction lines. The object is a Gaussian.
        """
        n, shots = self.matrix, []
        kx, rng = (np.arange(2 * n) - n + 0.5) / 2, np.random.default_rng(0)
        for shot in range(_SHOTS):
            ky = np.r_[0, 0, 0, -n // 4 + shot : n // 2 : _SHOTS]
            noise = rng.normal(size=(len(ky), self.coils, 2 * n, 2)) @ (1e-3, 1e-3j)
            shots.append((ky + n // 4, (np.exp(-(ky[:, None, None] ** 2 + kx**2) / 4) + noise).astype("<c8")))
        for volume, shot, number in np.ndindex(_VOLUMES, _SHOTS, self.slices):
            yield volume, number, *shots[shot]

    @property
    def dwell_us(self) -> float:
        return (2 * _RAMP_US + _FLAT_US) / (2 * self.matrix)


def _write_ismrmrd(path: Path, scan: _Scan) -> None:
    from ismrmrd.hdf5 import acquisition_dtype

    def space(factor: int) -> str:
        return (
            f"<matrixSize><x>{factor * scan.matrix}</x><y>{scan.matrix}</y></matrixSize>"
            f"<fieldOfView_mm><x>{factor * _FOV_MM}</x><y>{_FOV_MM}</y></fieldOfView_mm>"
        )

    times = {"rampUpTime": _RAMP_US, "flatTopTime": _FLAT_US, "rampDownTime": _RAMP_US}
    timing = "".join(
        f"<userParameterLong><name>{k}</name><value>{v}</value></userParameterLong>" for k, v in times.items()
    )
    xml = (
        "<ismrmrdHeader><acquisitionSystemInformation><systemVendor>SIEMENS</systemVendor>"
        f"</acquisitionSystemInformation><encoding><encodedSpace>{space(2)}</encodedSpace>"
        f"<reconSpace>{space(1)}</reconSpace><trajectory>epi</trajectory>"
        f"<trajectoryDescription>{timing}</trajectoryDescription></encoding></ismrmrdHeader>"
    )
    with h5py.File(path, "w") as file:
        file["dataset/xml"] = [xml.encode()]
        # The converter stores each readout in a chunk of its own.
        data = file.create_dataset("dataset/data", (0,), acquisition_dtype, maxshape=(None,), chunks=(1,))
        for volume, number, steps, samples in scan.trains():
            rows, echo = np.zeros(len(steps), acquisition_dtype), np.arange(len(steps))
            head, index = rows["head"], rows["head"]["idx"]
            head["flags"] = (echo % 2 == 0) << 21 | (echo < 3) << 23
            head["active_channels"], head["number_of_samples"] = samples.shape[1:]
            head["sample_time_us"], head["position"] = scan.dwell_us, (0, 0, number)
            head["read_dir"], head["phase_dir"], head["slice_dir"] = np.eye(3)
            index["kspace_encode_step_1"], index["repetition"], index["slice"] = steps, volume, number
            index["user"][:, 5] = scan.matrix // 4
            for row, values in zip(rows, samples, strict=True):
                row["data"], row["traj"] = values.view("<f4").ravel(), np.zeros(0, "<f4")
            data.resize((len(data) + len(rows),))
            data[-len(rows) :] = rows


def _write_twix(path: Path, scan: _Scan) -> None:
    from twixtools.mdh_def import Scan_header

    settings = {
        "sKSpace.lBaseResolution": scan.matrix,
        "sKSpace.lPhaseEncodingLines": scan.matrix,
        "sRXSPEC.alDwellTime[0]": round(1000 * scan.dwell_us),
        "alRegridMode[0]": 2,
        "alRegridRampupTime[0]": _RAMP_US,
        "alRegridFlattopTime[0]": _FLAT_US,
        "alRegridRampdownTime[0]": _RAMP_US,
    } | {f"sSliceArray.asSlice[0].d{name}": _FOV_MM for name in ("PhaseFOV", "ReadoutFOV", "Thickness")}
    text = "".join(f"{key} = {value}\n" for key, value in settings.items())
    text = f"### ASCCONV BEGIN ###\n{text}### ASCCONV END ###"
    parts = b"Meas\0" + bytes(4) + b"MeasYaps\0" + struct.pack("<I", len(text)) + text.encode()
    channel = np.dtype([("header", "V32"), ("samples", "<c8", 2 * scan.matrix)])
    layout = np.dtype([("header", np.dtype(Scan_header)), ("channels", channel, scan.coils)])
    with path.open("wb") as stream:
        stream.write(struct.pack("<4IQ", 0, 1, 0, 0, 10240).ljust(10240, b"\0"))
        stream.write(struct.pack("<II", 8 + len(parts), 2) + parts)
        for volume, number, steps, samples in scan.trains():
            rows, echo = np.zeros(len(steps), layout), np.arange(len(steps))
            head, index = rows["header"], rows["header"]["Counter"]
            head["EvalInfoMask"] = (echo % 2 == 0) * _REFLECT + (echo < 3) * _PHASE_CORRECTION
            head["UsedChannels"], head["SamplesInScan"] = samples.shape[1:]
            head["CenterLin"], head["SliceData"]["Quaternion"] = scan.matrix // 4, (1, 0, 0, 0)
            head["SliceData"]["SlicePos"]["Tra"] = number
            index["Lin"], index["Rep"], index["Sli"] = steps, volume, number
            rows["channels"]["samples"] = samples
            rows.tofile(stream)


def _read_all(path: Path) -> tuple[float, float, float]:
    """Return the CPU seconds, and the growth of the peak memory in GB after opening and after reading."""
    import ismrmrd  # noqa: F401
    import twixtools  # noqa: F401

    before, start = peak_gb(), process_time()
    contents = open_cases(path, ReadOptions(bvalue=(0, *[1000] * (_VOLUMES - 1))), checks=False)
    opening = peak_gb() - before
    for number in contents.groups:
        contents.read(number)
    return process_time() - start, opening, peak_gb() - before


def _measured(suffix: str, scan: _Scan) -> tuple[float, float, float, float]:
    """Return the size of the file in GB, and the results of `_read_all`."""
    with TemporaryDirectory() as folder:
        (_write_twix if suffix == ".dat" else _write_ismrmrd)(path := Path(folder, f"scan{suffix}"), scan)
        return path.stat().st_size / 1e9, *in_fresh_process(_read_all, path=path)


def measure() -> Iterator[Row]:
    for name, suffix in (("ISMRMRD", ".mrd"), (".dat", ".dat")):
        small, short, _, _ = _measured(suffix, _Scan(slices=5))
        size, seconds, opening, memory = _measured(suffix, _Scan(slices=20))
        yield Row(f"{name}: GB in the file, of 20 slices", size)
        yield Row(f"{name}: CPU seconds", seconds)
        yield Row(f"{name}: time per GB, over that of 5 slices", seconds / size * small / short, at_most=1.25)
        yield Row(f"{name}: GB of memory while opening", opening)
        yield Row(f"{name}: GB of memory while reading", memory)
        yield Row(f"{name}: that, over the file's size for one slice", memory / (size / 20), at_most=3)
        # With tiny readouts, the time goes into finding them.
        few, many = (_measured(suffix, _Scan(n, matrix=32, coils=1))[1] / n for n in (16, 128))
        yield Row(f"{name}: time per tiny readout of 64,512, over that of 8,064", many / few, at_most=1.25)
