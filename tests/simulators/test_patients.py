"""Tissue phase and the other effects of a real patient, each against a closed form."""

from dataclasses import replace

import nibabel
import numpy as np
import pytest
import scipy.io
from scipy import ndimage

import shotbench
from shotbench.core.grid import Grid
from shotbench.phantoms.head import plain_head
from shotbench.simulators.coils import loop_array, shifted_loop_array
from shotbench.simulators.head_field import head_field, sphere_field
from shotbench.simulators.tissue_velocity import TissueVelocity, dephasing, pulse
from tests.battery import relative_error
from tests.formats.alike import differences
from tests.scans import coil_images, gridded, simulate

RIGID = {"phase_model": "tissue", "phase_strength": 1, "pulsation_mm_per_s": 0, "background_phase": 0}
Q_DELTA = np.sqrt(1000 / (0.030 - 0.020 / 3)) * 0.030


def velocity_model(heights=(0.0,), seed=0, **keys):
    grid = Grid((44, 44), (220, 220))
    scenario = shotbench.Scenario(phase_model="tissue", **keys)
    return TissueVelocity(scenario, seed, grid, heights, plain_head(grid, len(heights)))


def predicted(case, volume=1):
    """K-space by the case file's equation, with each shot's gain."""
    truth = case.truth
    shots = truth.dwi[volume] * np.exp(1j * truth.shot_phase[volume])
    gain = 1 if truth.shot_gain is None else truth.shot_gain[volume]
    return shotbench.encoding(case.acquisition, volume).forward(shots * gain)


def test_the_phase_is_q_delta_times_the_velocity_along_the_gradient():
    model, direction = velocity_model(slice_thickness_mm=0), np.array([0.6, 0, 0.8])
    velocity = np.stack([model.velocity(axis, 1, 0)[1] for axis in np.eye(3)], axis=-1)
    for bvalue in (1000, 250):
        phase, _ = model.phase_and_gain(direction * np.sqrt(bvalue / 1000), 1, 0)
        assert relative_error(phase, Q_DELTA * np.sqrt(bvalue / 1000) * velocity @ direction) < 1e-5


def test_a_turning_head_gives_a_ramp_at_right_angles_to_the_gradient():
    model = velocity_model(pulsation_mm_per_s=0, head_turn_degrees_per_s=2)
    slopes = np.array([np.gradient(model.velocity(np.eye(3)[0], 1, shot)[1, 0], 5.0) for shot in range(300)])
    assert np.abs(slopes[:, 1]).max() < 1e-5 and slopes[:, 0].std(axis=(1, 2)).max() < 1e-5
    assert slopes[:, 0].std() == pytest.approx(np.radians(2), rel=0.12)


def test_pulsation_is_deep_points_down_and_inwards_and_returns_the_brain():
    cycle = np.linspace(0, 1, 1000, endpoint=False)
    assert pulse(cycle).max() == pytest.approx(1, abs=0.02) and abs(pulse(cycle).mean()) < 2e-3
    peak = np.mean([velocity_model((-15.0, 55.0), seed)._pulsation[1] for seed in range(12)], axis=0)
    assert peak[0, 21, 22, 2] == pytest.approx(-1, abs=0.15)
    assert peak[0, 21, 28, 0] < -0.2 < 0.2 < peak[0, 21, 16, 0]
    assert np.abs(peak[1]).max() < 0.1


def test_a_spread_of_phase_leaves_the_mean_of_its_phasors():
    spreads = np.linspace(0.5, 12, 6)[:, None, None] * np.ones((3, 3))
    phases = np.stack([-spreads / 2, 0 * spreads, spreads / 2]) + 0.8 * np.arange(3)
    inside = (np.arange(1000) + 0.5) / 1000 - 0.5
    expected = np.exp(1j * spreads[..., None] * inside).mean(axis=-1) * np.exp(0.8j * inside).mean()
    assert np.allclose(dephasing(phases), expected, atol=1e-4)


def test_voids_deepen_with_the_slice_as_a_sinc_and_reach_the_data():
    thin, thick, thicker = (
        simulate(**RIGID, head_turn_degrees_per_s=2, slice_thickness_mm=mm) for mm in (0, 4, 8)
    )
    once, twice = (case.truth.shot_gain[1] / thin.truth.shot_gain[1] for case in (thick, thicker))
    half_spread = np.interp(-once, -np.sinc(grid := np.linspace(0, 1, 2000)), grid)
    assert once.min() < 0.99 and np.allclose(twice, np.abs(np.sinc(2 * half_spread)), atol=2e-3)
    assert (thick.truth.shot_gain[0] == 1).all() and not thick.truth.shot_phase[0].any()
    assert relative_error(predicted(thick), thick.acquisition.kspace[1]) < 1e-5


def test_only_the_scalp_moves_with_the_scalp():
    keys = RIGID | {"phantom": "cohort", "head_turn_degrees_per_s": 0, "head_shift_mm_per_s": 0, "shots": 24}
    truth = simulate(**keys, scalp_mm_per_s=0.1, matrix=64).truth
    scalp = truth.head_mask[0] & ~ndimage.binary_dilation(truth.mask[0], iterations=3)
    assert (
        np.abs(truth.shot_phase[1, :, 0][:, ndimage.binary_erosion(truth.mask[0], iterations=2)]).max() < 0.01
    )
    assert truth.shot_phase[1, :, 0][:, scalp].std() == pytest.approx(0.1 * Q_DELTA, rel=0.15)


def test_object_phase_has_its_size_and_frequency_and_is_shared():
    phases = simulate(matrix=128, coils=1, background_phase=0, object_phase=0.3).truth.shot_phase
    assert (phases == phases[0, 0]).all()
    assert phases.std() == pytest.approx(0.3, rel=0.1)
    power, k = (
        np.abs(np.fft.fft2(phases[0, 0, 0] * np.outer(*[np.hanning(128)] * 2))) ** 2,
        np.fft.fftfreq(128, 1 / 128),
    )
    assert np.sqrt((power * k**2).sum() / power.sum()) == pytest.approx(12, rel=0.1)


def test_shots_are_spoilt_at_the_given_rate():
    case = simulate(matrix=24, coils=2, shots=12, directions=40, spoilt_shot_rate=0.25)
    deepest = case.truth.shot_gain.min(axis=(2, 3, 4))
    assert (deepest[0] == 1).all() and np.mean(deepest[1:] < 1) == pytest.approx(0.25, abs=0.05)
    assert deepest[deepest < 1].max() < 0.55
    volume = int(np.argmin(deepest.min(axis=1)))
    assert relative_error(predicted(case, volume), case.acquisition.kspace[volume]) < 1e-5


@pytest.mark.parametrize("tesla", [3, 7])
def test_fat_is_shifted_by_its_chemical_shift_and_is_no_part_of_the_truth(tesla):
    hertz, keys = -3.4 * 42.577 * tesla, {"phantom": "cohort", "shots": 1, "field_strength": tesla}
    water, fatty = (simulate(**keys, residual_fat=share) for share in (0, 0.5))
    on_resonance = [simulate(**keys, residual_fat=share, b0_offset_hz=-hertz) for share in (0, 0.5)]
    shifted, in_place = (
        gridded(b.acquisition) - gridded(a.acquisition) for a, b in ((water, fatty), on_resonance)
    )
    times = fatty.acquisition.line_times_ms[1, 0, :, None] / 1000
    assert relative_error(shifted, in_place * np.exp(-2j * np.pi * hertz * times)) < 1e-3
    fat = np.linalg.norm(
        coil_images(on_resonance[1].acquisition) - coil_images(on_resonance[0].acquisition), axis=0
    )
    assert fat[water.truth.mask[0]].max() < 0.01 * fat.max()
    assert np.array_equal(water.truth.dwi, fatty.truth.dwi)


def test_opposed_blips_shift_alternate_shots_the_other_way():
    keys = {"matrix": 48, "shots": 2, "echo_spacing_ms": 1.0}
    still, opposed = simulate(**keys), simulate(**keys, opposed_blips=True, b0_offset_hz=125)
    for shot, pixels in enumerate((3, -3)):  # 125 Hz · 1 ms / 2 shots · 48 pixels
        ramp = np.exp(-2j * np.pi * (still.acquisition.lines[1, shot] - 24) * pixels / 48)
        assert (
            relative_error(
                opposed.acquisition.kspace[1, shot], still.acquisition.kspace[1, shot] * ramp[:, None]
            )
            < 1e-4
        )


def test_a_cavity_has_the_field_that_the_dipole_kernel_gives():
    points = np.moveaxis(np.mgrid[-48:48, -48:48, -48:48], 0, -1) * 1.0
    radius, k = np.linalg.norm(points, axis=-1), np.meshgrid(*[np.fft.fftfreq(96)] * 3, indexing="ij")
    kernel = 1 / 3 - k[2] ** 2 / np.maximum(sum(one**2 for one in k), 1e-12)
    kernel[0, 0, 0] = 0
    expected = np.fft.ifftn(np.fft.fftn(9.4e-6 * np.clip(8.5 - radius, 0, 1)) * kernel).real
    shell = (radius > 12) & (radius < 22)
    assert relative_error(sphere_field(points[shell], 8), expected[shell]) < 0.05


def test_the_heads_field_grows_with_the_magnet_and_follows_the_head():
    grid = Grid((40, 40), (200, 200))
    head, points = plain_head(grid, 1), grid.points_mm((-25.0,))
    field = head_field(points, head, 3, np.random.default_rng(0))
    assert field[0, 10, 20] > 30  # above the nose
    assert np.allclose(head_field(points, head, 7, np.random.default_rng(0)), field * 7 / 3, atol=1e-3)
    shift = np.eye(4)
    shift[0, 3] = -10
    moved = head_field(points, replace(head, to_mni=head.to_mni @ shift), 3, np.random.default_rng(0))
    assert np.allclose(moved[..., 2:], field[..., :-2], atol=0.01)


@pytest.mark.parametrize(
    "keys", [{"opposed_blips": True}, {"multiband": 2}, {"trajectory": "spiral", "readout_ms": 40}]
)
def test_the_stored_field_map_explains_the_data(keys):
    case = simulate(head_field=1, b0_hz=120, slice_mm=5, field_map=True, field_map_noise_hz=0, **keys)
    assert relative_error(predicted(case), case.acquisition.kspace[1]) < (
        0.03 if "readout_ms" in keys else 1e-4
    )
    unaware = replace(case, acquisition=replace(case.acquisition, field_map_hz=None))
    assert relative_error(predicted(unaware), case.acquisition.kspace[1]) > 0.1


def test_the_field_map_has_the_stated_noise():
    case = simulate(b0_hz=50, field_map=True, field_map_noise_hz=3)
    assert np.std(case.acquisition.field_map_hz - case.truth.field_map_hz) == pytest.approx(3, rel=0.06)


def test_shading_is_the_coils_own_and_lowers_the_snr_in_the_centre():
    even, shaded = (simulate(coils=32, receive_shading=share, snr=20) for share in (0, 1))
    mask, total = even.truth.mask, loop_array(32, Grid((48, 45), (220, 220)), (6.0,))[1]
    assert relative_error(shaded.truth.dwi, even.truth.dwi * total / total[mask].mean()) < 1e-5
    assert total[0, 24, 22] < 0.75 * total[mask].mean()
    assert np.array_equal(shaded.acquisition.coil_maps, even.acquisition.coil_maps)
    noise = np.std(shaded.acquisition.kspace[1] - predicted(shaded))
    assert noise == pytest.approx(shaded.truth.dwi[0][mask].mean() / 20, rel=0.02)


def test_a_shifted_helmet_has_the_shifted_maps():
    grid = Grid((80, 80), (160, 160))
    shifted, exact = shifted_loop_array(8, grid, (10.0,), (4, -6, 3))[0], loop_array(8, grid, (7.0,))[0]
    assert relative_error(shifted[..., :-3, 2:], exact[..., 3:, :-2]) < 1e-3


def test_only_the_calibration_scan_moves_and_by_the_stated_amount():
    keys = {"matrix": 32, "coils": 1, "shots": 1, "directions": 0, "fov_mm": 260}

    def centre(case):
        image = np.abs(np.fft.fftshift(np.fft.ifft2(case.acquisition.calibration[0, 0])))
        return np.array(ndimage.center_of_mass(image)) * 260 / 32

    pairs = [[simulate(seed, **keys, calibration_motion_mm=mm) for mm in (0, 5)] for seed in range(40)]
    assert all(np.array_equal(a.acquisition.kspace, b.acquisition.kspace) for a, b in pairs)
    assert np.std([centre(b) - centre(a) for a, b in pairs]) == pytest.approx(5, rel=0.2)


@pytest.mark.parametrize("layout", ["npy", "complex", "flat mat", "nifti"])
def test_measured_maps_are_the_truth(tmp_path, layout):
    generator = np.random.default_rng(0)
    phases, field = generator.uniform(-3, 3, (3, 2, 48, 45)), generator.uniform(-20, 20, (2, 48, 45))
    suffix = {"flat mat": "mat", "nifti": "nii"}.get(layout, "npy")
    keys = {"phase_file": tmp_path / f"p.{suffix}", "field_file": tmp_path / f"f.{suffix}"}
    for path, array in zip(keys.values(), (phases, field), strict=True):
        if layout == "nifti":  # x runs to the right, and y to the front
            affine = np.diag([2, 2, 2, 1.0]) - np.eye(4, k=3)
            nibabel.save(nibabel.Nifti1Image(array.T[::-1, ::-1], affine), path)
        elif layout == "flat mat":
            scale = 2 * np.pi if array is field else 1
            scipy.io.savemat(path, {"maps": scale * array[..., ::-1, :].swapaxes(-1, -2).reshape(-1, 1)})
        else:
            np.save(path, np.exp(1j * array) if layout == "complex" and array is phases else array)
    if layout == "flat mat":
        axes = "-y=48, x=45, slice=2"
        keys |= {"phase_axes": f"{axes}, shots = 3", "field_axes": axes, "field_units": "rad/s"}
    truth = simulate(**keys, phase_strength=1, background_phase=0, file_slices=1, directions=2).truth
    assert np.allclose(truth.shot_phase[1:], phases[:, 1:], atol=1e-5) and not truth.shot_phase[0].any()
    assert np.allclose(truth.field_map_hz, field[1:], atol=1e-4)


def test_the_maps_of_a_real_scan_are_read_as_another_program_read_them(test_data):
    keys = {"phase_file": test_data / "scans/vivo/PMap.mat", "phase_axes": "-y=120 x=120 slice=4 shot=4"}
    ours = simulate(**keys, matrix=120, shots=4, phase_strength=1, background_phase=0, file_slices=1).truth
    theirs = shotbench.load_case(test_data / "cases/vivo4.h5").truth
    assert np.allclose(np.exp(1j * ours.shot_phase[1]), np.exp(1j * theirs.shot_phase[0]), atol=1e-3)


@pytest.mark.parametrize(
    ("array", "keys", "message"),
    [
        (np.zeros((4, 48, 45)), {}, r"4 shot\(s\), but the scan has 3"),
        (np.zeros((48, 45, 3)), {}, "give phase_axes"),
        (np.zeros((3, 20, 45)), {}, "proportions"),
        (np.zeros((48, 45)), {}, "name its axes"),
        (np.zeros(3 * 48 * 45), {"phase_axes": "shot=3 y=48 x=44"}, "does not fit"),
        (np.zeros((3, 48, 45)), {"phase_axes": "shot y y"}, "no axis twice"),
        (np.zeros((3, 48, 45)), {"multiband": 2}, "more than the file's 1 slice"),
        (np.zeros((2, 3, 1, 48, 45)), {}, "has 2 volumes"),
        (np.zeros((3, 48, 45), int), {}, "radians"),
        (np.full((3, 48, 45), np.nan), {}, "NaN"),
    ],
)
def test_a_phase_file_that_does_not_fit_is_refused(tmp_path, array, keys, message):
    np.save(tmp_path / "p.npy", array)
    with pytest.raises(shotbench.InputError, match=f"p.npy: .*{message}"):
        simulate(phase_file=tmp_path / "p.npy", phase_strength=1, **keys)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"residual_fat": 0.1}, 'needs phantom = "cohort"'),
        ({"cohort_split": "train"}, 'needs phantom = "cohort"'),
        ({"pulsation_mm_per_s": 1}, 'needs phase_model = "tissue"'),
        ({"phase_model": "tissue", "phase_ramp": 1}, 'needs phase_model = "smooth"'),
        ({"opposed_blips": True, "shots": 1}, "at least 2 shots"),
        ({"opposed_blips": True, "trajectory": "spiral"}, 'needs trajectory = "epi"'),
        ({"head_field": 1, "phantom": "crossings"}, "needs a head"),
        ({"phase_file": "p.npy", "phase_model": "tissue"}, "phase_file gives the shot phase"),
        ({"field_units": "rad/s"}, "needs field_file"),
        ({"kspace": "k.npy", "axes": "y x", "receive_shading": 1}, "does not apply to measured k-space"),
        ({"patient": "calm"}, "choose from none, still, restless"),
        ({"phase_file": "p.npy", "phase_roughness": 2}, "no phase_file"),
        ({"phase_model": "tissue", "scalp_mm_per_s": 1}, 'needs phantom = "cohort"'),
    ],
)
def test_impossible_combinations_are_refused(keys, message):
    with pytest.raises(shotbench.InputError, match=message):
        shotbench.Scenario(**keys)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"phantom": "crossings"},
        {"phase_model": "smooth"},
        {"kspace": "k.npy", "axes": "y x"},
        {"phase_file": "p"},
    ],
)
def test_a_preset_gives_way_to_other_keys_and_can_be_written_out(keys):
    scenario = shotbench.Scenario(patient="restless", spoilt_shot_rate=0.3, **keys)
    assert (scenario.spoilt_shot_rate, scenario.object_phase) == (0.3, 0.15)
    assert shotbench.Scenario(**scenario.model_dump()) == scenario


def test_the_cohorts_sets_share_no_subject():
    keys = {"phantom": "cohort", "coils": 1, "slice_mm": 16}
    truths = [
        simulate(seed, **keys, cohort_split=name).truth
        for name in ("test", "validation", "train")
        for seed in (0, 1, 2)
    ]
    assert min(relative_error(a.dwi[1], b.dwi[1]) for a in truths for b in truths if a is not b) > 0.1


@pytest.mark.parametrize("suffix", ["h5", "mat", "npy", "cfl", "mrd"])
def test_a_restless_case_is_stored_whole(tmp_path, suffix):
    case = simulate(
        patient="restless", matrix=(24, 20), multiband=2, eddy_hz=10, snr=50, folding="retrospective"
    )
    shotbench.save_case(case, tmp_path / f"case.{suffix}")
    lost = differences(shotbench.load_case(tmp_path / f"case.{suffix}"), case, 1e-5)
    assert case.acquisition.field_map_hz is not None and case.truth.shot_gain is not None
    assert [name for name in lost if suffix != "mrd" or not name.startswith("truth/")] == []


def test_a_nifti_field_map_lies_on_its_nifti_phantom(tmp_path):
    dwi, affine = np.ones((24, 24, 3, 2)), np.diag([8, 8, 3, 1.0])
    dwi[3:7, 5:9] = 2
    nibabel.save(nibabel.Nifti1Image(dwi, affine), tmp_path / "dwi.nii")
    nibabel.save(nibabel.Nifti1Image(dwi[..., 0] * [10, 20, 30], affine), tmp_path / "field.nii")
    (tmp_path / "dwi.bval").write_text("0 1000")
    (tmp_path / "dwi.bvec").write_text("0 1\n0 0\n0 0")
    truth = simulate(
        phantom=tmp_path / "dwi.nii", field_file=tmp_path / "field.nii", matrix=24, slice_index=2
    ).truth
    assert np.allclose(truth.field_map_hz, 30 * truth.dwi[0], rtol=1e-4)


def test_folding_keeps_gains_and_refuses_a_field_map_with_other_times():
    first, spoilt = simulate(0, field_map=True), simulate(1, field_map=True, spoilt_shot_rate=1)
    gain = shotbench.fold([first, spoilt]).truth.shot_gain
    assert (gain[:, :, 0] == 1).all() and np.array_equal(gain[:, :, 1:], spoilt.truth.shot_gain)
    with pytest.raises(shotbench.InputError, match="line_times_ms"):
        shotbench.fold([first, simulate(1, field_map=True, opposed_blips=True)])
