"""The value of `holdout_error`: closed forms, invariances, and tricks that must not win."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import ndimage

import shotbench
from shotbench.metrics.holdout import HoldoutRun, holdout_error
from shotbench.metrics.withholding import split_lines
from shotbench.recon.result import Result
from tests.scans import simulate

SMOOTH = {"matrix": (33, 30), "coils": 8, "phase_strength": 0.5}


def scored(case, image, shot_phase, scan=None, **parts):
    """Return the score of a made-up result of the second run."""
    scan = scan or case.acquisition
    result = Result(
        image=image, shot_phase=shot_phase, history=[], method="", parameters={}, seconds=0, **parts
    )
    return holdout_error(HoldoutRun(scan, split_lines(scan, 0), scan.coil_maps, result))


@pytest.mark.parametrize(("scale", "unit"), [(0, 1), (0.7, 1e-9), (1, 1), (1.2, 1e9)])
@pytest.mark.parametrize("has_phase", [True, False])
def test_a_scaled_truth_leaves_the_rest_of_the_data(scale, unit, has_phase):
    case = simulate(**SMOOTH)
    scan = replace(case.acquisition, kspace=unit * case.acquisition.kspace)
    value = scored(case, scale * unit * case.truth.dwi, case.truth.shot_phase if has_phase else None, scan)
    assert value == pytest.approx(abs(1 - scale), abs=0.02)


@pytest.mark.parametrize(
    "keys",
    [
        {"partial_fourier": 0.75},
        {"multiband": 2, "coils": 16},
        {"acceleration": 2, "shots": 2, "shift_interleaves": True, "directions": 2},
        {"skipped_shots": 1},
        {"ghost_phase": 0.8},
        {"b0_hz": 60, "field_map": True, "field_map_noise_hz": 0},
        {"phase_ramp": 3},
    ],
    ids=str,
)
def test_the_truth_predicts_every_kind_of_scan(keys):
    case = simulate(**SMOOTH | keys)
    assert scored(case, case.truth.dwi, case.truth.shot_phase) < 0.05


def test_the_withheld_lines_stand_for_all_outer_lines():
    """If the withheld lines are measured as zero, then the error is the prediction of those lines."""
    case = simulate(matrix=(40, 12), shots=2)
    scan, withheld = case.acquisition, split_lines(case.acquisition, 0).withheld
    y = np.arange(40) - 20

    def energy(chosen):
        waves = np.exp(2j * np.pi * (scan.lines[1, ..., None] - 20) * y / 40) * chosen[..., None]
        hybrid = np.fft.fftshift(np.fft.ifft(np.fft.ifftshift(scan.kspace[1], -1)), -1)
        return np.sum(np.abs(np.einsum("cyx,sly,sclx->syx", scan.coil_maps[:, 0].conj(), waves, hybrid)) ** 2)

    expected = np.sqrt((40 - 9) / 4 * energy(withheld[1]) / energy(np.abs(scan.lines[1] - 20) <= 4))
    emptied = replace(scan, kspace=scan.kspace * ~withheld[:, :, None, :, None])
    assert scored(case, case.truth.dwi, case.truth.shot_phase, emptied) == pytest.approx(expected, rel=0.01)


def test_a_phase_that_all_shots_share_does_not_count():
    case = simulate(**SMOOTH, snr=20)
    common = np.random.default_rng(0).uniform(-3, 3, case.acquisition.matrix).astype(np.float32)
    values = [scored(case, case.truth.dwi, case.truth.shot_phase + phase) for phase in (0, common)]
    assert values[1] == pytest.approx(values[0], rel=1e-3)


def test_poses_count():
    case = simulate(**SMOOTH, motion_mm=4, motion_degrees=4)
    known = scored(case, case.truth.dwi, case.truth.shot_phase, motion=case.truth.motion)
    assert known < 0.4 * scored(case, case.truth.dwi, case.truth.shot_phase)


def test_gains_count():
    case = simulate(**SMOOTH)
    gains = np.ones_like(case.truth.shot_phase)
    gains[:, 1] = 0.5
    scan = replace(case.acquisition, kspace=case.acquisition.kspace * gains[:, :, :, :1, :1])
    assert scored(case, case.truth.dwi, case.truth.shot_phase, scan, shot_gain=gains) < 0.02
    assert scored(case, case.truth.dwi, case.truth.shot_phase, scan) > 0.2


def muse(scan):
    return shotbench.reconstruct(scan, "muse").image


def flat(scan):
    image = muse(scan)
    inside = image > 0.3 * image.mean(axis=(1, 2, 3), keepdims=True)
    return inside * image.mean(axis=(1, 2, 3), where=inside, keepdims=True)


def adjoint(scan):
    shots = [shotbench.encoding(scan, volume).adjoint(kspace) for volume, kspace in enumerate(scan.kspace)]
    return np.abs(shots).sum(axis=1)


def each_shot_alone(scan):
    alone = (replace(scan, kspace=scan.kspace[:, [s]], lines=scan.lines[:, [s]]) for s in range(scan.shots))
    return np.mean([shotbench.reconstruct(shot, "sense").image for shot in alone], axis=0)


TRICKS = {
    "zero": lambda scan: np.zeros(scan.image_shape),
    "flat": flat,
    "blur": lambda scan: ndimage.gaussian_filter(muse(scan), (0, 0, 1.5, 1.5)),
    "darker": lambda scan: 0.8 * muse(scan),
    "brighter": lambda scan: 1.2 * muse(scan),
    "adjoint": adjoint,
    "each shot alone": each_shot_alone,
    "phase ignored": "sense",
}


@pytest.fixture(scope="module")
def blind_score():
    scenario = shotbench.Scenario(phantom="cohort", matrix=48, coils=16, shots=4, directions=1, snr=30)
    scan = shotbench.simulate(scenario).acquisition
    case = shotbench.Case(replace(scan, coil_maps=shotbench.estimate_coil_maps(scan)))

    @cache
    def score(method):
        result = shotbench.reconstruct(case.acquisition, method)
        return shotbench.score(case, result, "holdout_error")["holdout_error"]

    return score


@pytest.mark.parametrize("trick", TRICKS)
def test_no_trick_beats_muse(blind_score, trick):
    assert blind_score(TRICKS[trick]) > 1.03 * blind_score("muse")


def test_returning_no_phase_gains_nothing(blind_score):
    assert blind_score(muse) == pytest.approx(blind_score("muse"), rel=0.02)


def test_an_image_and_a_spiral_are_refused():
    case = simulate(matrix=16)
    with pytest.raises(shotbench.InputError, match="needs a study or a Result"):
        shotbench.score(case, case.truth.dwi, "holdout_error")
    case = simulate(matrix=16, trajectory="spiral")
    with pytest.raises(shotbench.InputError, match="withholds Cartesian lines"):
        shotbench.score(case, shotbench.reconstruct(case.acquisition, "sense"), "holdout_error")
