import numpy as np
import pytest

from shotbench import InputError, Scenario, simulate


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"shot": 2}, "did you mean 'shots'"),
        ({"phantom": "brian"}, "did you mean 'brain'"),
        ({"coil_maps": "estimate"}, "did you mean 'estimated'"),
        ({"shots": 0}, "shots = 0"),
        ({"shots": 2.5}, "shots = 2.5"),
        ({"shots": True}, "shots = True"),
        ({"shots": 200}, "more than the 128 lines"),
        ({"snr": float("nan")}, "snr = nan"),
        ({"snr": 0}, "snr = 0"),
        ({"partial_fourier": 0.3}, "partial_fourier"),
        ({"matrix": 100_000}, "outside the limits"),
        ({"matrix": [64, 64, 64]}, "matrix"),
        ({"matrix": 1024, "coils": 128, "directions": 500}, "over the limit"),
        ({"slice_mm": 500}, "outside the head"),
        ({"kspace": "scan.npy"}, "axes"),
        ({"kspace": "scan.npy", "axes": ["y", "x"], "coils": 8}, "'coils' does not apply"),
    ],
)
def test_bad_keys_are_named(keys, message):
    with pytest.raises(InputError, match=message):
        simulate(Scenario(**keys))


def test_values_as_people_write_them():
    assert Scenario(matrix=np.array([32, 48]), shots=np.int64(2), coil_maps=True, snr=20) == Scenario(
        matrix=(32, 48), shots=2, coil_maps="true", snr=20.0
    )
