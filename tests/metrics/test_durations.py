from dataclasses import replace

import numpy as np
import pytest

import shotbench
from shotbench.metrics.catalogue import measure
from shotbench.metrics.comparison import Comparison, reference_of
from tests.scans import simulate

EPI = {"matrix": 48, "coils": 4, "directions": 2, "field_strength": 7, "echo_spacing_ms": 1}


def durations(case):
    return shotbench.score(case, case.truth.dwi, ["echo_time", "scan_time"]).values()


def test_the_echo_time_gives_the_b_value():
    echo, _ = durations(simulate(**EPI, shots=1))
    lobe, separation = (echo / 2 - 3 - 24.5) / 1000, echo / 2000
    bvalue = (2 * np.pi * 42.577e6 * 0.05 * lobe) ** 2 * (separation - lobe / 3) / 1e6
    assert bvalue == pytest.approx(1000, rel=1e-4)


@pytest.mark.parametrize(
    ("keys", "shots", "after_echo"),
    [
        ({"shots": 1}, 3, 23),
        ({"shots": 4}, 12, 23 / 4),
        ({"shots": 4, "navigators": True}, 12, 23 / 4 + 20),
        ({"shots": 4, "skipped_shots": 1, "averages": 2}, 20, 23 / 4),
    ],
)
def test_the_scan_time_sums_the_shots(keys, shots, after_echo):
    echo, total = durations(simulate(**EPI, **keys))
    assert total == pytest.approx(shots * (echo + after_echo) / 1000)


def test_a_spiral_is_read_after_the_echo():
    keys = {"trajectory": "spiral", "shots": 6, "acceleration": 3, "readout_ms": 30}
    echo, total = durations(simulate(matrix=32, coils=4, directions=2, field_strength=3, **keys))
    assert total == pytest.approx((6 + 2 * 2) * (echo + 30) / 1000)


def test_a_case_without_times_has_no_durations(small_case):
    with pytest.raises(shotbench.InputError, match="set field_strength"):
        durations(small_case)
    with pytest.raises(shotbench.InputError, match="when its samples were read"):
        durations(shotbench.Case(replace(small_case.acquisition, echo_time_ms=60), small_case.truth))


@pytest.mark.parametrize(
    ("losses", "epoch"),
    [(1 + np.exp(-np.arange(300) / 10), 1 + np.ceil(10 * np.log(20))), ([3, 1, 2, 4], 2), ([1, 2], 1)],
)
def test_convergence_is_most_of_the_fall(small_case, losses, epoch):
    reference = reference_of(small_case)
    pair = Comparison(reference, reference, validation_loss=np.array(losses))
    assert measure(pair, ["convergence_epoch"]) == {"convergence_epoch": epoch}


def test_convergence_needs_training(small_case):
    with pytest.raises(shotbench.InputError, match="a method that trains"):
        shotbench.score(small_case, small_case.truth.dwi, "convergence_epoch")
