"""`joint-phase` stays near the yardstick, also where its model is wrong."""

import numpy as np
import pytest
import sigpy

import shotbench
from tests.scans import error, seen, simulate

EIGHT_SHOTS = {"matrix": 64, "coils": 32, "shots": 8, "snr": 40, "phase_strength": 1, "oversampling": 2}


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"coil_maps": "estimated"},
        {"phase_roughness": 2.5},
        {"phase_strength": 2, "phase_ramp": 1},
        {"phase_pulsation": 5},
        {"motion_mm": 0.7, "motion_degrees": 0.5},
        {"partial_fourier": 0.75},
        {"snr": 10},
    ],
    ids=str,
)
def test_eight_shots(keys):
    case = simulate(1, **EIGHT_SHOTS | keys)
    assert error(case, "joint-phase") < 1.3 * error(case, "known-phase") < error(case, "muse")


@pytest.mark.slow
def test_an_object_with_rough_phase_is_left_complex(tmp_path):
    images = seen(simulate(matrix=64, coils=16))[:, 0]
    rough = np.exp(0.5j * np.random.default_rng(0).standard_normal((64, 64)))
    np.save(tmp_path / "scan.npy", sigpy.fft(images * rough, axes=(1, 2)))
    case = shotbench.simulate(shotbench.Scenario(kspace=tmp_path / "scan.npy", axes="coil y x", snr=100))
    assert error(case, "joint-phase") < 0.03 < 0.08 < error(case, "joint-phase", real=True)
