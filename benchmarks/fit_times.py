"""Measures the constants of the time estimate, and writes shotbench/studies/execution/time_table.py.

Run it as `python -m benchmarks.fit_times`. It takes a few minutes.
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from time import process_time
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import shotbench
from shotbench.methods.catalogue import METHODS
from shotbench.studies.execution import time_estimate, time_table

# Each size is (matrix, shots). Three sizes determine the three constants of a step.
_SIZES = ((48, 4), (96, 4), (48, 8))
_DIRECTIONS = 2
_METRIC_DIRECTIONS = 16
_METRICS = (
    *("fa_error", "fa_error_wm", "md_error", "direction_error"),
    *("angular_error", "success_rate", "false_peaks", "missed_peaks", "tract_overlap"),
)
_HEADER = '''"""The constants of the time estimate. `python -m benchmarks.fit_times` writes this file.

A key is a step, and whether the scan is Cartesian. Its values are the seconds for one diffusion-weighted
volume of 64² with 4 shots and 16 coils, and the exponents of the number of pixels and of shots.
"""

TIMES: dict[tuple[str, bool], tuple[float, float, float]] = {
'''


def _seconds(step: Callable[[], object]) -> float:
    start = process_time()
    step()
    return process_time() - start


def _steps(cartesian: bool, matrix: int, shots: int, learned: bool) -> dict[str, float]:
    """Return the seconds of each step for one diffusion-weighted volume."""
    keys: dict[str, Any] = {"phantom": "cohort", "cohort_split": "train", "coils": time_estimate.COILS}
    keys |= {"matrix": matrix, "shots": shots} | ({} if cartesian else {"trajectory": "spiral"})
    scenario = shotbench.Scenario(**keys, directions=_DIRECTIONS)
    times = {time_estimate.CASE: _seconds(partial(shotbench.simulate, scenario)) / _DIRECTIONS}
    case = shotbench.simulate(scenario)
    times[time_estimate.MAPS] = _seconds(partial(shotbench.estimate_coil_maps, case.acquisition))
    scan = shotbench.method_input(case)
    for name, method in METHODS.items():
        if not method.obstacle(cartesian) and (learned or not method.learns):
            times[name] = _seconds(partial(shotbench.reconstruct, scan, name, truth=case.truth)) / _DIRECTIONS
    case = shotbench.simulate(scenario.replace(directions=_METRIC_DIRECTIONS, shots=1, coils=1))
    for name in _METRICS:
        times[name] = _seconds(partial(shotbench.score, case, case.truth.dwi, name)) / _METRIC_DIRECTIONS
    return times


def main() -> None:
    lines = []
    for cartesian in (True, False):
        _steps(cartesian, 24, 2, learned=False)  # imports and compilation must not count
        measured = [_steps(cartesian, *size, learned=size == _SIZES[0]) for size in _SIZES]
        for step, first in measured[0].items():
            # A method that learns is measured only once, and taken to be linear in the pixels.
            wide, many = measured[1].get(step, 4 * first), measured[2].get(step, first)
            by_pixels = np.clip(np.log(wide / first) / np.log(4), 0.8, 2)
            by_shots = 0 if step in _METRICS else np.clip(np.log2(many / first), 0, 3)
            seconds = wide * (time_estimate.PIXELS / _SIZES[1][0] ** 2) ** by_pixels
            lines.append(f'    ("{step}", {cartesian}): ({seconds:.2g}, {by_pixels:.1f}, {by_shots:.1f}),\n')
    Path(time_table.__file__).write_text(_HEADER + "".join(lines) + "}\n", encoding="utf-8")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
