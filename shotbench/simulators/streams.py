"""Named random streams of one seed."""

from zlib import crc32

import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.errors import InputError


def stream(seed: int, name: str, *indices: int) -> np.random.Generator:
    """A generator that depends on these arguments alone, whatever else is drawn."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(crc32(name.encode()), *indices)))


def complex_noise(generator: np.random.Generator, shape: tuple[int, ...], deviation: float) -> Array:
    """Circular Gaussian noise whose mean squared modulus is `deviation`²."""
    parts = generator.standard_normal((*shape, 2), np.float32)
    return parts.view(np.complex64)[..., 0] * np.float32(deviation / np.sqrt(2))


def checked_seed(seed: object) -> int:
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"a seed must be a whole number from 0 up, not {seed!r}")
    return int(seed)
