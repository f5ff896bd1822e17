from dataclasses import replace

import numpy as np
import pytest

import shotbench
from tests.scans import simulate


def test_gains_that_differ_between_volumes_give_their_deviation(small_case):
    flat = np.ones_like(small_case.truth.dwi)
    case = shotbench.Case(small_case.acquisition, replace(small_case.truth, dwi=7 * flat))
    gains = np.array([5, 1, 0.9, 0.7, 1, 1.1, 0.8])
    found = shotbench.score(case, 7 * flat * gains[:, None, None, None], "striping")
    assert found["striping"] == pytest.approx(gains[1:].std(ddof=1), rel=1e-5)


def test_a_bias_that_the_next_slice_would_share_does_not_count(small_case):
    truth = small_case.truth.dwi
    image = 0.7 * truth + 0.2 * truth[1:].mean(axis=0)
    assert shotbench.score(small_case, image, "striping")["striping"] < 1e-6


def test_volumes_predict_the_difference_between_two_scans():
    scenario = shotbench.Scenario(matrix=40, coils=8, directions=12, coil_maps="true")
    case, other = (shotbench.simulate(scenario, seed=seed) for seed in (0, 1))
    image, neighbour = (shotbench.reconstruct(c.acquisition, "sense").image for c in (case, other))
    own = shotbench.score(case, image, "striping")["striping"]
    difference = shotbench.score(case, 100 + case.truth.dwi + (image - neighbour) / np.sqrt(2), "striping")
    assert own == pytest.approx(difference["striping"], rel=0.15)


def test_it_needs_several_volumes():
    case = simulate(directions=3)
    with pytest.raises(shotbench.InputError, match="4 diffusion-weighted volumes"):
        shotbench.score(case, case.truth.dwi, "striping")
