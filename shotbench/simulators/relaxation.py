"""The echo time that a readout allows, and the decay during the readout."""

import numpy as np
from scipy.optimize import brentq

from shotbench.core.arrays import Array

GAMMA_HZ_PER_T = 42.577e6
_HALF_PULSE_MS = 3.0


def shortest_echo_time(bvalue: float, gradient_mt_per_m: float, before_echo_ms: float) -> float:
    """In ms, for a Stejskal–Tanner spin echo whose readout starts `before_echo_ms` ahead of the echo.

    One lobe follows the excitation and one the refocusing pulse, so Δ = TE/2. The second must end
    when the readout starts, which sets δ. Then b = (γ G δ)² (Δ − δ/3).
    """
    needed_ms3 = bvalue * 1e15 / (2 * np.pi * GAMMA_HZ_PER_T * gradient_mt_per_m * 1e-3) ** 2
    pause = _HALF_PULSE_MS + before_echo_ms
    lobe = brentq(lambda delta: delta**2 * (2 * delta / 3 + pause) - needed_ms3, 0, 1e4)
    return 2 * (lobe + pause)


def decay(times_ms: Array, t2_ms: float, t2star_ms: float) -> Array:
    """The signal relative to the spin echo's. T2 runs throughout; the rest of T2* is undone at the echo."""
    return np.exp(-times_ms / t2_ms - np.abs(times_ms) * (1 / t2star_ms - 1 / t2_ms))
