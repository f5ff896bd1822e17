"""The checks that every operator gets, and the strategies that feed them."""

import numpy as np
from hypothesis import strategies as st

from shotbench.operators.cartesian.encoding import LineEncoding
from shotbench.testing import assert_adjoint, assert_linear
from shotbench.testing.strategies import shapes

seeds = st.integers(0, 2**16)
precisions = st.sampled_from([np.complex64, np.complex128])
matrices = shapes(min_side=4, max_side=13)


def random_complex(seed, shape, dtype=np.complex128):
    real, imaginary = np.random.default_rng(seed).standard_normal((2, *shape))
    return (real + 1j * imaginary).astype(dtype)


def relative_error(actual, expected):
    assert np.shape(actual) == np.shape(expected)
    return np.linalg.norm(np.ravel(actual - expected)) / max(np.linalg.norm(np.ravel(expected)), 1e-300)


def tolerance(dtype):
    return 2e-5 if np.finfo(dtype).bits == 32 else 1e-11


def assert_close(actual, expected, dtype=np.complex128):
    assert relative_error(actual, expected) <= tolerance(dtype)


def dense(operator, shape):
    return np.stack([operator(unit.reshape(shape)).ravel() for unit in np.eye(np.prod(shape)) + 0j], axis=1)


def battery(forward, adjoint, shape, dtype, real_linear=False):
    """Adjoint both ways, linear, keeps the precision, and leaves its input alone."""
    x = random_complex(1, shape, dtype)
    y = forward(x)
    assert y.dtype == dtype
    assert adjoint(y).dtype == dtype
    assert np.array_equal(x, random_complex(1, shape, dtype))
    assert np.array_equal(y, forward(x))
    assert_linear(forward, shape, dtype=dtype, real_linear=real_linear, rtol=tolerance(dtype), trials=1)
    assert_adjoint(forward, adjoint, shape, dtype=dtype, real_linear=real_linear)
    assert_adjoint(adjoint, forward, y.shape, dtype=dtype, real_linear=real_linear)


def operator_battery(operator, dtype=None):
    """The same for a LinearOperator, with its shapes, its normal operator and its adjoint's adjoint."""
    dtype = np.dtype(dtype or operator.dtype)
    battery(operator.forward, operator.adjoint, operator.input_shape, dtype)
    x = random_complex(2, operator.input_shape, dtype)
    y = operator @ x
    assert y.shape == operator.output_shape == operator.H.input_shape
    assert operator.H.H is operator
    assert operator.normal(x).dtype == dtype
    assert_close(operator.normal(x), operator.H(y), dtype)


@st.composite
def samplings(draw):
    """Coil maps, lines and slice phase: interleaved with CAIPI, or random with repeats and padding."""
    seed, dtype = draw(seeds), draw(precisions)
    shots, slices, coils = (draw(st.integers(1, most)) for most in (4, 3, 3))
    if draw(st.booleans()):
        ny, nx = shots * draw(st.integers(2, 6)), draw(st.integers(2, 7))
        lines = np.arange(ny).reshape(-1, shots).T
        phase = 2 * np.pi * (lines // shots)[..., None] * np.arange(slices) / slices
    else:
        ny, nx = draw(matrices)
        generator = np.random.default_rng(seed)
        lines = generator.integers(-1, ny, (shots, draw(st.integers(1, ny))))
        lines[0, 0] = ny // 2
        phase = generator.uniform(-np.pi, np.pi, (*lines.shape, slices))
    maps = random_complex(seed, (coils, slices, ny, nx), dtype)
    if draw(st.booleans()):  # as estimated maps end at the object
        maps[..., 0] = maps[:, 0, 0] = 0
    return maps, lines, phase


@st.composite
def series(draw):
    """Encodings of three volumes, with the same maps and other lines and shots, and their shots' phases."""
    maps, lines, phase = draw(samplings())
    moved = np.where(lines < 0, -1, (lines + 1) % maps.shape[2])
    merged = lines.reshape(1, -1), phase.reshape(1, lines.size, -1)
    encodings = [LineEncoding(maps, *own) for own in (merged, (lines, phase), (moved, phase))]
    phases = [random_complex(seed, own.input_shape, maps.dtype) for seed, own in enumerate(encodings)]
    return encodings, [own / abs(own) for own in phases]
