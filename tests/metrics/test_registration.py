"""Scores after rigid registration, against the simulator's own motion."""

import numpy as np
import pytest

import shotbench
from shotbench.core.grid import Grid
from shotbench.simulators.motion import moved
from shotbench.solvers.registration import find_pose
from tests.metrics.test_images import score
from tests.scans import simulate


@pytest.fixture(scope="module")
def case():
    """Two slices, with pixels that are not square."""
    return simulate(matrix=(48, 72), multiband=2, shots=2)


@pytest.mark.parametrize("pose", [(1.5, -2.2, 2.0), (-9.0, 6.0, -11.0)])
def test_a_known_pose_is_recovered_at_any_scale(case, pose):
    grid, truth = Grid(case.acquisition.matrix, case.acquisition.fov_mm), case.truth
    image = 1e-6 * moved(truth.dwi[1], grid, np.array(pose))
    assert find_pose(image, truth.dwi[1], truth.mask, grid) == pytest.approx(pose, abs=0.1)


def test_an_unmoved_noisy_image_keeps_its_score(case):
    truth = case.truth
    noise = (
        np.random.default_rng(0).normal(size=(2, *truth.dwi.shape)) * 0.1 * truth.dwi[1][truth.mask].mean()
    )
    image = np.abs(truth.dwi + noise[0] + 1j * noise[1])
    for metric in ("nrmse_dw", "ssim", "sharpness"):
        plain = score(case, image, metric)
        assert score(case, image, metric, registration="rigid") == pytest.approx(plain, rel=3e-3)


def test_a_shift_by_half_a_pixel_does_not_average_the_noise_away(case):
    y, x = Grid(case.acquisition.matrix, case.acquisition.fov_mm).positions_mm()
    half = case.acquisition.fov_mm[0] / 48 / 2

    def blob(shift):
        return np.ones(case.truth.dwi.shape) + np.exp(-(((y - shift) / 20) ** 2) - (x / 30) ** 2)

    noise = 0.01 * np.random.default_rng(0).normal(size=case.truth.dwi.shape)
    found = score(case, blob(half) + noise, "rmse", reference=blob(0), registration="rigid")
    assert found == pytest.approx(0.01, rel=0.03)


def test_each_volume_of_a_moving_scan_has_its_own_pose():
    moving = simulate(matrix=64, shots=1, directions=2, motion_mm=3, motion_degrees=3, oversampling=2)
    image = shotbench.reconstruct(moving.acquisition, "sense").image
    plain, registered = (
        shotbench.score(moving, image, ["nrmse", "residual"], registration=kind) for kind in ("none", "rigid")
    )
    assert registered["nrmse"] < 0.02 < 0.1 < plain["nrmse"]
    assert registered["residual"] == plain["residual"]


def test_an_empty_image_stays_where_it_is(case):
    assert score(case, 0 * case.truth.dwi, "nrmse", registration="rigid") == 1
