"""The search of `joint-phase` on a part of the image columns, against the search on all of them."""

from dataclasses import replace

import numpy as np
import pytest

import shotbench
from shotbench.methods.phase_based import joint_phase_fit
from shotbench.recon.volumes import volumes
from tests.battery import assert_close


@pytest.fixture(scope="module")
def case():
    keys = {"matrix": (48, 193), "coils": 8, "shots": 3, "partial_fourier": 0.75, "coil_maps": "true"}
    return shotbench.simulate(shotbench.Scenario(directions=1, **keys))


def test_the_problem_of_every_second_column_has_the_data_of_those_columns(case):
    scan = case.acquisition
    problem = next(volumes(scan, scan.coil_maps, np.zeros(scan.volumes, bool))).problem
    part = problem.every(2)
    assert part.grid.matrix == (48, 97)
    assert_close(replace(part).rhs, problem.rhs[..., ::2], np.complex64)  # a copy computes it from k-space
    assert part.signal_power == pytest.approx(problem.signal_power, rel=0.02)


def test_the_search_on_every_second_column_loses_nothing(case, monkeypatch):
    def error():
        return shotbench.score(case, shotbench.reconstruct(case.acquisition, "joint-phase"), "nrmse_dw")

    fast = error()["nrmse_dw"]
    monkeypatch.setattr(joint_phase_fit, "_SEARCHED_COLUMNS", 1000)
    assert fast == pytest.approx(error()["nrmse_dw"], rel=0.005)
