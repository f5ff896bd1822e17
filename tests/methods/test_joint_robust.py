"""joint-robust finds what the simulator did to each shot."""

from functools import cache

import numpy as np
import pytest

import shotbench
from shotbench.methods.phase_based.robust_fit import Linearised, RobustFit
from shotbench.methods.phase_based.robust_start import FirstGuess
from shotbench.recon.volumes import volumes
from shotbench.testing import assert_adjoint
from tests.battery import relative_error

SCAN = {
    "phantom": "cohort",
    "cohort_split": "validation",
    "matrix": 48,
    "coils": 16,
    "directions": 1,
    "snr": 80,
}


@cache
def simulate(**keys):
    return shotbench.simulate(shotbench.Scenario(**SCAN | keys), seed=1)


def error(case, method, **parameters):
    result = shotbench.reconstruct(case.acquisition, method, truth=case.truth, **parameters)
    registration = "none" if case.truth.motion is None else "rigid"
    return shotbench.score(case, result, "nrmse_dw", registration=registration)["nrmse_dw"], result


def test_the_derivative_matches_finite_differences_and_has_its_adjoint():
    case = simulate(matrix=(30, 33), coils=4, shots=2, multiband=2, coil_maps="true")
    problem = next(
        volumes(case.acquisition, case.acquisition.coil_maps.astype(complex), np.zeros(2, bool))
    ).problem
    y, x = problem.grid.positions_mm()
    image = np.stack([np.exp(-((y - 10) ** 2) / 900 - x**2 / 400)] * 2)
    poses = np.array([[2, -1, 3], [-2, 1, -3.0]])
    fit = RobustFit(problem, FirstGuess(image, np.ones((2, *image.shape), complex), poses, np.ones(2, bool)))
    generator, start = np.random.default_rng(0), fit.estimate
    at = start.like(0.02 * generator.standard_normal(start.flat().shape))._replace(image=image, poses=poses)
    model, change = Linearised(fit, at), at.like(generator.standard_normal(at.flat().shape))
    change.poses[...] -= change.poses.mean(axis=0)
    for name in at._fields:
        one = at.like(0 * at.flat())._replace(**{name: getattr(change, name)})
        moved = Linearised(fit, at.like(at.flat() + 1e-6 * one.flat()))
        assert relative_error((moved.shots - model.shots) / 1e-6, model.forward(one)) < 1e-3, name
    assert_adjoint(
        lambda vector: model.forward(at.like(vector)),
        lambda shots: model.adjoint(shots).flat(),
        at.flat().shape,
        dtype=float,
        real_linear=True,
    )


def test_it_loses_nothing_where_nothing_happens():
    ours, result = error(simulate(), "joint-robust", image_prior=0)
    assert ours < 1.1 * error(simulate(), "known-phase")[0]
    assert not result.motion.any() and result.shot_gain[:, :, simulate().truth.mask].mean() > 0.995


def test_it_finds_the_voids():
    case = simulate(spoilt_shot_rate=0.5)
    (ours, result), mask = error(case, "joint-robust"), case.truth.mask
    assert case.truth.shot_gain[1][:, mask].min() < 0.5
    assert np.abs(result.shot_gain - case.truth.shot_gain)[1][:, mask].mean() < 0.02
    assert ours < min(1.25 * error(case, "known-all")[0], error(case, "joint-robust", gains=False)[0])


@pytest.mark.parametrize(
    "keys",
    [
        {},
        pytest.param({"partial_fourier": 0.75}, marks=pytest.mark.slow),
        pytest.param({"multiband": 2, "shots": 2}, marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_it_finds_the_poses_of_every_volume(keys):
    case = simulate(motion_mm=2, motion_degrees=2, **keys)
    (ours, result), true = error(case, "joint-robust"), case.truth.motion
    assert np.abs(result.motion - (true - true.mean(axis=1, keepdims=True))).max() < 0.4
    assert ours < error(case, "joint-phase")[0] / 2


@pytest.mark.slow
def test_it_beats_joint_phase_on_tissue_phase_at_8_shots():
    case = simulate(patient="still", shots=8, coils=32, matrix=64)
    assert error(case, "joint-robust", image_prior=0)[0] < 0.9 * error(case, "joint-phase")[0]


def test_sharing_directions_does_not_mix_their_contrasts():
    case = simulate(matrix=32, coils=8, shots=2, directions=3, snr=200)
    shared, result = error(case, "joint-robust", share_directions=True)
    assert [used["share_directions"] for used in result.used] == [False, True, True, True]
    assert shared < 1.15 * error(case, "joint-robust")[0]


def test_the_report_shows_gains_and_poses(tmp_path):
    (tmp_path / "a.toml").write_text(
        'methods = ["muse", { name = "joint-robust", iterations = 3 }]\n'
        'scenario = { patient = "restless", matrix = 32, coils = 6, shots = 2, directions = 1 }'
    )
    study = shotbench.run(tmp_path / "a.toml", tmp_path / "out", jobs=1, progress=False)
    assert not study.failures and "Signal loss and motion" in study.report.read_text("utf-8")
    assert {"gains-1.png", "poses-1.svg"} <= {
        path.name[-11:] for path in (study.folder / "figures").iterdir()
    }


@pytest.mark.slow
def test_its_phases_do_not_swing_out_of_control_in_strong_noise():
    keys = {
        "patient": "still",
        "cohort_split": "train",
        "matrix": 96,
        "coils": 16,
        "snr": 10,
        "directions": 1,
    }
    case = shotbench.simulate(shotbench.Scenario(**keys))
    results = (shotbench.reconstruct(case.acquisition, m, correct_b0=False) for m in ("joint-robust", "muse"))
    robust, muse = (shotbench.score(case, result, "nrmse_dw")["nrmse_dw"] for result in results)
    assert robust < 0.9 * muse
