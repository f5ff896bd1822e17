import numpy as np
import pytest
from scipy import stats

from shotbench.studies.analysis.significance import holm, p_value, ranks_in_groups
from tests.studies.test_statistics import scores

METHODS = 11


def study(random, seeds, levels):
    """Errors are skewed, a hard subject is hard for all methods, and some methods vary more than others."""
    subjects, spreads = random.lognormal(0, 0.3, seeds), np.geomspace(0.02, 0.1, len(levels))
    noise = random.lognormal(-(spreads**2) / 2, spreads, (seeds, len(levels))).T
    return scores(**{f"m{i}": level * subjects * noise[i] for i, level in enumerate(levels)})


def has_a_win(found, labels):
    return any(found.contest("nrmse", a, b).worse for a in labels for b in labels if a != b)


@pytest.mark.parametrize("seeds", [3, 10])
def test_identical_methods_show_a_false_win_in_about_5_studies_of_100(seeds):
    random = np.random.default_rng(seeds)
    studies = [study(random, seeds, [1] * METHODS) for _ in range(500)]
    assert 0.02 <= np.mean([has_a_win(found, found.labels) for found in studies]) <= 0.07
    assert np.mean([max(found.ranks("nrmse").values()) > 1 for found in studies]) <= 0.07


def test_real_differences_are_found_and_ranks_follow_the_means():
    random, levels = np.random.default_rng(0), [1] * 5 + [1.5] * 5 + [4]
    false_wins, separated = [], []
    for found in (study(random, 10, levels) for _ in range(200)):
        ranks, labels = found.ranks("nrmse"), found.labels
        by_mean = sorted(labels, key=lambda label: found.runs("nrmse", label).mean())
        assert [ranks[label] for label in by_mean] == sorted(ranks.values())
        false_wins.append(has_a_win(found, labels[:5]) or has_a_win(found, labels[5:10]))
        separated.append([ranks[label] for label in labels] == [1] * 5 + [6] * 5 + [11])
    assert np.mean(false_wins) <= 0.08
    assert np.mean(separated) >= 0.85


def test_a_noisy_method_with_a_worse_mean_does_not_outrank_a_steady_one():
    found = scores(best="low", a=[1, 1.1, 1.2], steady=[2, 2.1, 2.2], noisy=[1, 1, 9.0])
    assert found.contest("nrmse", "noisy", "a").worse == 0
    assert found.ranks("nrmse") == {"a": 1, "steady": 2, "noisy": 2}


def test_no_two_methods_of_a_group_differ():
    wins = {("b", "c"), ("a", "e")}
    assert list(ranks_in_groups("abcde", lambda *pair: pair in wins).values()) == [1, 1, 3, 3, 3]


@pytest.mark.parametrize("size", [1e-200, 1, 1e200])
@pytest.mark.parametrize("count", [2, 3, 30])
def test_the_p_value_is_scipys(count, size):
    differences = np.random.default_rng(count).normal(0.5, 1, count)
    assert p_value(size * differences) == pytest.approx(stats.ttest_1samp(differences, 0).pvalue)


@pytest.mark.parametrize(
    ("differences", "expected"), [([0, 0], 1), ([2, 2], 0), ([1], np.nan), ([1, np.inf], np.nan)]
)
def test_p_values_without_a_spread(differences, expected):
    assert p_value(np.array(differences, float)) == pytest.approx(expected, nan_ok=True)


def test_holm_by_hand():
    corrected = holm(np.array([0.04, np.nan, 0.01, 0.6, 0.03]))
    assert corrected == pytest.approx([0.09, np.nan, 0.04, 0.6, 0.09], nan_ok=True)
