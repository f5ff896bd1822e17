"""What is left without noise: CSD on the truth of `crossings`, and `known-phase` with true maps."""

from collections.abc import Iterator

import shotbench
from benchmarks.measure import Row

_READOUTS = {
    "EPI": {},
    "EPI, 2× undersampled": {"acceleration": 2},
    "EPI, 5/8": {"partial_fourier": 0.625},
    "EPI, multi-band 3": {"multiband": 3},
    "spiral": {"trajectory": "spiral"},
}


def measure() -> Iterator[Row]:
    for angle in (30, 45, 60, 75, 90):
        keys = {"phantom": "crossings", "crossing_angle": angle, "bvalue": 3000, "directions": 64}
        case = shotbench.simulate(shotbench.Scenario(**keys, coils=1, shots=1))
        scores = shotbench.score(case, case.truth.dwi, ["angular_error", "success_rate"], odf="csd")
        yield Row(f"{angle}°: angular error", scores["angular_error"], at_most=2 if angle >= 60 else None)
        yield Row(f"{angle}°: success rate", scores["success_rate"], at_least=1 if angle >= 60 else None)
    for name, keys in _READOUTS.items():
        for finer in (1, 2):
            clean = {"snr": float("inf"), "coil_maps": "true", "oversampling": finer}
            case = shotbench.simulate(shotbench.Scenario(**keys, **clean, directions=1))
            result = shotbench.reconstruct(case.acquisition, "known-phase", truth=case.truth)
            yield Row(f"{name}, oversampling {finer}: NRMSE", shotbench.score(case, result)["nrmse_dw"])
