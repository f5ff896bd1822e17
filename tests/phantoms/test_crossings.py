from itertools import combinations

import numpy as np
import pytest

import shotbench
from tests.scans import simulate


def crossing_angles(truth, tile, band=0):
    side, (row, column) = truth.mask.shape[-1], divmod(tile, 3)
    y, x = (round(side * (0.5 + 0.225 * (index - 1))) for index in (row, column))
    here = np.s_[band, y - side // 10 : y + side // 10, x - side // 10 : x + side // 10]
    shares, fibres = truth.fibre_fractions[here], truth.fibre_directions[here]
    cosines = [
        (fibres[..., a, :] * fibres[..., b, :]).sum(axis=-1)[shares[..., b] > 0.25]
        for a, b in combinations(range(3), 2)
    ]
    return np.degrees(np.arccos(np.abs(np.concatenate(cosines)))), (shares > 0.25).sum(axis=-1).max()


@pytest.mark.parametrize("angle", [None, 50])
def test_each_tile_has_its_angle_and_number_of_fibres(angle):
    truth = simulate(phantom="crossings", matrix=96, coils=1, crossing_angle=angle).truth
    for tile, own in enumerate((30, 45, 60, 75, 90, 60, 60, 90)):
        degrees, fibres = crossing_angles(truth, tile)
        assert fibres == (3 if tile > 5 else 2)
        assert np.allclose(degrees, angle or own, atol=0.01)


def test_further_slices_turn_with_their_fibres():
    truth = simulate(phantom="crossings", matrix=63, coils=1, multiband=2).truth
    assert np.allclose(truth.dwi[0, 1], np.rot90(truth.dwi[0, 0], -1), atol=1e-4)
    single = truth.fibre_fractions[1, ..., 0] > 0.9
    x, y, z = np.rot90(truth.fibre_directions[0, ..., 0, :], -1)[single].T
    assert np.allclose(truth.fibre_directions[1, single, 0], np.column_stack([-y, x, z]), atol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("angle", [60, 75, 90])
def test_csd_finds_every_fibre_from_60_degrees_up(angle):
    keys = {"crossing_angle": angle, "bvalue": 3000, "directions": 64, "oversampling": 2}
    case = simulate(phantom="crossings", matrix=96, coils=1, shots=1, **keys)
    scores = shotbench.score(case, case.truth.dwi, ["angular_error", "success_rate"], odf="csd")
    assert scores["angular_error"] < 2
    assert scores["success_rate"] == 1
