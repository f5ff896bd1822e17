"""Operators of other libraries, and bad arguments."""

import subprocess
import sys
from functools import partial

import numpy as np
import pytest
import sigpy
import torch
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from shotbench import InputError
from shotbench.testing import assert_adjoint, assert_linear, assert_matches_dft, assert_normal, exact_dft
from tests.battery import random_complex
from tests.testing.gallery import MAPS, SHAPE, cause, fft, ifft


def test_a_sigpy_linop_is_enough():
    transform = sigpy.linop.FFT(MAPS.shape, axes=(1, 2))
    encoding = transform * sigpy.linop.Multiply(SHAPE, MAPS)
    for check in (assert_adjoint, assert_linear, assert_normal):
        check(encoding)
    assert_matches_dft(transform)
    assert "pass ndim=3" in cause(assert_matches_dft, sigpy.linop.FFT(MAPS.shape))
    encoding.normal = 2 * encoding.H * encoding
    assert "normal is 2 times" in cause(assert_normal, encoding)
    encoding.adj = -1 * encoding.H
    assert "adjoint is -1 times" in cause(assert_adjoint, encoding)


def test_a_scipy_operator_is_enough():
    matrix = random_complex(0, (7, 5))
    assert_adjoint(aslinearoperator(matrix))
    assert_normal(aslinearoperator(matrix), normal=aslinearoperator(matrix.conj().T @ matrix))
    transposed = LinearOperator((7, 5), matrix.__matmul__, matrix.T.__matmul__)
    assert "a missing conjugate" in cause(assert_adjoint, transposed)
    # It declares double precision, which this error exceeds.
    near = LinearOperator((7, 5), matrix.__matmul__, (1.000001 * matrix.conj().T).__matmul__)
    assert "is 1.000001 times" in cause(assert_adjoint, near)


def test_a_scipy_operator_may_be_given_the_shape_of_its_images():
    def shifted(y):
        return np.roll(ifft(y.reshape(SHAPE)), 2, 0).ravel()

    operator = LinearOperator((1023, 1023), lambda x: fft(x.reshape(SHAPE)).ravel(), shifted, dtype=complex)
    assert_matches_dft(operator, SHAPE)
    assert "+2 along axis -2" in cause(assert_adjoint, operator, input_shape=SHAPE)


class Coils(torch.nn.Module):
    input_shape = SHAPE

    def __init__(self, dtype):
        super().__init__()
        self.maps = torch.nn.Parameter(torch.tensor(MAPS, dtype=dtype))

    def forward(self, x):
        assert x.dtype == self.maps.dtype
        return self.maps * x

    def adjoint(self, y):
        return (self.maps * y.conj()).sum(0).conj()


@pytest.mark.parametrize("dtype", [torch.complex64, torch.complex128])
def test_a_torch_module_is_enough(dtype):
    coils = Coils(dtype)
    assert_adjoint(coils)
    assert_linear(coils)
    assert_adjoint(coils.forward, coils.adjoint, SHAPE)
    assert "a missing conjugate" in cause(assert_adjoint, coils, lambda y: (coils.maps * y).sum(0))


def test_a_torch_type_asks_for_tensors():
    forward, inverse = partial(torch.fft.fft2, norm="ortho"), partial(torch.fft.ifft2, norm="ortho")
    assert_adjoint(lambda x: (forward(x),), inverse, SHAPE, dtype=torch.complex64)
    assert "1/sqrt(N)" in cause(assert_adjoint, forward, torch.fft.ifft2, SHAPE, dtype=torch.complex128)


def test_a_real_layer():
    layer = torch.nn.Linear(4, 3, bias=False)
    assert_adjoint(layer, lambda y: y @ layer.weight, 4, dtype=torch.float32)
    assert "adds a constant" in cause(assert_linear, torch.nn.Linear(4, 3), 4, dtype=torch.float32)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (partial(assert_adjoint, fft, input_shape=SHAPE), "pass adjoint="),
        (partial(assert_adjoint, fft, ifft), "pass input_shape="),
        (partial(assert_adjoint, fft, SHAPE), "give a shape as input_shape="),
        (partial(assert_normal, fft, ifft, input_shape=SHAPE), "pass normal="),
        (partial(assert_linear, np.eye(3), 3), "forward must be a function or an operator, not ndarray"),
        (partial(assert_linear, aslinearoperator(np.eye(3)), (2, 2)), "4 entries, but forward takes 3"),
        (partial(assert_linear, Coils, SHAPE), "forward is a class"),
        (partial(assert_linear, fft, (3, 0)), "each side of input_shape"),
        (partial(assert_linear, fft, (3, 2.5)), "each side of input_shape"),
        (partial(assert_linear, fft, SHAPE, dtype=int), "floating type"),
        (partial(assert_linear, fft, SHAPE, dtype=torch.complex32), "that NumPy has"),
        (partial(assert_linear, fft, SHAPE, trials=0), "trials"),
        (partial(assert_linear, fft, SHAPE, seed=-1), "seed"),
        (partial(assert_linear, fft, SHAPE, rtol=np.inf), "rtol"),
        (partial(assert_matches_dft, fft, SHAPE, ndim=3), "cannot transform 3 axes"),
        (partial(assert_matches_dft, fft, SHAPE, trajectory=np.ones((2, 9))), r"shape \(2, 9\)"),
        (partial(exact_dft, MAPS, np.ones((9, 2)), ndim=3), "has 2 coordinates"),
        (partial(exact_dft, MAPS, np.ones((9, 2), complex)), "must be real"),
        (partial(exact_dft, MAPS, np.full((9, 2), np.nan)), "NaN"),
        (partial(assert_linear, fft, SHAPE, dtype=torch.ones(3)), "floating type"),
        (partial(assert_linear, fft, SHAPE, real_linear=np.ones(3)), "True or False"),
        (partial(assert_linear, fft, (10**6, 10**6)), "smaller input_shape"),
        (partial(exact_dft, [[1], [1, 2]]), "images is not a rectangular array"),
        (partial(exact_dft, MAPS, [[1], [1, 2]]), "trajectory is not a rectangular array"),
        (partial(exact_dft, "image"), "must contain numbers"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_an_operator_that_returns_nothing():
    with pytest.raises(AssertionError, match="forward returned NoneType"):
        assert_linear(lambda x: None, 3)


def test_numpy_is_all_that_the_checks_need():
    code = """
import sys
sys.modules.update(dict.fromkeys(["hypothesis", "pytest", "torch", "sigpy", "scipy"]))
from shotbench.testing import assert_adjoint
assert_adjoint(lambda x: x, lambda y: y, 3)
from shotbench.testing import strategies
"""
    errors = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    assert errors.endswith("needs Hypothesis: pip install 'shotbench[testing]'\n")
