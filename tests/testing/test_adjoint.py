import numpy as np
import pytest

from shotbench.testing import assert_adjoint
from tests.battery import random_complex

MATRIX = random_complex(0, (7, 5))


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
@pytest.mark.parametrize(
    "wrong",
    [lambda a: a.T, lambda a: 1.01 * a.conj().T, lambda a: np.roll(a.conj().T, 1, 0), lambda a: 0 * a.T],
    ids=["no conjugate", "scale", "shift", "zero"],
)
def test_it_tells_the_adjoint_from_wrong_ones(wrong, dtype, scale):
    matrix = (scale * MATRIX).astype(dtype)
    assert_adjoint(matrix.__matmul__, matrix.conj().T.__matmul__, (5,), dtype=dtype)
    with pytest.raises(AssertionError, match="not adjoint"):
        assert_adjoint(matrix.__matmul__, wrong(matrix).__matmul__, (5,), dtype=dtype)


def test_the_tolerance_follows_the_precision():
    assert_adjoint(lambda x: x, lambda y: y * (1 + 1e-6), 9)
    with pytest.raises(AssertionError):
        assert_adjoint(lambda x: x, lambda y: y * (1 + 1e-6), 9, dtype=np.complex128)


def test_one_wrong_row_of_a_large_operator_shows():
    with pytest.raises(AssertionError):
        assert_adjoint(lambda x: x, lambda y: y * (np.arange(512) > 0)[:, None], (512, 512))


def test_real_linear_mode():
    assert_adjoint(np.conj, np.conj, 6, real_linear=True)
    assert_adjoint(np.real, lambda y: y + 0j, 6, real_linear=True)
    with pytest.raises(AssertionError):
        assert_adjoint(np.conj, np.conj, 6)


@pytest.mark.parametrize(("adjoint", "message"), [(np.ravel, "shape"), (lambda y: y * np.nan, "NaN")])
def test_malformed_output(adjoint, message):
    with pytest.raises(AssertionError, match=message):
        assert_adjoint(lambda x: x, adjoint, (2, 3))
