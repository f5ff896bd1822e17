"""How long the sequence takes, and how long training does."""

import numpy as np

from shotbench.core.acquisition import PADDING
from shotbench.core.errors import InputError
from shotbench.metrics.comparison import Comparison
from shotbench.simulators.scan import NAVIGATOR_DELAY_MS

UNTIMED = "the case has no echo_time_ms; in a scenario, set field_strength to 3 or 7"
_CONVERGED = 0.95


def echo_time(pair: Comparison) -> float:
    echo = pair.reference.case.acquisition.echo_time_ms
    if echo is None:
        raise InputError(UNTIMED)
    return echo


def scan_time(pair: Comparison) -> float:
    """In seconds. Every shot gets the time that the longest needs, as under one repetition time."""
    scan, echo = pair.reference.case.acquisition, echo_time(pair)
    if scan.lines is not None and scan.line_times_ms is not None:
        after_echo = float(scan.line_times_ms[scan.lines != PADDING].max())
    elif scan.lines is None and scan.sample_times_ms is not None:
        after_echo = float(scan.sample_times_ms.max())
    else:
        raise InputError("the case does not say when its samples were read")
    navigator = 0 if scan.navigator is None else NAVIGATOR_DELAY_MS
    return int(scan.acquired.any(axis=(2, 3)).sum()) * (echo + after_echo + navigator) / 1000


def convergence_epoch(pair: Comparison) -> float:
    if pair.validation_loss is None or not len(pair.validation_loss):
        raise InputError("it needs a study or a Result of a method that trains")
    fall = pair.validation_loss[0] - pair.validation_loss
    return float(np.argmax(fall >= _CONVERGED * fall.max()) + 1)
