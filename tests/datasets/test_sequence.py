"""A data set is a lazy, seeded sequence of subjects from one split."""

import weakref

import numpy as np
import pytest

import shotbench
from shotbench import InputError, Scenario, dataset
from shotbench.core.recent import Recent
from shotbench.simulators import from_scenario

SMALL = {"matrix": 24, "coils": 4, "shots": 2, "directions": 1, "oversampling": 1}
DRAWN = SMALL | {"snr": {"range": [20, 40]}, "bvalue": {"choices": [700, 1500]}}


def same(a, b):
    return np.array_equal(a.acquisition.kspace, b.acquisition.kspace)


def scenarios(data):
    return [data.scenario(i) for i in range(len(data))]


@pytest.fixture
def subjects(monkeypatch):
    """The numbers of the cohort's subjects that have been made."""
    numbers, cohort = [], from_scenario.cohort

    def noted(grid, gradients, number, **options):
        numbers.append(number)
        return cohort(grid, gradients, number, **options)

    # Each use of a subject is to be counted, so none is kept.
    monkeypatch.setattr("shotbench.simulators.from_scenario._RECENT_SUBJECTS", Recent(limit=0))
    monkeypatch.setattr(from_scenario, "cohort", noted)
    return numbers


def test_only_the_cases_that_are_used_are_made_and_none_is_kept(subjects):
    data = dataset(DRAWN, size=10**9)
    part = data[5::1000]
    assert (len(data), len(part), subjects) == (10**9, 10**6, [])
    assert repr(part) == "Dataset(split='train', size=1000000, seed=0, drawn=[bvalue, snr])"
    kept = weakref.ref(part[-1])
    assert len(subjects) == 1 and kept() is None


def test_indices_and_slices_work_like_those_of_a_list():
    data = dataset(DRAWN, size=7)
    every = scenarios(data)
    assert len(set(every)) == 7
    for part in (np.s_[2:5], np.s_[::-2], np.s_[-3:], np.s_[9:], np.s_[:100]):
        assert scenarios(data[part]) == every[part]
    assert scenarios(data[1:][::2][1:]) == every[1:][::2][1:]
    last, first = list(data[::-6])
    assert same(data[-1], last) and same(data[np.int64(0)], first) and not same(first, last)
    for index in (7, -8):
        with pytest.raises(IndexError, match=f"no case {index} in a data set of 7"):
            data[index]
    with pytest.raises(InputError, match="whole number, not float"):
        data[1.0]


def test_a_case_does_not_depend_on_the_size_or_on_the_order_of_cases_and_keys():
    case, other = list(dataset(DRAWN, size=4))[2], dataset(dict(reversed(DRAWN.items())))[2]
    assert same(case, other) and np.array_equal(shotbench.target(case), shotbench.target(other))


def test_a_draw_does_not_change_when_another_key_is_drawn_too():
    alone, both = dataset(snr=DRAWN["snr"], size=5), dataset(DRAWN, size=5)
    assert [s.snr for s in scenarios(alone)] == [s.snr for s in scenarios(both)]


def test_no_subject_is_in_two_splits_or_two_seeds(subjects):
    for split in ("train", "validation", "test"):
        for seed in (0, 1):
            # The argument decides, whichever split the scenario names.
            data = dataset(SMALL | {"cohort_split": "test"}, split, 10**9, seed=seed)
            assert not same(data[0], data[-1])
    assert len(set(subjects)) == 12
    # A study's seed n scores the subject 3 n, so these can never be scored.
    assert all(number % 3 for number in subjects[:8])
    shotbench.simulate(Scenario(**SMALL, phantom="cohort"), seed=10**9 - 1)
    assert subjects[-1] == subjects[9] == 3 * (10**9 - 1)


def test_a_scenario_gives_the_same_cases_as_its_keys():
    drawn = dataset(Scenario(**SMALL, patient="still"), size=3, snr=DRAWN["snr"], coils=6)
    assert scenarios(drawn) == scenarios(dataset(DRAWN, size=3, patient="still", bvalue=None, coils=6))
    plain = dataset(Scenario(**SMALL)).scenario(0)
    assert plain == Scenario(**SMALL, phantom="cohort", cohort_split="train") and plain.slice_mm is None


def test_ranges_and_choices_have_their_distributions():
    keys = {
        "snr": {"log_range": [1, 100]},
        "phase_strength": {"range": [1, 3]},
        "shots": {"range": np.array([2, 4])},
        "matrix": {"choices": [32, [32, 48]]},
        "fov_mm": [200, 240],
    }
    drawn = scenarios(dataset(keys, size=900))
    snr, strength, shots = (np.array([getattr(s, key) for s in drawn]) for key in list(keys)[:3])
    assert np.quantile(np.log10(snr), [0, 0.25, 0.5, 1]) == pytest.approx([0, 0.5, 1, 2], abs=0.1)
    assert np.quantile(strength, [0, 0.25, 0.5, 1]) == pytest.approx([1, 1.5, 2, 3], abs=0.1)
    assert np.bincount(shots) == pytest.approx([0, 0, 300, 300, 300], abs=45)
    assert abs(np.corrcoef(np.log(snr), strength)[0, 1]) < 0.1
    assert {(s.matrix, s.fov_mm) for s in drawn} == {(32, (200, 240)), ((32, 48), (200, 240))}


MANY = {key: {"range": [0, 1]} for key in ("b0_hz", "eddy_hz", "ghost_phase", "motion_mm", "phase_ramp")}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"scenario": Scenario(phantom="brain")}, "the phantom 'brain' has no separate subjects"),
        ({"phantom": {"choices": ["cohort", "brain"]}}, "has no separate subjects"),
        ({"kspace": "scan.mat"}, "measured k-space has no separate subjects"),
        ({"cohort_split": {"choices": ["train", "test"]}}, "cannot be drawn from several splits"),
        ({"scenario": "scan.toml"}, "must be a Scenario or a dictionary"),
        ({"split": "valid"}, "did you mean 'validation'"),
        ({"size": -1}, "size must be a whole number"),
        ({"size": 2.0}, "size must be a whole number"),
        ({"seed": -1}, "seed must be a whole number"),
        ({"shot": {"range": [1, 2]}}, "did you mean 'shots'"),
        ({"snr": (5, 20)}, r'to draw it, write snr = \{"range"'),
        ({"snr": {"ranges": [5, 20]}}, "did you mean 'range'"),
        ({"snr": {}}, "exactly one of the keys"),
        ({"snr": {"range": [20, 5]}}, "lowest value of a range must come first"),
        ({"snr": {"range": [5, np.inf]}}, "must be finite"),
        ({"snr": {"range": [0, 5]}}, "could draw snr = 0.0: snr = 0.0 is not valid"),
        ({"b0_hz": {"log_range": [0, 5]}}, "must lie above 0"),
        ({"shots": {"range": [1.5, 4]}}, "must be whole numbers"),
        ({"shots": {"choices": []}}, "at least one value"),
        ({"shots": {"choices": {2, 4}}}, "must be a list, not set"),
        ({"matrix": {"range": [[32, 32], [48, 48]]}}, "to draw pairs or lists, use choices"),
        ({"navigators": {"range": [0, 1]}}, "is not a number"),
        ({"field_strength": {"range": [3, 7]}}, "field_strength = 5 is not modelled"),
        ({"matrix": {"range": [12, 32]}}, "coil maps cannot be estimated"),
        ({"slice_mm": {"range": [0, 200]}}, "could draw slice_mm = 200"),
        ({"trajectory": {"choices": ["epi", "spiral"]}, "partial_fourier": 0.75}, "needs trajectory"),
        ({"shots": {"range": [2, 20]}, "matrix": {"choices": [64, 16]}}, "matrix = 16, shots = 20"),
        ({"shots": {"range": [2, 20]}, "matrix": {"choices": [64, 16]}, **MANY}, "use fewer shots"),
        ({"gradient_file": "missing.txt"}, "missing.txt: no such file"),
    ],
)
def test_bad_input_is_refused_when_the_data_set_is_made(arguments, message, subjects):
    with pytest.raises(InputError, match=message):
        dataset(**arguments)
    assert subjects == []


def test_the_smallest_matrices_that_are_accepted_work():
    assert dataset(SMALL, matrix=16)[0].acquisition.coil_maps.any()
    assert dataset(SMALL, matrix=12, coil_maps="true")[0].acquisition.coil_maps.any()
