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
@pytest.mark.parametrize("start", ["muse", "sense"])
def test_many_noisy_shots_do_not_amplify_the_noise_past_the_image(method, start):
    case = shotbench.simulate(shotbench.Scenario(matrix=36, shots=12, coils=32, directions=1, snr=6), seed=0)
    assert error(case, method, start=start, **({} if method == "shot-llr" else {"filter_size": 3})) < 0.9


def test_a_fixed_rank_unfolds_shots_that_a_penalty_leaves_aliased():
    case = simulate(matrix=48, shots=8, coils=16, snr=100, phase_strength=1)
    own = {"filter_size": 5, "start": "sense"}
    assert error(case, "rank-mussels", **own) < 0.8 * error(case, "irls-mussels", **own)


def test_each_slice_has_its_own_penalty():
    case = simulate(multiband=2, shots=2, coils=16, snr=100, phase_strength=1)
    for solver in ("irls", "shrinkage"):
        result = shotbench.reconstruct(case.acquisition, "sms-mussels", solver=solver)
        assert np.isfinite(result.history[1]["change"]).all()
        assert shotbench.score(case, result, "phase_error")["phase_error"] < 0.06


@pytest.mark.parametrize(
    ("keys", "lowest"),
    [({"acceleration": 2}, True), ({}, False), ({"partial_fourier": 0.625}, False)],
    ids=str,
)
def test_the_default_rank_is_lower_where_lines_are_skipped(keys, lowest):
    case = shotbench.simulate(shotbench.Scenario(matrix=32, coils=8, shots=4, directions=1, **keys))
    rank = shotbench.reconstruct(case.acquisition, "rank-mussels").used[1]["rank"]
    assert rank == 1 if lowest else rank > 1.25


@pytest.fixture(scope="module")
def eight_shots():
    return simulate(matrix=48, shots=8, coils=32, snr=40, phase_strength=1)


def test_the_gain_undoes_darkening_that_the_data_does_not_show(eight_shots):
    def brightness(rescale):
        result = shotbench.reconstruct(eight_shots.acquisition, "shot-llr", iterations=20, rescale=rescale)
        return result.image[1][eight_shots.truth.mask].mean() / truth.mean()

    truth = eight_shots.truth.dwi[1][eight_shots.truth.mask]
    assert brightness(rescale=False) < 0.85
    assert brightness(rescale=True) == pytest.approx(1, abs=0.07)


def test_the_default_start_is_the_best_at_eight_shots(eight_shots):
    default, *others = (
        error(eight_shots, "irls-mussels", filter_size=5, **own)
        for own in ({}, {"start": "sense"}, {"start": "zero"})
    )
    assert default < 0.9 * min(others)
