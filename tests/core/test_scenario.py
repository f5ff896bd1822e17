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
        ({"matrix": "32,48"}, r"write a list as \[32, 48\]"),
        ({"navigators": "True"}, "write true"),
        ({"slice_mm": 500}, "outside the head"),
        ({"multiband": 3, "slice_gap_mm": 90}, "a slice at -74 mm is outside the head"),
        ({"shots": 40, "acceleration": 4}, "more than the 32 lines"),
        ({"centre_lines": 200}, "more than the matrix's 128 lines"),
        ({"skipped_shots": 4}, "leaves none"),
        ({"skipped_shots": [4]}, "shots run from 0 to 3"),
        ({"field_strength": 1.5}, "not modelled"),
        ({"field_strength": 7, "shots": 1, "echo_spacing_ms": 10}, "no signal is left"),
        ({"t2star_ms": 200}, "longer than the brain's T2"),
        ({"trajectory": "spiral", "partial_fourier": 0.75}, 'needs trajectory = "epi"'),
        ({"trajectory": "spiral", "acceleration": 30}, "less than one of 22"),
        ({"trajectory": "spiral", "readout_ms": 1}, "too short"),
        ({"navigator_motion": 1}, "needs navigators = true"),
        ({"subject": 4}, 'needs phantom = "brainweb"'),
        ({"bvalue": [1000, 2000], "directions": [6, 6, 6]}, "one of each"),
        ({"bval_file": "a.bval"}, "give both"),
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
