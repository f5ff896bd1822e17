"""The sign and scale of each imperfection, against its closed form."""

from dataclasses import replace

import nibabel
import numpy as np
import pytest
import sigpy
from scipy.integrate import cumulative_trapezoid

import shotbench
from shotbench.core.grid import Grid
from shotbench.simulators.motion import moved
from shotbench.simulators.phase import pulsatile_phase, rigid_phase
from shotbench.simulators.relaxation import shortest_echo_time
from tests.battery import relative_error
from tests.scans import CLEAN, INF, coil_images, error, exact_dft, gridded, seen, simulate


@pytest.fixture(scope="module")
def clean():
    return simulate()


def centroid(image):
    return np.tensordot(np.indices(image.shape), image, 2) / image.sum()


@pytest.mark.parametrize("shots", [1, 3, 4])
def test_a_uniform_field_shifts_the_image_by_field_over_bandwidth(clean, shots):
    hz_per_pixel = shots / (48 * 0.8e-3)
    shifted = simulate(shots=shots, b0_offset_hz=2 * hz_per_pixel)
    assert relative_error(coil_images(shifted.acquisition), np.roll(seen(clean)[:, 0], 2, axis=1)) < 1e-4


def test_a_field_map_equals_the_direct_sum():
    case = simulate(matrix=(24, 19), b0_hz=150, b0_offset_hz=-20)
    scan, field = case.acquisition, case.truth.field_map_hz[0]
    assert field.max() == pytest.approx(130, rel=0.05)
    for ky, time, line in zip(scan.lines[1, 2], scan.line_times_ms[1, 2], range(8), strict=True):
        points = [(ky - 12, kx) for kx in range(-9, 10)]
        expected = exact_dft(seen(case)[:, 0], points, np.exp(-2j * np.pi * field * time / 1000))
        assert relative_error(scan.kspace[1, 2, :, line], expected) < 1e-4


@pytest.mark.parametrize("axis", "xyz")
def test_eddy_currents_shear_stretch_and_shift(tmp_path, axis):
    """A spot 40 mm along x and −60 mm along y, at b = 4000, where the field is twice that at b = 1000."""
    y, x = np.indices((64, 64)) - 32
    spot = np.exp(-((y + 15) ** 2 + (x - 10) ** 2) / 8)
    nibabel.save(
        nibabel.Nifti1Image(np.stack([spot.T[..., None]] * 2, -1), np.diag([-4, -4, 4, 1])),
        tmp_path / "a.nii",
    )
    scanner = {"x": "-1 0 0", "y": "0 -1 0", "z": "0 0 1"}[axis]
    (tmp_path / "a.b").write_text(f"0 0 0 0\n{scanner} 4000")
    keys = {"phantom": tmp_path / "a.nii", "gradient_file": tmp_path / "a.b", "coils": 1, "shots": 1}
    scan = shotbench.simulate(shotbench.Scenario(**CLEAN, **keys, eddy_hz=10, background_phase=0)).acquisition
    still, weighted = (centroid(np.abs(coil_images(scan, volume)[0]) ** 2) for volume in (0, 1))
    hz = 2 * 10 * {"x": 40 / 100, "y": -60 / 100, "z": 0.3}[axis]
    assert still == pytest.approx([17, 42], abs=1e-3)
    assert weighted - still == pytest.approx([hz * 64 * 0.8e-3, 0], abs=0.02)


def test_t2star_falls_on_both_sides_of_the_echo_and_t2_throughout(clean):
    ratio = gridded(simulate(t2star_ms=20).acquisition) / gridded(clean.acquisition)
    times = (np.arange(48) - 24) * 0.8 / 3
    expected = np.where(times > 0, np.exp(-times / 20), np.exp(times * (1 / 20 - 2 / 80)))
    assert np.allclose(np.median(ratio.real, axis=(0, 2)), expected, rtol=1e-4)


@pytest.mark.parametrize(("bvalue", "gradient", "readout"), [(1000, 50, 10), (3000, 80, 0), (700, 40, 45)])
def test_the_echo_time_just_fits_the_b_value(bvalue, gradient, readout):
    """b is the integral of q², for two lobes that each fill what the pulses and the readout leave."""
    echo = shortest_echo_time(bvalue, gradient, readout)
    times = np.linspace(0, echo, 200_001)
    lobe = echo / 2 - 3 - readout
    waveform = ((times > 3) & (times < 3 + lobe)) * 1.0 - ((times > echo / 2 + 3) & (times < echo - readout))
    q = 2 * np.pi * 42.577e6 * cumulative_trapezoid(waveform * gradient * 1e-6, times * 1e-3, initial=0)
    assert np.trapezoid(q**2, times * 1e-3) == pytest.approx(bvalue, rel=1e-3)


@pytest.mark.parametrize(("tesla", "t2_ms"), [(3, 72), (7, 45)])
def test_more_shots_and_partial_fourier_shorten_the_echo_time_and_save_signal(tesla, t2_ms):
    protocols = [({"shots": 1}, 32.5), ({"shots": 1, "partial_fourier": 0.75}, 16.5), ({"shots": 4}, 8.5)]
    cases = [
        simulate(phantom="crossings", matrix=64, field_strength=tesla, snr=40, **k) for k, _ in protocols
    ]
    fibre = cases[0].truth.fibre_fractions.sum(axis=-1) > 0.99
    for case, (_, echoes_before) in zip(cases, protocols, strict=True):
        echo = case.acquisition.echo_time_ms
        assert echo == pytest.approx(shortest_echo_time(1000, 50, 0.8 * echoes_before))
        assert np.median(case.truth.dwi[0][fibre]) == pytest.approx(0.7 * np.exp(-echo / t2_ms), rel=0.02)
        assert np.array_equal(case.truth.noise_covariance, cases[0].truth.noise_covariance)


@pytest.mark.parametrize(
    ("key", "phase"),
    [
        ("ghost_phase", lambda y, x: 1),
        ("ghost_shift", lambda y, x: -2 * np.pi * x),
        ("ghost_oblique", lambda y, x: -2 * np.pi * y),
    ],
)
def test_a_phase_between_odd_and_even_echoes_moves_its_half_sine_into_a_ghost(clean, key, phase):
    half = 0.4 / 2 * phase((np.arange(48)[:, None] - 24) / 48, (np.arange(45) - 22) / 45)
    image = seen(clean)[:, 0]
    expected = image * np.cos(half) + 1j * np.roll(image * np.sin(half), 24, axis=1)
    assert relative_error(coil_images(simulate(shots=1, **{key: 0.4}).acquisition), expected) < 1e-4


def test_the_reference_scan_removes_ghosts_but_not_oblique_ones(clean):
    ghosted = simulate(ghost_phase=-2.5, ghost_shift=1.3)
    assert (
        relative_error(shotbench.correct_ghosts(ghosted.acquisition).kspace, clean.acquisition.kspace) < 1e-4
    )
    assert error(ghosted, "sense") < 0.001 < 0.3 < error(ghosted, "sense", ghost_correction=False)
    assert error(simulate(ghost_oblique=0.3), "sense") > 0.03


def test_a_pose_turns_x_towards_y_and_then_shifts():
    grid = Grid((40, 60), (200, 180))
    y, x = grid.positions_mm()
    spot = np.exp(-((x - 40) ** 2 + y**2) / 200)
    expected = np.exp(-((x - 40 * np.cos(np.pi / 6) + 7) ** 2 + (y - 20 - 11) ** 2) / 200)
    assert relative_error(moved(spot[None], grid, np.array([11, -7, 30]))[0], expected) < 2e-3


def test_each_shot_sees_the_head_shifted_under_coils_that_stay():
    case = simulate(motion_mm=3, matrix=48, oversampling=2, background_phase=0)
    scan, ky, kx = case.acquisition, *np.indices((48, 48)) - 24
    for shot, (dy, dx, turn) in enumerate(case.truth.motion[1]):
        head = sigpy.ifft(sigpy.fft(case.truth.dwi[1, 0]) * np.exp(-2j * np.pi * (ky * dy + kx * dx) / 220))
        expected = sigpy.fft(scan.coil_maps[:, 0] * head, axes=(1, 2))[:, scan.lines[1, shot]]
        assert relative_error(scan.kspace[1, shot], expected) < 0.06
        assert turn == 0
    many = simulate(motion_mm=2, motion_degrees=0.5, matrix=16, shots=16, directions=20).truth.motion
    assert many.std(axis=(0, 1)) == pytest.approx([2, 2, 0.5], rel=0.1)


def test_a_rotation_gives_the_phase_of_the_displacement_along_the_gradient():
    points, moment, turn = np.random.default_rng(0).standard_normal((3, 3))
    assert rigid_phase(points, moment, turn) == pytest.approx(2 * np.pi * moment @ np.cross(turn, points))


def test_ramps_are_planes_at_right_angles_to_the_gradient_with_the_stated_slope():
    case = simulate(phase_ramp=2, background_phase=0, matrix=32, shots=32, averages=8)
    assert case.acquisition.bvecs[1].tolist() == [1, 0, 0]
    phase = case.truth.shot_phase[1, :, 0]
    slopes = np.diff(phase, axis=1) * 32 / (2 * np.pi)
    assert np.ptp(phase, axis=2).max() < 1e-4
    assert np.ptp(slopes, axis=(1, 2)).max() < 1e-3
    assert slopes.std() == pytest.approx(2, rel=0.1)


def test_pulsation_is_local_and_comes_in_systole():
    points, up = np.array([[0, 0, 0], [18, 0, 0], [90, 0, 0]]), np.array([0, 0, 1])
    assert pulsatile_phase(points, up, 0.15) == pytest.approx([-1, -np.exp(-0.5), 0], abs=1e-5)
    peaks = np.abs(simulate(phase_pulsation=3, background_phase=0, shots=48, averages=4).truth.shot_phase)
    peaks = peaks[1].max(axis=(1, 2, 3))
    assert peaks.max() == pytest.approx(3 * np.exp(-0.5), rel=0.02)
    assert np.mean(peaks > 0) == pytest.approx(0.3, abs=0.08)


def test_noise_has_the_stated_covariance_and_the_noise_scan_finds_it():
    keys = {"coils": 8, "matrix": 96, "noise_correlation": 0.6}
    noisy, clean = (simulate(snr=snr, **keys) for snr in (20, INF))
    noise = np.moveaxis(noisy.acquisition.kspace - clean.acquisition.kspace, 2, 0).reshape(8, -1)
    true = noisy.truth.noise_covariance
    assert relative_error(np.cov(noise), true) < 0.03
    assert 0 < relative_error(noisy.acquisition.noise_covariance, true) < 0.04
    assert np.allclose(np.diag(true), (clean.truth.dwi[0][clean.truth.mask].mean() / 20) ** 2, rtol=1e-4)
    assert np.median(np.sort(np.abs(true / true[0, 0]))[:, -2]) == pytest.approx(0.6, rel=0.02)


@pytest.mark.parametrize("whitened", [True, False])
def test_prewhitening_gives_the_noise_of_the_best_coil_combination(whitened):
    case = simulate(coils=8, matrix=96, snr=100, noise_correlation=0.8)
    maps, covariance = case.acquisition.coil_maps[:, case.truth.mask], case.truth.noise_covariance
    best = 1 / np.einsum("cp,cd,dp->p", maps.conj(), np.linalg.inv(covariance), maps).real
    plain = np.einsum("cp,cd,dp->p", maps.conj(), covariance, maps).real
    assert best.mean() < 0.75 * plain.mean()
    expected = np.sqrt((best if whitened else plain).mean() / 2)
    assert error(case, "sense", "rmse", prewhitening=whitened) == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"noise_covariance": np.ones((4, 4))}, "positive definite"),
        ({"ghost_reference": np.ones((2, 4, 45))}, "polarity"),
        ({"navigator": np.ones((2, 3, 4, 64, 8))}, "exceeds the matrix"),
        ({"line_times_ms": np.ones((2, 3))}, "line_times_ms has shape"),
    ],
)
def test_side_scans_must_fit(clean, changes, message):
    with pytest.raises(shotbench.InputError, match=message):
        replace(clean.acquisition, **changes)
