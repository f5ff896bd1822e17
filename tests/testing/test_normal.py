import numpy as np
import pytest

from shotbench.testing import assert_normal
from tests.testing.gallery import (
    MAPS,
    MASK,
    SHAPE,
    assert_names,
    cause,
    fft,
    ifft,
    scaled,
    sense,
    sense_adjoint,
    settings,
)


def normal(x, mask=MASK, maps=MAPS):
    """By a projection along y alone, as fast implementations do."""
    projection = ifft(mask * fft(np.eye(31)[..., None]))[..., 0].T
    return (maps.conj() * (projection @ (MAPS * x))).sum(axis=0)


BROKEN = {
    "scale": (lambda x: normal(x) / 1023**0.5, "normal is 1/sqrt(N)"),
    "padding": (lambda x: 4 * normal(x), "normal is 4 times"),
    "conjugate": (lambda x: normal(x.conj()).conj(), "Probable cause: a missing conjugate"),
    "maps": (lambda x: normal(x, maps=MAPS.conj()), "No known fault"),
    "crop": (lambda x: np.roll(normal(x), 1, 1), "output of normal, in pixels +1 along axis -1"),
    "regularised": (lambda x: normal(x) + x, "No known fault"),
    "other mask": (lambda x: normal(x, np.arange(31)[:, None] < 20), "No known fault"),
}


@settings
@pytest.mark.parametrize("name", BROKEN)
def test_a_failure_names_its_cause(name, dtype, scale):
    wrong, *faults = BROKEN[name]
    pair = scaled(sense, dtype, scale), scaled(sense_adjoint, dtype, scale)
    assert_names(cause(assert_normal, *pair, scaled(wrong, dtype, scale**2), SHAPE, dtype=dtype), faults)


@settings
def test_the_normal_operator_passes(dtype, scale):
    pair = scaled(sense, dtype, scale), scaled(sense_adjoint, dtype, scale)
    assert_normal(*pair, scaled(normal, dtype, scale**2), SHAPE, dtype=dtype)


def test_agreeing_with_a_wrong_adjoint_is_not_enough():
    with pytest.raises(AssertionError, match="not adjoint"):
        assert_normal(fft, lambda y: 2 * ifft(y), lambda x: 2 * x, SHAPE)


def test_real_linear_mode():
    assert_normal(np.real, lambda y: y + 0j, lambda x: x.real + 0j, 6, real_linear=True)
    with pytest.raises(AssertionError, match="not the normal operator"):
        assert_normal(np.real, lambda y: y + 0j, lambda x: x, 6, real_linear=True)


def test_a_wrong_shape():
    with pytest.raises(AssertionError, match=r"normal returned shape \(1023,\)"):
        assert_normal(fft, ifft, np.ravel, SHAPE)
