import numpy as np
import pandas as pd
import pytest
from scipy import stats

import shotbench
from shotbench.studies.analysis.statistics import Scores, interval
from shotbench.studies.analysis.stored_study import Record, StoredExperiment
from shotbench.studies.spec.study import load_study
from tests.workbench import write


def scores(best="low", oracle=None, metric="nrmse", **methods):
    """Each method's values are (point, seed), at shots = 2, 4, …; NaN is a failed run."""
    cubes = {label: np.atleast_2d(values) for label, values in methods.items()}
    rows = [
        [str(2 * point + 2), seed, label, "failed" if np.isnan(value) else "ok", 1.0, value]
        for label, cube in cubes.items()
        for (point, seed), value in np.ndenumerate(cube)
    ]
    table = pd.DataFrame(rows, columns=["shots", "seed", "method", "status", "seconds", metric])
    listed = [{"label": label, "oracle": label == oracle, "reference": False} for label in cubes]
    seeds, metrics = sorted(set(table["seed"])), [{"name": metric, "best": best}]
    return Scores(
        StoredExperiment(
            Record("", "", ["shots"], seeds, metrics, listed, [], [], None, "csd"), table, None, {}
        )
    )


@pytest.mark.parametrize("count", [2, 3, 5, 20, 600])
def test_intervals_cover_the_true_mean_about_95_times_in_100(count):
    samples = np.random.default_rng(count).normal(size=(600, 1, count))
    covered = np.mean([low < 0 < high for low, high in map(interval, samples)])
    assert 0.91 <= covered <= 0.98


def test_many_samples_give_scipys_percentile_bootstrap():
    samples = np.random.default_rng(0).exponential(size=200)
    theirs = stats.bootstrap([samples], np.mean, method="percentile", random_state=0).confidence_interval
    assert interval(samples[None]) == pytest.approx(tuple(theirs), abs=0.01)


def test_pairing_sees_a_difference_that_the_seeds_spread_hides():
    seeds = np.array([1.0, 2, 3, 4])
    found = scores(a=seeds, b=seeds + np.array([0.01, 0.011, 0.012, 0.009]))
    assert found.mean("nrmse", "a").high > found.mean("nrmse", "b").low
    difference = found.difference("nrmse", "b", "a")
    assert 0 < difference.low < difference.value == pytest.approx(0.0105)
    assert found.ranks("nrmse") == {"a": 1, "b": 2}


def test_a_tie_is_a_tie_and_an_oracle_has_no_rank():
    methods = {"a": [1, 2, 3.0], "b": [1.2, 1.9, 3.0], "c": [2, 3, 4.1], "known": [0, 0, 0.0]}
    assert scores(oracle="known", **methods).ranks("nrmse") == {"a": 1, "b": 1, "c": 3}
    assert scores("high", "known", **methods).ranks("nrmse") == {"c": 1, "a": 2, "b": 2}


def test_the_points_of_one_seed_are_not_independent_evidence():
    one, repeated = scores(a=[1, 2, 4.0]).mean("nrmse", "a"), scores(a=[[1, 2, 4.0]] * 9).mean("nrmse", "a")
    assert (repeated.low, repeated.high) == pytest.approx((one.low, one.high))


@pytest.mark.parametrize(
    ("metric", "least", "greatest"),
    [
        ("nrmse", 0, np.inf),
        ("image_snr", 0, np.inf),
        ("ssim", -1, 1),
        ("success_rate", 0, 1),
        ("mine", -np.inf, np.inf),
    ],
)
def test_intervals_stay_inside_the_range_of_the_metric(metric, least, greatest):
    values = np.array([0.02, 0.98])
    found, (low, high) = scores(metric=metric, a=values, b=values[::-1]), interval(values[None])
    assert low < -1 < 2 < high
    mean, difference = found.mean(metric, "a"), found.difference(metric, "a", "b")
    assert (mean.low, mean.high) == (max(low, least), min(high, greatest))
    assert difference.high == -difference.low == pytest.approx(min(high - low, greatest - least))


def test_an_own_metric_with_a_built_in_name_has_no_limits():
    assert scores(metric="ssim_dw", a=[80, 90.0]).mean("ssim_dw", "a").high > 90


def test_a_failed_run_is_counted_and_costs_the_rank():
    found = scores(a=[1, np.nan, 2], b=[5, 6, 7.0])
    mean = found.mean("nrmse", "a")
    assert (mean.value, mean.runs, mean.failed) == (1.5, 3, 1)
    assert found.ranks("nrmse") == {"b": 1}


def claim(folder, keys):
    head = 'seeds = 3\nmethods = ["muse", "sense"]\nmetrics = ["nrmse"]\nsweep = { shots = [2, 4] }\n'
    return load_study(write(folder, f'{head}claims = [{{ claim = "c", metric = "nrmse", {keys} }}]')).claims[
        0
    ]


@pytest.mark.parametrize(
    ("keys", "measured", "verdict"),
    [
        ("at_most = 9", 4, "holds"),
        ("at_most = 4.5", 4, "undecided"),
        ('against = "sense", where = { shots = 2 }, at_most = 0.51', 0.5, "holds"),
        ('against = "sense", where = { shots = 4 }, at_most = 1', 1.5, "fails"),
        ('against = "sense", where = { shots = 4 }, at_least = 1.4, at_most = 1.6', 1.5, "holds"),
        ('against = "sense", where = { shots = 4 }, compare = "difference", at_least = 0', 2, "holds"),
        ("where = { shots = 4 }, against = { where = { shots = 2 } }, at_least = 3.1", 3, "fails"),
        (
            'against = "sense", where = { shots = 4 }, over = { where = { shots = 2 } }, at_least = 1',
            3,
            "holds",
        ),
    ],
)
def test_verdicts(tmp_path, keys, measured, verdict):
    seeds = np.array([0.9, 1, 1.1])
    found = scores(muse=[2 * seeds, 6 * seeds], sense=[4 * seeds, 4 * seeds])
    judged = claim(tmp_path, f'method = "muse", {keys}').judge([found])
    assert (judged.measured, judged.verdict) == (pytest.approx(measured), verdict)


@pytest.mark.parametrize(
    ("keys", "is_limited"),
    [("", True), ('against = "sense",', True), ('against = "sense", compare = "difference",', False)],
)
def test_the_interval_of_a_claim_has_only_possible_values(tmp_path, keys, is_limited):
    found = scores(muse=[[0, 0.1, 9]] * 2, sense=[[1, 1.1, 1.2]] * 2)
    low = claim(tmp_path, f'method = "muse", {keys} at_most = 1').judge([found]).low
    assert low == 0 if is_limited else low < 0


@pytest.mark.parametrize("runs", [[[1, 1, np.nan]] * 2, [[1.0]] * 2], ids=["a failed run", "one seed"])
def test_no_verdict_without_the_evidence(tmp_path, runs):
    judged = claim(tmp_path, 'method = "muse", at_most = 9').judge([scores(muse=runs, sense=runs)])
    assert (judged.verdict, judged.low, bool(judged.note)) == ("undecided", None, True)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('method = "muse"', "needs a threshold"),
        ('method = "muze", at_most = 1', "did you mean 'muse'"),
        ('method = "muse", at_mots = 1', "did you mean 'at_most'"),
        ('method = "muse", at_most = 1, at_least = 2', "never hold"),
        ('method = "muse", at_most = 1, where = { shots = 3 }', "unknown value of shots"),
    ],
)
def test_bad_claims(tmp_path, keys, message):
    with pytest.raises(shotbench.InputError, match=f"claim 1: .*{message}"):
        claim(tmp_path, keys)
