"""`shotbench.dataset`: cases per CPU second at 96² with 16 coils, and memory over 10,000 small cases."""

import tempfile
from collections.abc import Iterator, Sequence
from time import process_time
from typing import Any

import psutil

import shotbench
from benchmarks.measure import Row, in_fresh_process

_FULL = {"matrix": 96, "coils": 16, "shots": 4, "snr": {"range": [5, 20]}}
_TIMED = 12
# Every case differs in the values by which the simulator's caches are keyed.
_SMALL = {
    **{"matrix": {"range": [16, 18]}, "coils": 2, "shots": 2, "directions": 1, "oversampling": 1},
    **{"fov_mm": {"range": [210, 240]}, "bvalue": {"range": [700, 2000]}},
    **{"phase_roughness": {"range": [0.5, 2]}, "snr": {"range": [20, 40]}},
}


def _cases_per_second(data: Sequence[shotbench.Case]) -> float:
    """The time includes the coil maps and the target. The first case loads the template, and is not timed."""
    data[0]
    start = process_time()
    for case in data[1:]:
        shotbench.target(case)
    return (len(data) - 1) / (process_time() - start)


def _resident_mb(keys: dict[str, Any], size: int, first: int) -> tuple[float, float]:
    """Return the resident memory after the `first` cases, and the most that it grows after that."""
    process, readings = psutil.Process(), []
    for count, case in enumerate(shotbench.dataset(keys, size=size), 1):
        shotbench.target(case)
        if count % first == 0:
            readings.append(process.memory_info().rss / 1e6)
    return readings[0], max(readings) - readings[0]


def measure() -> Iterator[Row]:
    for what, keys in {
        "1 direction": {"directions": 1},
        "6 directions": {"directions": 6},
        '1 direction, patient = "still"': {"directions": 1, "patient": "still"},
        '6 directions, patient = "still"': {"directions": 6, "patient": "still"},
    }.items():
        data = shotbench.dataset(_FULL | keys, size=1 + _TIMED)
        yield Row(f"{what}: cases per CPU second", _cases_per_second(data), at_least=2)
    with tempfile.TemporaryDirectory() as folder:
        stored = shotbench.dataset(_FULL, size=1 + _TIMED, directions=6, patient="still").save(folder)
        yield Row("the last, read from a folder: cases per CPU second", _cases_per_second(stored), at_least=2)
    for what, keys, size, first in (
        ("96²", _FULL | {"directions": 1}, 100, 10),
        ("16² to 18²", _SMALL, 10_000, 100),
    ):
        start, growth = in_fresh_process(_resident_mb, keys=keys, size=size, first=first)
        yield Row(f"{what}: resident MB after {first} cases", start)
        yield Row(f"{what}: MB of growth up to {size:,} cases", growth, at_most=20)
