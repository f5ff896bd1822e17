"""Where `joint-robust` fails: NRMSE without b=0 of a test subject at 64², with 6 directions and SNR 60."""

from collections.abc import Iterator
from typing import Any

import shotbench
from benchmarks.measure import Row

_SCAN = {"patient": "still", "matrix": 64, "snr": 60}
_SCENARIOS: tuple[dict[str, Any], ...] = (
    {"shots": 8},
    {"shots": 12},
    {"shots": 16},
    {"shots": 4, "coils": 8},
    {"shots": 8, "coils": 8},
    {"shots": 4, "snr": 10},
    {"shots": 4, "snr": 5},
    {"shots": 4, "patient": "restless"},
    {"shots": 8, "patient": "restless"},
)


def measure() -> Iterator[Row]:
    for keys in _SCENARIOS:
        case = shotbench.simulate(shotbench.Scenario(**_SCAN | keys))
        registration = "none" if case.truth.motion is None else "rigid"

        def row(method: str, case: shotbench.Case = case, how: str = registration, **values: Any) -> Any:
            result = shotbench.reconstruct(case.acquisition, method, truth=case.truth, **values)
            return shotbench.score(case, result, "nrmse_dw", registration=how)["nrmse_dw"], result

        for method in ("known-all", "tv-muse", "joint-phase", "joint-robust"):
            error, result = row(method)
            yield Row(f"{keys}: {method}", error)
        if result.used[-1]["share_directions"]:
            yield Row(f"{keys}: joint-robust, each direction alone", row(method, share_directions=False)[0])
