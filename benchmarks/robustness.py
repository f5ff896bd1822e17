"""`joint-phase` under strain: NRMSE without b=0, at 96², 32 coils, 8 shots, SNR 40, estimated maps."""

from collections.abc import Iterator

import shotbench
from benchmarks.measure import Row

_SCENARIOS = (
    {},
    {"phase_strength": 3},
    {"phase_roughness": 2},
    {"phase_roughness": 4},
    {"phase_ramp": 4},
    {"phase_pulsation": 10},
    {"motion_mm": 0.7, "motion_degrees": 0.5},
    {"motion_mm": 2, "motion_degrees": 2},
    {"partial_fourier": 0.75},
    {"coils": 16},
    {"coils": 8},
    {"snr": 10},
    {"shots": 12},
    {"shots": 16},
)


def measure() -> Iterator[Row]:
    for keys in _SCENARIOS:
        scenario = shotbench.Scenario(**{"matrix": 96, "shots": 8, "directions": 6} | keys)
        case = shotbench.simulate(scenario, seed=100)
        for method in ("known-phase", "joint-phase", "muse"):
            result = shotbench.reconstruct(case.acquisition, method, truth=case.truth)
            yield Row(
                f"{keys or 'as it is'}: {method}", shotbench.score(case, result, "nrmse_dw")["nrmse_dw"]
            )
