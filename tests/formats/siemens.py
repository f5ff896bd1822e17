"""A simulated Siemens scanner, and writers for its .dat file and for what siemens_to_ismrmrd makes of that.

Nothing here comes from shotbench. The head and the coils are functions of the patient coordinates (left,
back, top), and the signal is the sum of the magnetisation times exp(+2πi k·r).
"""

import struct
from dataclasses import dataclass, field, replace

import ismrmrd
import numpy as np
from scipy.spatial.transform import Rotation
from twixtools import write_twix
from twixtools.mdb import Mdb_local

FOV, GAP = 192.0, 16.0
RAMP, FLAT, DELAY = 100, 200, 8
AXIAL = np.array([[-1.0, 0, 0], [0, 1, 0], [0, 0, 1]])  # the rows are readout, phase and slice
OBLIQUE = Rotation.from_euler("xyz", (25, -20, 70), degrees=True).apply(AXIAL)
CENTRE = np.array([14.0, -9, 5])
BUNDLES = {(40, -25, 0): (0.8, 0.6, 0), (-35, 30, 0): (0, 0.6, -0.8)}
"""The direction of the fibres in each of two columns, which stand at these distances from CENTRE."""
DIRECTIONS = np.array([(1, 1, 0), (1, -1, 0), (1, 0, 1), (-1, 0, 1), (0, 1, 1), (0, 1, -1)]) / 2**0.5


def in_bundle(points, place, radius=24):
    return np.linalg.norm((points - CENTRE - place)[..., :2], axis=-1) < radius


def head(points, gradient=None):
    """The magnitude at `points` (..., 3), with b = 1000 along `gradient`."""
    r = points - CENTRE
    density = np.exp(-((((r / (72, 78, 400)) ** 2).sum(axis=-1)) ** 8)) * (1 + r @ (0.002, 0.001, 0.006))
    if gradient is None:
        return density
    decay = np.full(density.shape, 0.7)
    for place, fibre in BUNDLES.items():
        decay[in_bundle(points, place)] = 0.3 + 1.3 * (gradient @ fibre) ** 2
    return density * np.exp(-decay)


@dataclass
class Line:
    """One readout. `flags` and `counters` have Siemens' names."""

    samples: np.ndarray
    flags: set
    counters: dict = field(default_factory=dict)
    position: np.ndarray = field(default_factory=lambda: np.zeros(3))
    centre: int = 0
    free: tuple = ()


@dataclass(frozen=True)
class Scanner:
    """A protocol. `reference` is "plain", "shifted", "flash", "epi" or None."""

    n: int = 32
    coils: int = 12
    shots: int = 2
    bands: int = 1
    groups: int = 1
    directions: int = 1
    skipped: int = 0
    acceleration: int = 1
    shift: float = 0.25
    unshifted: float = 0
    restarts: bool = False
    ramps: bool = True
    oblique: bool = False
    reference: str | None = None
    marked_reference: bool = False
    shot_counter: str | None = None
    navigator: str | None = None
    navigator_step: int = 1
    b_matrix: bool = True
    noise: float = 0.0
    drift: float = 0.25

    @property
    def axes(self):
        return OBLIQUE if self.oblique else AXIAL

    @property
    def dwell(self):
        return (2 * RAMP + FLAT - 2 * DELAY) / (2 * self.n)

    @property
    def gradients(self):
        return [None, *DIRECTIONS[: self.directions]]

    def position(self, number):
        return CENTRE + (number - (self.bands * self.groups - 1) / 2) * GAP * self.axes[2]

    def slices(self, group):
        return range(group, self.bands * self.groups, self.groups)

    def points(self, number, fineness=1):
        """The patient coordinates (y, x, 3) of a slice."""
        y, x = ((np.arange(m) - m // 2) * FOV / m for m in (self.n, fineness * self.n))
        return self.position(number) + y[:, None, None] * self.axes[1] + x[:, None] * self.axes[0]

    def sensitivities(self, points):
        r, angles = (points - CENTRE) @ self.axes.T, 2 * np.pi * np.arange(self.coils) / self.coils
        places = np.c_[115 * np.cos(angles), 115 * np.sin(angles), 60 * (-1) ** np.arange(self.coils)]
        distance = np.linalg.norm(r - places[:, None, None], axis=-1)
        maps = np.exp(1j * (angles[:, None, None] + distance / 30)) / distance**2
        return maps / np.linalg.norm(maps, axis=0)

    def shot_phase(self, points, volume, shot):
        a, *slopes = np.random.default_rng((volume, shot)).normal(size=4) * (volume > 0)
        return 2 * a + (points - CENTRE) @ slopes / 70

    def seen(self, number, volume, shot, sign=1):
        """The coil images (coil, y, x) of a slice, on a grid that is twice as fine along x."""
        points = self.points(number, 2)
        phase = sign * (self.shot_phase(points, volume, shot) + (points - CENTRE) @ (0.004, -0.006, 0.01))
        return self.sensitivities(points) * head(points, self.gradients[volume]) * np.exp(1j * phase)

    def profiles(self, images, ky, seed, first_band=0):
        """Encode `images` (band, coil, y, x) along y, and add noise. The result is (line, coil, x)."""
        y, bands = np.arange(self.n) / self.n - 0.5, first_band + np.arange(len(images))
        blips = (ky - ky % self.shots * self.restarts) * (len(images) > 1 or self.reference == "shifted")
        caipi = np.outer(blips, self.shift * (bands - self.unshifted))
        waves = np.exp(2j * np.pi * (ky[:, None, None] * y + caipi[..., None]))
        clean = np.einsum("lby,bcyx->lcx", waves, images, optimize=True) / (2 * self.n)
        noise = np.random.default_rng(seed).normal(size=(*clean.shape, 2)) @ (1, 1j)
        return clean + noise * self.noise / (4 * self.n) ** 0.5

    def along_x(self, profiles, kx):
        return profiles @ np.exp(2j * np.pi * np.outer(np.arange(2 * self.n) / (2 * self.n) - 0.5, kx))

    def ky(self, shot):
        return np.arange(self.skipped - self.n // 2, self.n // 2, self.acceleration)[shot :: self.shots]

    def imaging(self, group, volume, shot):
        images = np.array([self.seen(number, volume, shot) for number in self.slices(group)])
        return images, self.profiles(images, self.ky(shot), (group, volume, shot))

    def single_band(self, number, ky, band=0):
        return self.profiles(self.seen(number, 0, 0)[None], ky, (9, number, len(ky), ky[0] + self.n), band)

    def _echo(self, profile, backwards, number, ghost):
        """Sample a line in the order of time. The receiver's frequency is that of the image's centre."""
        even = (np.arange(2 * self.n) - self.n + 0.5) / 2
        kx = linear = even
        if self.ramps:
            t = np.arange(0.005, 2 * RAMP + FLAT, 0.01)
            area = np.cumsum(np.interp(t, np.cumsum([0, RAMP, FLAT, RAMP]), [0, 1, 1, 0])) * 0.01
            scale = self.n / np.ptp(np.interp([DELAY, t[-1] - DELAY], t, area))
            kx = (np.interp(t[-1] / 2 + 2 * even * self.dwell, t, area) - area[-1] / 2) * scale
            linear = 2 * even * self.dwell * scale
        sign, offset = 1 - 2 * backwards, self.position(number) @ self.axes[0] / FOV
        if not self.ramps:
            kx = linear = even - sign * 0.25  # the sample with the number n is at the centre
        error = np.exp(1j * sign * (ghost[0] + ghost[1] * (np.arange(2 * self.n) / self.n - 1)))
        samples = self.along_x(profile * error, sign * kx) * np.exp(
            2j * np.pi * sign * offset * (kx - linear)
        )
        return samples * 2**-0.5

    def _train(self, profiles, ky, centre_line, number, counters, seed, free=(), flags=()):
        """Three phase correction lines, and then the echoes. Each train has its own ghost."""
        ghost = (0.2, -0.5) + self.drift * np.random.default_rng(seed).normal(size=2)
        centre, lines = self.n // 2 - self.skipped, []
        for echo, (profile, k) in enumerate(
            zip([centre_line] * 3 + list(profiles), [0] * 3 + list(ky), strict=True)
        ):
            backwards = echo % 2 == 0
            names = {*flags, *["REFLECT"] * backwards, *["PHASCOR", "RTFEEDBACK"] * (echo < 3)}
            own = counters | {"Lin": centre + k, "Seg": int(backwards), "Ave": int(echo == 2)}
            samples = self._echo(profile, backwards, number, ghost)
            lines.append(Line(samples, names, own, self.position(number), centre, free))
        return lines

    def _reference(self):
        lines, total = [], self.bands * self.groups
        for shot, number in np.ndindex(self.shots, total):
            if self.reference == "flash" and shot == 0:
                ky = np.arange(-10, 10)
                for k, profile in zip(ky, self.single_band(number, ky), strict=True):
                    samples = self.along_x(profile, np.arange(-self.n // 2 - 8, self.n // 2 + 8) / 2)
                    counters = {"Lin": k + 10, "Sli": number}
                    lines.append(Line(samples, {"PATREFSCAN"}, counters, self.position(number), 10))
            elif self.reference in ("plain", "shifted", "epi"):
                ky, band = self.ky(shot), number // self.groups * (self.reference == "shifted")
                ky = np.arange(-12, 12)[shot :: self.shots] if self.reference == "epi" else ky
                middle = self.single_band(number, np.zeros(1, int))[0]
                flags, counters = ["SLICE_ACCEL_REFSCAN"] * self.marked_reference, {"Sli": number}
                flags += ["PATREFSCAN"] * (self.reference == "epi")
                profiles = self.single_band(number, ky, band)
                lines += self._train(profiles, ky, middle, number, counters, (8, number, shot), (), flags)
        return lines

    def _navigator(self, group, volume, shot, counters):
        ky, sign = np.arange(-8, 8, self.navigator_step), -1 if self.navigator == "conjugated" else 1
        images = np.array([self.seen(number, volume, shot, sign) for number in self.slices(group)])
        profiles = self.profiles(images, np.append(0, ky), (7, group, volume, shot))
        return self._train(profiles[1:], ky, profiles[0], group, counters | {"Set": 1}, (7, volume, shot))

    def lines(self):
        lines = self._reference()
        for volume, shot, group in np.ndindex(len(self.gradients), self.shots, self.groups):
            counters = {"Sli": group, "Rep": volume} | (
                {self.shot_counter: shot} if self.shot_counter else {}
            )
            images, profiles = self.imaging(group, volume, shot)
            middle = self.profiles(images, np.zeros(1), (6, group, volume, shot))[0]
            free = _b_matrix(self.gradients[volume]) if self.b_matrix else ()
            lines += self._train(
                profiles, self.ky(shot), middle, group, counters, (group, volume, shot), free
            )
            lines += self._navigator(group, volume, shot, counters) if self.navigator else []
        return lines

    def write(self, path, lines=None, earlier=(), **header):
        """Write a .dat file or an ISMRMRD file. `earlier` has the lines of a measurement before the scan."""
        measurements = [*([earlier] if earlier else []), self.lines() if lines is None else lines]
        (_write_dat if path.suffix == ".dat" else _write_ismrmrd)(path, self, measurements, **header)
        return path


def noise_lines(samples, per_line=512):
    return [Line(part, {"NOISEADJSCAN"}) for part in np.split(samples, samples.shape[1] // per_line, axis=1)]


def _b_matrix(gradient):
    x, y, z = g = np.zeros(3) if gradient is None else gradient
    values = 1000 * np.array([*(g * np.abs(g)), x * y, x * z, y * z, g @ g])
    return tuple((values + 16384.5).astype(int).tolist())


def _write_dat(path, scanner, measurements, settings=None):
    x, y, z, w = Rotation.from_matrix(scanner.axes[[1, 0, 2]].T).as_quat()
    scans = []
    for number, lines in enumerate(measurements, 1):
        blocks = [Mdb_local(line.samples) for line in lines]
        for block, line in zip(blocks, lines, strict=True):
            for flag in line.flags:
                block.add_flag(flag)
            for name, value in line.counters.items():
                setattr(block.mdh.Counter, name, int(value))
            block.mdh.CenterCol, block.mdh.CenterLin = line.samples.shape[1] // 2, line.centre
            place = block.mdh.SliceData
            place.SlicePos.Sag, place.SlicePos.Cor, place.SlicePos.Tra = line.position
            place.Quaternion[:], block.mdh.IceProgramPara[: len(line.free)] = (w, x, y, z), line.free
        name = "diffusion" if number == len(measurements) else "AdjCoilSens"
        scans.append({"mdb": blocks, "hdr_str": np.frombuffer(protocol(scanner, name, settings), "S1")})
    path.unlink(missing_ok=True)
    write_twix(scans, str(path))


def protocol(scanner, name="diffusion", settings=None):
    """The bytes at the start of a measurement. `settings` adds to the user's settings, or replaces them."""
    derived = {
        "alRegridMode": 1 + scanner.ramps,
        "alRegridRampupTime": RAMP,
        "alRegridFlattopTime": FLAT,
        "alRegridRampdownTime": RAMP,
        "alRegridDelaySamplesTime": DELAY,
        "iPEFTLength": scanner.n,
    }
    chosen = {
        "tProtocolName": f'"{name}"',
        "alTE[0]": 71000,
        "sRXSPEC.alDwellTime[0]": round(1000 * scanner.dwell),
        "sKSpace.lBaseResolution": scanner.n,
        "sKSpace.lPhaseEncodingLines": scanner.n,
        "sKSpace.ucDimension": "0x2",
        "sSliceArray.asSlice[0].dThickness": 4,
        "sSliceArray.asSlice[0].dPhaseFOV": FOV,
        "sSliceArray.asSlice[0].dReadoutFOV": FOV,
        "sSliceAcceleration.lMultiBandFactor": scanner.bands if scanner.marked_reference else 1,
    } | (settings or {})
    rows = "".join(f"{key}\t = \t{value}\n" for key, value in chosen.items())
    texts = {
        "Config": "",
        "Meas": "".join(f'<ParamLong."{key}">\n{{\n {value} \n}}\n' for key, value in derived.items()),
        "MeasYaps": f"### ASCCONV BEGIN ###\n{rows}### ASCCONV END ###\n",
    }
    body = b"".join(key.encode() + b"\0" + struct.pack("<I", len(v)) + v.encode() for key, v in texts.items())
    body += bytes(-(len(body) + 8) % 32)
    return struct.pack("<II", len(body) + 8, len(texts)) + body


_FLAGS = {"NOISEADJSCAN": [19], "PATREFSCAN": [20], "REFLECT": [22], "PHASCOR": [24], "RTFEEDBACK": [23, 28]}
_COUNTERS = {
    "Lin": "kspace_encode_step_1",
    "Ave": "average",
    "Sli": "slice",
    "Rep": "repetition",
    "Set": "set",
    "Seg": "segment",
}


def _write_ismrmrd(path, scanner, measurements, oversampling=2, partitions=1, matrix=None, fov=FOV):
    """`oversampling` is 1 with the converter's EPI stylesheet."""

    def space(factor, depth):
        sizes = f"<x>{factor * (matrix or scanner.n)}</x><y>{matrix or scanner.n}</y><z>{depth}</z>"
        lengths = f"<x>{factor * fov}</x><y>{fov}</y><z>4</z>"
        return f"<matrixSize>{sizes}</matrixSize><fieldOfView_mm>{lengths}</fieldOfView_mm>"

    times = {"rampUpTime": RAMP, "rampDownTime": RAMP, "flatTopTime": FLAT * scanner.ramps}
    timing = "".join(
        f"<userParameterDouble><name>{name}</name><value>{value}</value></userParameterDouble>"
        for name, value in (times | {"acqDelayTime": DELAY, "dwellTime": scanner.dwell}).items()
    )
    xml = f"""<ismrmrdHeader xmlns="http://www.ismrm.org/ISMRMRD">
        <acquisitionSystemInformation><systemVendor>SIEMENS</systemVendor>
        <relativeReceiverNoiseBandwidth>0.793</relativeReceiverNoiseBandwidth></acquisitionSystemInformation>
        <encoding><encodedSpace>{space(oversampling, partitions)}</encodedSpace>
        <reconSpace>{space(1, 1)}</reconSpace><encodingLimits><kspace_encoding_step_1>
        <center>{(matrix or scanner.n) // 2}</center></kspace_encoding_step_1></encodingLimits>
        <trajectory>cartesian</trajectory><trajectoryDescription>{timing}</trajectoryDescription></encoding>
        <sequenceParameters><TE>71</TE></sequenceParameters></ismrmrdHeader>"""
    with ismrmrd.File(str(path), "w") as file:
        for number, lines in enumerate(measurements, 1):
            group = file[f"dataset_{number}" if len(measurements) > 1 else "dataset"]
            group.acquisitions = [_acquisition(line, scanner) for line in lines]
    for number in range(1, len(measurements) + 1):
        dataset = ismrmrd.Dataset(str(path), f"dataset_{number}" if len(measurements) > 1 else "dataset")
        dataset.write_xml_header(xml)
        dataset.close()


def _acquisition(line, scanner):
    made = ismrmrd.Acquisition.from_array(line.samples.astype(np.complex64))
    made.center_sample = line.samples.shape[1] // 2
    made.sample_time_us = 5.0 if "NOISEADJSCAN" in line.flags else scanner.dwell
    made.position[:], made.user_int[: len(line.free)] = line.position.tolist(), line.free
    made.read_dir[:], made.phase_dir[:], made.slice_dir[:] = scanner.axes.tolist()
    made.idx.user[5], made.idx.user[0] = line.centre, line.counters.get("Ida", 0)
    for name in line.counters.keys() & _COUNTERS:
        setattr(made.idx, _COUNTERS[name], int(line.counters[name]))
    for flag in (number for name in line.flags for number in _FLAGS.get(name, [])):
        made.set_flag(flag)
    return made


def changed(line, **counters):
    return replace(line, counters=line.counters | counters)
