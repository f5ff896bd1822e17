"""The reference rows."""

import numpy as np
import pytest

import shotbench
from tests.scans import error, simulate


@pytest.mark.parametrize(
    "keys",
    [
        {"spoilt_shot_rate": 1},
        {"motion_mm": 3, "motion_degrees": 3, "oversampling": 2},
        {"b0_hz": 150, "opposed_blips": True, "shots": 2},
        {"eddy_hz": 100, "multiband": 2, "opposed_blips": True},
        {"b0_hz": 40, "trajectory": "spiral", "readout_ms": 30},
        {"motion_mm": 3, "trajectory": "spiral", "oversampling": 2},
    ],
    ids=str,
)
@pytest.mark.parametrize("maps", ["true", "estimated"])
def test_known_all_undoes_what_known_phase_cannot(keys, maps):
    case = simulate(coils=12, phase_strength=1, snr=300, coil_maps=maps, **keys)
    assert error(case, "known-all") < min(0.04, error(case, "known-phase") / 3)


def test_the_two_oracles_agree_where_only_the_phase_differs(small_case):
    first, second = (
        shotbench.reconstruct(small_case.acquisition, name, truth=small_case.truth).image
        for name in ("known-phase", "known-all")
    )
    assert np.array_equal(first, second)


@pytest.mark.parametrize("keys", [{"multiband": 2}, {"trajectory": "spiral"}], ids=str)
def test_flat_scores_the_spread_of_the_truth(keys):
    case = simulate(**keys)
    inside = case.truth.dwi[1][case.truth.mask]
    assert error(case, "flat") == pytest.approx(inside.std() / np.sqrt(np.mean(inside**2)), rel=1e-4)
    with pytest.raises(shotbench.InputError, match="truth/dwi"):
        shotbench.reconstruct(case.acquisition, "flat")
