"""The checks of a case that was read: each fault gets its note, and healthy scans get none."""

from dataclasses import replace

import numpy as np
import pytest

import shotbench
from shotbench import Case, DataWarning, InputError, load_case
from shotbench.formats.doubts.catalogue import doubts_about
from tests.formats.alike import tiny

SIZES = {"matrix": 48, "coils": 8, "shots": 4, "directions": 2, "snr": 30, "coil_maps": "estimated"}
SPIRAL = {"trajectory": "spiral", "shots": 8}


def scan_of(**keys):
    return tiny(**SIZES | keys).acquisition


def notes(scan):
    return " | ".join(doubts_about(scan).values())


@pytest.mark.parametrize(
    "keys",
    [
        {"patient": "restless", "field_strength": 7},
        {"snr": 1},
        {"snr": 3, "coil_maps": "true", "coils": 2},
        {"coils": 1},
        {"partial_fourier": 0.55, "acceleration": 2},
        {"multiband": 3, "coils": 16, "shots": 3, "acceleration": 2, "shift_interleaves": True},
        {"phase_ramp": 8, "background_phase": 3},
        {"acceleration": 5, "shots": 1, "shift_interleaves": True},
        {"shots": 7, "skipped_shots": 3, "directions": 6},
        {"skipped_shots": 2, "directions": 1},
        {"ghost_phase": 0.8, "ghost_shift": 1.0, "ghost_oblique": 0.3},
        {"b0_hz": 150, "shots": 1},
        {"motion_mm": 4, "motion_degrees": 4},
        SPIRAL | {"acceleration": 4, "phase_ramp": 4},
        SPIRAL | {"snr": 1},
    ],
    ids=str,
)
def test_healthy_scans_give_no_note_with_or_without_b0(keys):
    scan = scan_of(**keys)
    per_volume = (
        "kspace",
        "lines",
        "trajectory",
        "slice_phase",
        "bvals",
        "bvecs",
        "polarity",
        "line_times_ms",
    )
    weighted = {name: getattr(scan, name)[1:] for name in per_volume if getattr(scan, name) is not None}
    assert (notes(scan), notes(replace(scan, **weighted))) == ("", "")


def test_reference_cases_and_real_scans_give_no_warning(test_data):
    paths = [*test_data.glob("cases/*.h5"), *test_data.glob("scans/siemens/*.mrd")]
    cases = [load_case(path) for path in paths]
    cases.append(load_case(test_data / "scans/head32.mat", axes=["x", "y", "slice", "coil"], group=0))
    assert len(cases) > 12
    assert [notes(case.acquisition) for case in cases] == [""] * len(cases)


def test_a_misplaced_echo():
    scan, spiral = scan_of(partial_fourier=0.875), scan_of(**SPIRAL)
    lines = np.where(scan.lines < 0, -1, scan.lines - 3)
    assert "echo lies 3 lines before" in notes(replace(scan, lines=lines))
    assert "echo lies 5 samples after" in notes(replace(scan, kspace=np.roll(scan.kspace, 5, -1)))
    assert "trajectory probably does not" in notes(replace(spiral, kspace=spiral.kspace[..., ::-1]))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda maps: maps[:, :, ::-1], "flipped along y"),
        (lambda maps: maps[..., ::-1, ::-1], "rotated by 180°"),
        (lambda maps: maps.conj(), "are conjugated;"),
        (lambda maps: maps.swapaxes(2, 3), "transposed"),
        (lambda maps: np.fft.fftshift(maps, (2, 3)), "fftshift"),
        (lambda maps: maps[:, ::-1], "opposite order of slices"),
        (lambda maps: maps[[3, 0, 6, 1, 7, 2, 5, 4]], "another slice or scan"),
    ],
)
def test_coil_maps_that_do_not_fit(change, message):
    scan = scan_of(multiband=2, coil_maps="true", shots=3)
    assert message in notes(replace(scan, coil_maps=change(scan.coil_maps)))


def test_the_maps_of_a_spiral_are_checked_too():
    scan = scan_of(**SPIRAL)
    assert "calibration scan does not explain" in notes(replace(scan, calibration=scan.calibration[::-1]))


@pytest.mark.parametrize("acceleration", [1, 2])
def test_a_shifted_reference_and_a_wrong_caipi_sign(acceleration):
    scan = scan_of(multiband=3, coils=24, shots=2, acceleration=acceleration)
    phase = np.exp(-2j * np.pi * np.outer(np.arange(3), np.arange(32) - 16) / (3 * acceleration))
    shifted = scan.calibration * phase[..., None]
    assert "single_band_reference=shifted" in notes(replace(scan, calibration=shifted))
    assert "sign of caipi_shift" in notes(replace(scan, slice_phase=-scan.slice_phase))


@pytest.mark.parametrize("shots_known", [True, False])
def test_reversed_lines(shots_known):
    scan = scan_of()
    kspace, lines = scan.kspace.copy(), scan.lines
    kspace[:, :, :, 1::2] = kspace[:, :, :, 1::2, ::-1]
    if not shots_known:
        kspace, lines = (
            kspace.transpose(0, 2, 3, 1, 4).reshape(3, 1, 8, 48, 48),
            np.tile(np.arange(48), (3, 1, 1)),
        )
    assert "every second line" in notes(replace(scan, kspace=kspace, lines=lines, line_times_ms=None))


@pytest.mark.parametrize(("directions", "kept"), [(2, 36), (2, 12), (1, 27), (1, 3)])
@pytest.mark.parametrize("as_zeros", [False, True])
def test_a_volume_that_is_cut_short(directions, kept, as_zeros):
    scan = scan_of(directions=directions)
    lost = np.zeros(scan.lines.shape, bool)
    lost[-1].flat[kept:] = True
    change = (
        {"kspace": scan.kspace * ~lost[:, :, None, :, None]}
        if as_zeros
        else {"lines": np.where(lost, -1, scan.lines)}
    )
    assert f"volume {directions} has only {kept} readouts" in notes(replace(scan, **change))


@pytest.mark.parametrize("scale", [1e-30, 1e30, 0])
def test_the_checks_work_at_any_scale(scale):
    scan = scan_of(coil_maps="true")
    scaled = replace(scan, kspace=scan.kspace * np.float32(scale), coil_maps=scan.coil_maps[..., ::-1])
    assert ("flipped along x" if scale else "has only 0 readouts") in notes(scaled)


@pytest.fixture
def stopped(tmp_path):
    case = tiny(**SIZES)
    lines = case.acquisition.lines.copy()
    lines[2, 1:] = -1
    shotbench.save_case(Case(replace(case.acquisition, lines=lines), case.truth), tmp_path / "cases/a.h5")
    return tmp_path / "cases/a.h5"


def test_skip_volumes_mends_it(stopped):
    with pytest.warns(DataWarning, match=r"a\.h5: volume 2 .*skip_volumes=\[2\]"):
        whole = load_case(stopped)
    case = load_case(stopped, skip_volumes=[2])
    assert np.array_equal(case.acquisition.kspace, whole.acquisition.kspace[:2])
    assert np.array_equal(case.truth.dwi, whole.truth.dwi[:2])
    for volumes, message in (([3], "from 0 to 2"), ([0, 1, 2], "every volume")):
        with pytest.raises(InputError, match=message):
            load_case(stopped, skip_volumes=volumes)


@pytest.mark.parametrize(
    "command",
    [
        "recon cases/a.h5 --method sense --out b.npy",
        "recon cases --method sense --out b.npy --dry-run",
        "convert cases/a.h5 b.mat",
        "convert a.npy b.nii --set case=cases/a.h5",
        "score cases/a.h5 a.npy --metric nrmse",
        "run study.toml --dry-run",
        "info cases/a.h5",
    ],
)
def test_every_command_prints_the_note_once(cli, stopped, tmp_path, command):
    np.save("a.npy", np.ones((3, 1, 48, 48)))
    (tmp_path / "study.toml").write_text('methods = ["sense"]\ncases = ["cases/a.h5"]')
    status, out, error = cli(*command.split())
    assert status == 0
    assert [line[:6] for line in (out + error).splitlines() if "skip_volumes=[2]" in line] == ["note: "]


def test_a_direction_that_is_not_of_unit_length():
    scan = scan_of()
    assert notes(replace(scan, bvecs=scan.bvecs.round(2))) == ""
    assert "b-value is 922" in notes(replace(scan, bvecs=scan.bvecs * 0.96))
