"""Operators on tensors whose type is not stated, in half precision, and with several outputs."""

from collections import namedtuple
from functools import partial

import numpy as np
import pytest
import torch

from shotbench.testing import assert_adjoint, assert_linear, assert_matches_dft, assert_normal, exact_dft
from tests.battery import random_complex
from tests.testing.gallery import MAPS, SHAPE, cause, fft, ifft

TYPES = [torch.complex64, torch.complex128, torch.float32, torch.float64, torch.bfloat16, torch.float16]
Pair = namedtuple("Pair", ["whole", "part"])


def weights(dtype):
    matrix = random_complex(0, (24, 16)) / 4
    return torch.tensor(matrix if dtype.is_complex else matrix.real).to(dtype).requires_grad_()


@pytest.mark.parametrize("stated", [False, True])
@pytest.mark.parametrize("dtype", TYPES, ids=str)
def test_a_function_on_tensors_gets_the_type_of_its_weights(dtype, stated):
    w, keys = weights(dtype), {"input_shape": 16, "dtype": dtype if stated else None}
    forward, adjoint = partial(torch.mv, w), partial(torch.mv, w.mH)
    assert_normal(forward, adjoint, partial(torch.mv, w.mH @ w), **keys, trials=20)
    assert_linear(forward, **keys)
    assert "a scale" in cause(assert_adjoint, forward, lambda y: 1.25 * adjoint(y), **keys)
    assert "adds a constant" in cause(assert_linear, lambda x: forward(x) + 1, **keys)


def test_a_transform_on_tensors_gets_complex_probes():
    def centred(x):
        return torch.fft.fftshift(torch.fft.fft2(torch.fft.ifftshift(x), norm="ortho"))

    assert_matches_dft(centred, SHAPE)
    assert "stray conjugate of the input" in cause(assert_matches_dft, lambda x: centred(x.conj()), SHAPE)


def test_the_two_functions_may_use_different_libraries():
    maps = torch.tensor(MAPS[0], requires_grad=True)
    assert_adjoint(lambda x: MAPS[0] * x, lambda y: torch.mul(maps.conj(), y), SHAPE)
    assert_adjoint(lambda x: torch.mul(maps, x), lambda y: MAPS[0].conj() * y.astype(complex), SHAPE)


def test_the_tolerance_follows_the_least_precise_output():
    w = weights(torch.bfloat16)
    assert_adjoint(lambda x: w @ x.bfloat16(), lambda y: (w.T @ y).float(), 16, dtype=torch.float32)
    assert_adjoint(lambda x: (x, x[:4].astype(np.float32)), lambda y: y[0] + padded(y[1]), 8, dtype=float)
    with pytest.raises(AssertionError):
        assert_adjoint(lambda x: (x, x[:4]), lambda y: y[0] + 1.000001 * padded(y[1]), 8, dtype=float)


def test_a_numpy_function_that_fails_on_complex_input_is_not_tested_on_real_input():
    def accumulate(x):
        return np.add(np.asarray(x), 0, out=np.zeros(5))

    with pytest.raises(TypeError, match="Cannot cast") as caught:
        assert_linear(accumulate, 5)
    assert "a NumPy array of shape (5,) and type complex64" in caught.value.__notes__[0]


def test_the_error_of_a_function_on_tensors_is_shown():
    with pytest.raises(TypeError) as caught:
        assert_linear(partial(torch.mv, weights(torch.complex64)), 15)
    assert "size mismatch" in caught.value.__notes__[1]


def padded(part):
    return np.pad(part, (0, 4))


@pytest.mark.parametrize(
    ("forward", "adjoint"),
    [
        (lambda x: (x, 2j * x[:4]), lambda y: y[0] - 2j * padded(y[1])),
        (lambda x: [x, 2j * x[:4]], lambda y: -2j * padded(y.pop()) + y.pop()),
        (lambda x: (x, 2j * x[:4]), lambda whole, part: whole - 2j * padded(part)),
        (lambda x: Pair(x, 2j * x[:4]), lambda y: y.whole - 2j * padded(y.part)),
        (lambda x: {"whole": x, "part": 2j * x[:4]}, lambda y: y["whole"] - 2j * padded(y["part"])),
        (lambda x: (x, (x.sum(), x.reshape(2, 4))), lambda y: y[0] + y[1][0] + y[1][1].ravel()),
        (lambda x: (x, x), lambda y: y.sum(axis=0)),
        (lambda x: (torch.clone(x), x), lambda y: torch.stack(y).sum(0)),
        (lambda x: (torch.clone(x), x[:4]), lambda y: y[0] + torch.cat([y[1], torch.zeros(4)])),
        (lambda x: (x,), lambda y: y[0]),
    ],
    ids=["tuple", "list", "arguments", "named", "dict", "nested", "stacked", "alike", "tensors", "one"],
)
def test_the_adjoint_gets_what_forward_returns(forward, adjoint):
    assert_adjoint(forward, adjoint, 8)
    assert_linear(forward, 8)
    assert "is 3 times" in cause(assert_adjoint, forward, lambda *y: 3 * adjoint(*y), 8)


def test_each_of_several_outputs_counts():
    def forward(x):
        return fft(MAPS * x), np.diff(x, axis=0)

    def adjoint(y, sign=-1):
        return (MAPS.conj() * ifft(y[0])).sum(0) + sign * np.diff(y[1], axis=0, prepend=0, append=0)

    assert_normal(forward, adjoint, lambda x: adjoint(forward(x)), SHAPE)
    with pytest.raises(AssertionError, match="not adjoint"):
        assert_adjoint(forward, partial(adjoint, sign=1), SHAPE)
    with pytest.raises(AssertionError, match="not linear"):
        assert_linear(lambda x: (x, np.abs(x[:4])), 8)


def test_real_and_complex_outputs_together():
    assert_adjoint(lambda x: (x, x.real), lambda y: y[0] + y[1], 8, real_linear=True)
    assert_adjoint(lambda x: (x, x.imag[:4]), lambda y: y[0] + 1j * padded(y[1]), 8, real_linear=True)


def test_the_exact_transform_takes_tensors():
    image, points = torch.ones(4, 4, dtype=torch.bfloat16), torch.zeros(1, 2, requires_grad=True)
    assert exact_dft(image, points) == pytest.approx([4])
