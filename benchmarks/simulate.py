"""The simulator at 128², 32 coils and 4 shots, each size in a fresh process."""

from collections.abc import Iterator
from dataclasses import fields
from time import perf_counter
from typing import Any

import shotbench
from benchmarks.measure import Row, in_fresh_process, peak_gb

_IMPERFECT = {
    **{"b0_hz": 50, "eddy_hz": 20, "t2star_ms": 40, "ghost_phase": 0.1, "motion_mm": 0.5},
    **{"noise_correlation": 0.3, "phase_ramp": 0.3, "phase_pulsation": 1, "field_strength": 3},
}


def _simulate(**keys: Any) -> tuple[float, float, float]:
    """Seconds with imports and set-up, the peak resident GB, and the GB of the case."""
    start = perf_counter()
    case = shotbench.simulate(shotbench.Scenario(matrix=128, coils=32, shots=4, **keys))
    seconds = perf_counter() - start
    parts = [getattr(part, field.name) for part in (case.acquisition, case.truth) for field in fields(part)]
    return seconds, peak_gb(), sum(getattr(part, "nbytes", 0) for part in parts) / 1e9


def measure() -> Iterator[Row]:
    seconds, peak, size = in_fresh_process(_simulate, directions=60)
    yield Row("60 directions: seconds", seconds, at_most=10)
    yield Row("60 directions: peak GB", peak, at_most=2)
    yield Row("60 directions: GB beyond the case's own", peak - size)
    longer, higher, larger = in_fresh_process(_simulate, directions=600)
    yield Row("600 directions: seconds", longer)
    yield Row("600 directions: times as long", longer / seconds, at_most=10)
    yield Row("600 directions: peak GB", higher)
    yield Row("600 directions: GB beyond the case's own", higher - larger, at_most=2)
    yield Row(
        "60 directions with every imperfection: seconds",
        in_fresh_process(_simulate, directions=60, **_IMPERFECT)[0],
    )
