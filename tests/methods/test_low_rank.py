import numpy as np
import pytest

import shotbench
from shotbench.operators.liftings.hankel import CircularLifting
from shotbench.solvers.low_rank_penalty import LowRankPenalty
from tests.battery import relative_error
from tests.scans import error, simulate


@pytest.fixture(scope="module")
def case():
    return simulate(matrix=(32, 31), coils=8, snr=40, phase_strength=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "parameters"),
    [
        ("mussels", {"filter_size": 4, "lifting": "explicit"}),
        ("mussels", {"filter_size": 4}),
        ("mussels", {"filter_size": 4, "symmetry": True}),
        ("sr-mussels", {"filter_size": 4}),
        ("sr-mussels", {"filter_size": 3, "lifting": "explicit", "symmetry": True}),
        ("coil-mussels", {"filter_size": 4}),
        ("shot-llr", {}),
    ],
    ids=str,
)
def test_both_solvers_find_the_same_minimum_of_the_nuclear_norm(case, method, parameters):
    def image(solver, weight):
        settings = {"p": 1, "weight": weight, "iterations": 40, "cg_iterations": 8, "rescale": False}
        return shotbench.reconstruct(case.acquisition, method, solver=solver, **settings, **parameters).image[
            1
        ]

    reweighted = image("irls", 4)
    difference = relative_error(image("shrinkage", 4), reweighted)
    assert difference < 0.02
    assert difference < relative_error(image("irls", 2), reweighted) / 3


@pytest.mark.parametrize("lifting", ["circular", "explicit"])
def test_shrinkage_keeps_single_precision(case, monkeypatch, lifting):
    shrunk, seen = LowRankPenalty.shrunk, set()

    def noting(penalty, variable, threshold):
        seen.add(variable.dtype)
        return shrunk(penalty, variable, threshold)

    monkeypatch.setattr(LowRankPenalty, "shrunk", noting)
    shotbench.reconstruct(case.acquisition, "mussels", lifting=lifting, filter_size=3, iterations=2)
    assert seen == {np.dtype(np.complex64)}


def test_reused_filters_are_estimated_once_and_still_remove_the_phase(case, monkeypatch):
    revised = error(case, "irls-mussels")
    calls, gram = [], CircularLifting.gram
    monkeypatch.setattr(CircularLifting, "gram", lambda *given: calls.append(1) or gram(*given))
    assert error(case, "irls-mussels", filter_updates=1) < 1.05 * revised
    assert len(calls) == case.acquisition.volumes


def test_coil_filters_that_are_enforced_act_as_coil_maps(case):
    by_filters = shotbench.reconstruct(case.acquisition, "coil-mussels", coil_weight=1000).image
    assert relative_error(by_filters, shotbench.reconstruct(case.acquisition, "irls-mussels").image) < 2e-3


def test_the_smoothness_of_sr_lowers_the_noise():
    case = simulate(matrix=64, coils=16, snr=15, phase_strength=1)
    assert error(case, "sr-mussels") < 0.85 * error(case, "irls-mussels")


@pytest.mark.parametrize("method", ["irls-mussels", "sr-mussels", "shot-llr"])
def test_many_noisy_shots_do_not_amplify_the_noise_past_the_image(method):
    case = shotbench.simulate(shotbench.Scenario(matrix=36, shots=12, coils=32, directions=1, snr=6), seed=0)
    assert error(case, method, **({} if method == "shot-llr" else {"filter_size": 3})) < 0.9


def test_a_fixed_rank_unfolds_shots_that_a_penalty_leaves_aliased():
    case = simulate(matrix=48, shots=8, coils=16, snr=100, phase_strength=1)
    assert error(case, "rank-mussels", filter_size=5) < 0.8 * error(case, "irls-mussels", filter_size=5)


def test_each_slice_has_its_own_penalty():
    case = simulate(multiband=2, shots=2, coils=16, snr=100, phase_strength=1)
    for solver in ("irls", "shrinkage"):
        result = shotbench.reconstruct(case.acquisition, "sms-mussels", solver=solver)
        assert np.isfinite(result.history[1]["change"]).all()
        assert shotbench.score(case, result, "phase_error")["phase_error"] < 0.06


@pytest.mark.parametrize(
    ("keys", "rank"), [({"acceleration": 2}, 1), ({}, 1.5), ({"partial_fourier": 0.625}, 1.5)], ids=str
)
def test_the_default_rank_is_lower_where_lines_are_skipped(keys, rank):
    case = shotbench.simulate(shotbench.Scenario(matrix=32, coils=8, shots=2, directions=1, **keys))
    assert error(case, "rank-mussels") == error(case, "rank-mussels", rank=rank)
