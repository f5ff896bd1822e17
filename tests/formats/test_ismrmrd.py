"""Files that our writer never touched."""

import subprocess

import h5py
import ismrmrd
import nibabel
import numpy as np
import pytest
from ismrmrd import ACQ_IS_PARALLEL_CALIBRATION as CALIBRATION
from ismrmrd import ACQ_IS_REVERSE as REVERSE

import shotbench
from shotbench import InputError, load_case
from shotbench.formats.options import ReadOptions
from shotbench.formats.readers import open_cases
from tests.formats import scanner
from tests.formats.alike import blobs, centred_fft, needs, relative_error, smooth_maps
from tests.formats.scanner import COILS, FOV, NX, NY, encoding, lines, readout, write
from tests.scans import exact_dft

SEEN = smooth_maps(COILS, 1, NY, NX)[:, 0] * blobs(1, NY, NX)
GRID, EXPECTED = scanner.kspace(SEEN), centred_fft(SEEN)
TABLE = [(0, 0, 0, 0), (0.6, 0.8, 0, 1000)]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "scan.h5"


def two_volumes(shots=2, counter="contrast", **more):
    return [line for v in (1, 0) for line in lines(GRID / (1 + v), shots, **{counter: v}, **more)]


@pytest.mark.parametrize("counter", ["contrast", "repetition", "average", "set", "phase", "user_3"])
def test_segments_are_shots_and_the_header_names_the_volumes(path, counter):
    scan = load_case(write(path, two_volumes(counter=counter), None, TABLE, counter)).acquisition
    assert (scan.matrix, scan.fov_mm, scan.echo_time_ms) == ((NY, NX), FOV, 71)
    assert scan.lines.tolist() == [[list(range(0, NY, 2)), list(range(1, NY, 2))]] * 2
    assert np.allclose(np.c_[scan.bvecs, scan.bvals], TABLE)
    assert np.allclose(scan.zero_filled().sum(axis=1), [EXPECTED, EXPECTED / 2], atol=1e-5)


def test_averages_are_shots_and_repetitions_are_volumes(path):
    readouts = [line for r in (0, 1) for a in (0, 1) for line in two_volumes(repetition=r, average=a)]
    write(path, readouts, None, TABLE)
    scan = load_case(path).acquisition
    assert (scan.shots, scan.bvals.tolist()) == (4, [0, 1000, 0, 1000])
    assert load_case(path, repetition=1).acquisition.bvals.tolist() == [0, 1000]


@pytest.mark.parametrize("centre", [NX, NX - 1], ids=["counted after turning", "counted as stored"])
@pytest.mark.parametrize("first", [0, 1])
def test_reversed_lines(path, first, centre):
    readouts = [
        readout(GRID[:, ky], ky, [REVERSE], head={"center_sample": centre})
        if ky % 2 == first
        else readout(GRID[:, ky], ky)
        for ky in range(NY)
    ]
    scan = load_case(write(path, readouts)).acquisition
    assert np.allclose(scan.kspace[0, 0], EXPECTED, atol=1e-5)
    assert scan.polarity[0, 0, :2].tolist() == [2 * first - 1, 1 - 2 * first]


def test_discarded_samples(path):
    head = {"discard_pre": 3, "discard_post": 1, "center_sample": NX + 3}
    padded = np.pad(GRID, [(0, 0), (0, 0), (3, 1)], constant_values=9)
    assert np.allclose(
        load_case(write(path, lines(padded, head=head))).acquisition.kspace, EXPECTED, atol=1e-5
    )


@pytest.mark.parametrize("encoded", [NY, NY - 4])
def test_partial_fourier_lines_numbered_from_zero(path, encoded):
    scan = load_case(write(path, lines(GRID[:, 4:]), [encoding(encoded, NY // 2 - 4)])).acquisition
    assert (scan.matrix, scan.lines.ravel().tolist()) == ((NY, NX), list(range(4, NY)))
    assert np.allclose(scan.kspace[0, 0], EXPECTED[:, 4:], atol=1e-5)


def test_phase_oversampling_is_kept(path):
    space = encoding()
    space.reconSpace.matrixSize.y, space.reconSpace.fieldOfView_mm.y = 12, 120
    contents = open_cases(write(path, lines(GRID), [space]), ReadOptions())
    scan = contents.read(0).acquisition
    assert (scan.matrix, scan.fov_mm) == ((NY, NX), FOV)
    assert "y spans 160 mm, not 120" in " ".join(contents.notes)


def test_phase_correction_removes_the_ghost(path):
    x = np.arange(NX) - NX // 2
    read = [scanner.kspace(SEEN * np.exp(sign * 1j * (0.3 + 0.1 * x))) for sign in (1, -1)]
    echoes = [
        readout(read[i % 2][:, NY // 2], NY // 2, [ismrmrd.ACQ_IS_PHASECORR_DATA, REVERSE][: 1 + i % 2])
        for i in range(3)
    ]
    readouts = [readout(read[ky % 2][:, ky], ky, [REVERSE][: ky % 2]) for ky in range(NY)]
    reference = [readout(read[ky % 2][:, ky], ky, [CALIBRATION, REVERSE][: 1 + ky % 2]) for ky in range(NY)]
    scan = load_case(write(path, reference + echoes + readouts)).acquisition
    assert relative_error(scan.calibration[:, 0], EXPECTED) < 1e-3
    assert relative_error(scan.kspace[0, 0], EXPECTED) > 0.2
    assert relative_error(shotbench.correct_ghosts(scan).kspace[0, 0], EXPECTED) < 1e-3


def test_the_noise_scan_predicts_the_noise_of_the_lines(path):
    """It is read at a quarter of the bandwidth, and so has a quarter of the variance."""
    rng = np.random.default_rng(0)
    mixing = np.eye(COILS) + 0.5j * np.eye(COILS, k=1)

    def noise(*shape):
        return np.tensordot(mixing, rng.standard_normal((COILS, *shape, 2)) @ [1, 1j], 1)

    quiet = readout(noise(4000) / 2, flags=[ismrmrd.ACQ_IS_NOISE_MEASUREMENT], head={"sample_time_us": 8.0})
    scan = load_case(write(path, [quiet, *lines(noise(NY, 2 * NX))])).acquisition
    assert relative_error(scan.noise_covariance, 2 * mixing @ mixing.conj().T) < 0.06
    assert np.var(scan.kspace) == pytest.approx(np.trace(scan.noise_covariance).real / COILS, rel=0.1)


@pytest.mark.parametrize("kind", ["embedded", "gaps only", "separate"])
def test_calibration_lines(path, kind):
    band, both = range(4, 13), [ismrmrd.ACQ_IS_PARALLEL_CALIBRATION_AND_IMAGING] * (kind == "embedded")
    readouts = [readout(GRID[:, ky], ky, both * (ky in band)) for ky in range(0, NY, 2)]
    if kind == "separate":
        readouts += [
            readout(GRID[:, ky], ky - 4, [CALIBRATION], head={"encoding_space_ref": 1}) for ky in band
        ]
    else:
        readouts += [readout(GRID[:, ky], ky, [CALIBRATION]) for ky in band if ky % 2]
    scan = load_case(write(path, readouts, [encoding(), encoding(9, 4)])).acquisition
    assert scan.lines.ravel().tolist() == list(range(0, NY, 2))
    assert np.allclose(scan.calibration[:, 0], EXPECTED[:, band], atol=1e-5)


def test_navigators_belong_to_their_shots(path):
    flags, head = [ismrmrd.ACQ_IS_NAVIGATION_DATA], {"encoding_space_ref": 1}
    echoes = [
        readout(GRID[:, 6 + ky] * (1 + v + 1j * s), ky, flags, head=head, contrast=v, segment=s)
        for s, v, ky in np.ndindex(2, 2, 4)
    ]
    scan = load_case(write(path, echoes + two_volumes(), [encoding(), encoding(4, 2)], TABLE)).acquisition
    factors = np.array([[1, 1 + 1j], [2, 2 + 1j]])
    assert np.allclose(scan.navigator, np.multiply.outer(factors, EXPECTED[:, 6:10]), atol=1e-4)


def test_what_is_left_out_is_said(path):
    extra = [readout(GRID[:, 0] + 5, 8, [flag]) for flag in (23, 27, 28)]
    contents = open_cases(write(path, extra + lines(GRID)), ReadOptions())
    assert np.allclose(contents.read(0).acquisition.kspace[0, 0], EXPECTED, atol=1e-5)
    for words in ("navigator is left out", "1 dummy", "1 feedback", "b=0 is assumed"):
        assert words in " ".join(contents.notes)


def multiband_file(path, offsets=(0, 20, 40), calibration="separable2D"):
    """Two groups of three slices 10 mm apart, each moved by a further quarter of the field of view."""
    images, maps = blobs(6, NY, NX), smooth_maps(COILS, 6, NY, NX)
    seen, readouts = maps * images, []
    for group, lowest in enumerate((1, 0)):
        folded = sum(np.roll(seen[:, lowest + 2 * band], band * NY // 4, axis=1) for band in range(3))
        readouts += lines(scanner.kspace(folded), slice=group, position=(0, 0, 10 * lowest))
    for number, k in enumerate((3, 0, 4, 1, 5, 2)):
        readouts += lines(
            scanner.kspace(seen[:, k]), flags=[CALIBRATION], slice=number, position=(0, 0, 10 * k)
        )
    write(path, readouts, [encoding(parallelImaging=scanner.multiband(list(offsets), calibration))])
    np.save(path.with_name("maps.npy"), maps)
    return images, seen


@pytest.mark.parametrize("offsets", [(0, 20, 40), (20, 40), (20,)])
def test_multiband(path, offsets):
    images, seen = multiband_file(path, offsets)
    scan = load_case(path, group=0, caipi_shift=0.25, maps_file=path.with_name("maps.npy")).acquisition
    assert np.allclose(scan.calibration, centred_fft(seen[:, 1::2]), atol=1e-5)
    assert np.allclose(scan.affine[2], [0, 0, 20, 10])
    model = np.einsum(
        "csyx,ys->cyx", centred_fft(scan.coil_maps * images[1::2]), np.exp(1j * scan.slice_phase[0, 0])
    )
    assert np.allclose(scan.kspace[0, 0], model, atol=1e-5)


def test_groups_are_chosen_or_converted_to_a_folder(path, cli):
    multiband_file(path)
    with pytest.raises(InputError, match="has 2 groups of slices; choose from 0, 1"):
        load_case(path, caipi_shift=0.25)
    with pytest.raises(InputError, match=r"deltaKz.*give caipi_shift"):
        load_case(path, group=1)
    assert cli("convert", path, "cases/", "--set", "caipi_shift=0.25")[0] == 0
    written = sorted(path.with_name("cases").iterdir())
    assert [(p.name, load_case(p).acquisition.affine[2, 3]) for p in written] == [
        ("scan_000.h5", 10),
        ("scan_001.h5", 0),
    ]


def test_3d_calibration_is_refused_unless_there_are_maps(path):
    multiband_file(path, calibration="full3D")
    with pytest.raises(InputError, match="full3D is not supported; give maps_file"):
        load_case(path, group=0, caipi_shift=0.25)
    case = load_case(path, group=0, caipi_shift=0.25, maps_file=path.with_name("maps.npy"))
    assert case.acquisition.calibration is None


def test_position_and_gradients_in_patient_coordinates(path):
    """The readout runs to the back, and the phase encoding to the right."""
    axes = [(0, 1, 0), (-1, 0, 0), (0, 0, 1)]
    scan = load_case(write(path, two_volumes(axes=axes, position=(5, 6, 7)), None, TABLE)).acquisition
    assert np.allclose(scan.bvecs[1], (0.8, -0.6, 0))
    assert nibabel.aff2axcodes(scan.affine) == ("P", "R", "S")
    assert np.allclose(scan.affine @ (NX // 2, NY // 2, 0, 1), (-5, -6, 7, 1))
    assert np.allclose(nibabel.affines.voxel_sizes(scan.affine), (20, 10, 3))
    path.with_name("table.b").write_text("0 0 0 0\n-0.6 -0.8 0 2000\n")
    other = load_case(path, gradient_file=path.with_name("table.b")).acquisition
    assert np.allclose(np.c_[other.bvecs, other.bvals][1], (0.8, -0.6, 0, 2000))


def test_a_spiral_needs_its_units_and_its_shots(path):
    turns = np.linspace(0, 0.5, 40) * np.exp(1j * (np.linspace(0, 20, 40) + np.pi * np.arange(2)[:, None]))
    points = np.stack([turns.real, turns.imag], axis=-1).astype(np.float32)
    cycles = points[..., ::-1] * (NY, NX)
    readouts = [readout(exact_dft(SEEN, cycles[i]), i, points=points[i]) for i in range(2)]
    write(path, readouts, [encoding(samples=NX, trajectory="spiral")], TABLE[1:])
    with pytest.raises(InputError, match=r"reaches 0\.4.*trajectory_units"):
        load_case(path)
    with pytest.raises(InputError, match="give shots"):
        load_case(path, trajectory_units="cycles/pixel")
    with pytest.raises(InputError, match="check trajectory_units"):
        load_case(path, trajectory_units="cycles/fov", shots=2)
    scan = load_case(path, trajectory_units="cycles/pixel", shots=2).acquisition
    assert np.allclose(scan.trajectory[0, :, 0], cycles, atol=1e-5)
    assert np.allclose(scan.kspace[0, 1, :, 0], exact_dft(SEEN, cycles[1]), atol=1e-5)


def by_polarity():
    return [readout(GRID[:, ky], ky, [REVERSE][: ky // 2 % 2], segment=ky // 2 % 2) for ky in range(NY)]


def test_the_option_shots_overrides_segments(path):
    scan = load_case(write(path, by_polarity()), shots=2, bvalue=0).acquisition
    assert scan.lines[0, 1].tolist() == list(range(1, NY, 2))


def test_sampling_on_the_flat_top_is_read(path):
    flat = scanner.timing(rampUpTime=20, flatTopTime=48, rampDownTime=20, acqDelayTime=20)
    assert load_case(write(path, lines(GRID), [encoding(trajectoryDescription=flat)])).acquisition.shots == 1


RAMPS = scanner.timing(rampUpTime=10, flatTopTime=8, rampDownTime=10, acqDelayTime=0)
UNEVEN = np.sin(np.linspace(-1.4, 1.4, 2 * NX, dtype=np.float32))[:, None]
REFUSED = {
    "cannot be regridded.*ends at 28.*ramp_times_us": lambda: (
        lines(GRID),
        [encoding(trajectoryDescription=RAMPS)],
    ),
    "unevenly spaced samples; ramp sampling": lambda: (lines(GRID, points=UNEVEN),),
    "asymmetric": lambda: (lines(GRID[..., 6:], head={"center_sample": NX - 6}),),
    "spacing is not known": lambda: (lines(GRID), [encoding(samples=NX)]),
    "3D encoding": lambda: (lines(GRID) + lines(GRID, kspace_encode_step_2=1), [encoding(depth=2)]),
    "compressed": lambda: (lines(GRID, flags=[53]),),
    "do not store kx and ky": lambda: (lines(GRID), [encoding(trajectory="radial")]),
    "mixes the encoding spaces": lambda: (lines(GRID) + lines(GRID, head={"encoding_space_ref": 1}),),
    "volume_counter=set": lambda: (two_volumes(counter="set"),),
    "volume_counter=user_2": lambda: (two_volumes(counter="user_2"),),
    "no diffusionDimension": lambda: (two_volumes(), None, TABLE, None),
    "lists only 1 diffusion": lambda: (two_volumes(), None, TABLE[:1]),
    "must be in s/mm²": lambda: (two_volumes(), None, [TABLE[0], (1, 0, 0, 1)]),
    "2 shots but no b-values": lambda: (lines(GRID, 2),),
    "Siemens": lambda: (by_polarity(),),
    "position or direction differs": lambda: (lines(GRID) + lines(GRID, repetition=1, axes=-np.eye(3)),),
    "right angles": lambda: (lines(GRID, axes=np.ones((3, 3))),),
    "middle of ky": lambda: (lines(GRID), [encoding(centre=0)]),
    "no imaging readouts": lambda: (lines(GRID, flags=[19]),),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_would_be_misread_is_refused(path, message):
    with pytest.raises(InputError, match=f"scan.h5: .*{message}"):
        load_case(write(path, *REFUSED[message]()))


@needs("ismrmrd_generate_cartesian_shepp_logan")
@pytest.mark.parametrize("arguments", ["-n 0 -C -k", "-n 1e-4 -a 2", "-n 1e-4 -a 2 -w 20 -C"])
def test_the_shepp_logan_generator(path, arguments):
    command = f"ismrmrd_generate_cartesian_shepp_logan -m 32 -c 4 {arguments} -o".split()
    subprocess.run([*command, path], check=True, capture_output=True)
    with h5py.File(path) as file:
        phantom, maps = (file[f"dataset/{name}"][0].view(np.complex64) for name in ("phantom", "csm"))
    image = shotbench.reconstruct(load_case(path).acquisition, "sense", maps="sos").image
    assert len(image) == (2 if "-a" in arguments else 1)
    assert relative_error(image[-1, 0], np.linalg.norm(maps * phantom, axis=0)) < 0.1
