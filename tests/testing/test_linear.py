import numpy as np
import pytest

from shotbench.testing import assert_linear
from tests.testing.gallery import SHAPE, cause, scaled, sense, settings

NOISE = np.random.default_rng(0)
BROKEN = {
    "offset": (lambda x: sense(x) + 0.1, "adds a constant"),
    "magnitude": (lambda x: abs(sense(x)), "even for real factors"),
    "normalised": (lambda x: sense(x / abs(x).max()), "normalises its input"),
    "noisy": (lambda x: sense(x) + 0.01 * NOISE.standard_normal(SHAPE), "different results"),
    "conjugate": (lambda x: sense(x.conj()), "real_linear=True"),
    "real part": (np.real, "real_linear=True"),
    "threshold": (lambda x: x * (abs(x) > 1e-6), "a threshold, a clip"),
    "clip": (lambda x: x * (abs(x) < 1e4), "a threshold, a clip"),
}


@settings
@pytest.mark.parametrize("name", BROKEN)
def test_a_failure_names_its_cause(name, dtype, scale):
    forward, fault = BROKEN[name]
    assert fault in cause(assert_linear, scaled(forward, dtype, scale), SHAPE, dtype=dtype)


@settings
def test_linear_operators_pass(dtype, scale):
    assert_linear(scaled(sense, dtype, scale), SHAPE, dtype=dtype)
    assert_linear(scaled(np.conj, dtype, scale), SHAPE, dtype=dtype, real_linear=True)


@pytest.mark.parametrize("dtype", [np.float16, np.float32])
def test_real_input_stays_real(dtype):
    assert_linear(lambda x: np.cumsum(x.astype(dtype, casting="no")), 6, dtype=dtype)
    assert "even for real factors" in cause(assert_linear, np.abs, 6, dtype=dtype)


def test_an_output_whose_shape_varies():
    with pytest.raises(AssertionError, match="shape of the output depends"):
        assert_linear(lambda x: x[x.real > 0], 100)
