"""Off-resonance during a non-Cartesian readout, as a short sum of products (time segmentation).

    exp(−2πi f(r) t) ≈ Σ_l spatial_l(r) · temporal_l(t)

The terms come from a singular value decomposition, which needs the fewest for a given error.
"""

from dataclasses import dataclass
from math import ceil

import numpy as np
from numpy.typing import DTypeLike

from shotbench.core.arrays import Array
from shotbench.core.errors import InputError
from shotbench.core.limits import check_array_size

_TOLERANCE = 1e-4
_MOST_CYCLES = 100


@dataclass(frozen=True, eq=False)
class TimeSegments:
    """The terms `spatial` (term, slice, y, x) and `temporal` (term, sample), and what they approximate."""

    field_hz: Array
    times_ms: Array
    spatial: Array
    temporal: Array


def time_segments(field_hz: Array, times_ms: Array, dtype: DTypeLike) -> TimeSegments:
    """Approximate the precession in a field (slice, y, x) at the samples' times, to about 1e-4."""
    if (cycles := float(np.ptp(field_hz) * np.ptp(times_ms)) / 1000) > _MOST_CYCLES:
        raise InputError(
            f"the field map spreads the phase by {cycles:.0f} cycles during the readout, over the limit of "
            f"{_MOST_CYCLES}; check that field_map_hz is in Hz and sample_times_ms in ms"
        )
    count = 16 + ceil(3 * cycles)
    check_array_size("the time segments", (count, *field_hz.shape), 16)
    # Chebyshev points lie closer at the ends of a range, where an approximation is otherwise worst.
    nodes = (1 - np.cos(np.linspace(0, np.pi, count))) / 2
    fields, times = (float(a.min()) + float(np.ptp(a)) * nodes for a in (field_hz, times_ms))
    left, values, right = np.linalg.svd(_precession(fields, times))
    kept = values > _TOLERANCE * values[0]
    distinct, index = np.unique(times_ms, return_inverse=True)
    spatial = np.tensordot(right[kept].conj(), _precession(times, field_hz), 1)
    temporal = (left[:, kept] / values[kept]).conj().T @ _precession(fields, distinct)
    return TimeSegments(field_hz, times_ms, spatial.astype(dtype), temporal[:, index].astype(dtype))


def interpolation_in_time(field_hz: Array, times_ms: Array) -> tuple[Array, Array]:
    """Return factors (node, slice, y, x), and real weights (node, sample) that interpolate between the nodes.

    The weights also interpolate the product of one pixel's factor with the conjugate of another's. A
    Toeplitz form of AᴴA needs that (Fessler et al., IEEE Trans Signal Process 53:3393, 2005).
    """
    first, half = float(times_ms.min()), float(np.ptp(times_ms)) / 2 or 1.0
    swing = 2e-3 * np.pi * float(np.ptp(field_hz)) * half
    count = ceil(swing + 2.5 * swing ** (1 / 3)) + 1
    nodes = np.polynomial.chebyshev.chebpts1(count)
    at_nodes, at_samples = (
        np.polynomial.chebyshev.chebvander(t, count - 1) for t in (nodes, (times_ms - first) / half - 1)
    )
    return _precession(first + (nodes + 1) * half, field_hz), np.linalg.solve(at_nodes.T, at_samples.T)


def _precession(first: Array, second: Array) -> Array:
    return np.exp(-2e-3j * np.pi * np.multiply.outer(first, second))
