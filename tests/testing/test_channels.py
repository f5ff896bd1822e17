"""Complex numbers as two real channels."""

import numpy as np
import pytest
import torch

from shotbench.testing import assert_adjoint, assert_matches_dft, assert_normal, exact_dft
from tests.battery import random_complex
from tests.testing.gallery import assert_names, cause, fft, ifft

SHAPE = (7, 9)
# Two coils, so that the channels are not the only axis of size 2.
MAPS = random_complex(0, (2, *SHAPE))
layouts = pytest.mark.parametrize(("first", "second"), [(0, 0), (-1, -1), (1, 1), (0, -1), (-1, 2)])


def split(array, axis):
    return array if axis is None else np.stack([array.real, array.imag], axis)


def stored(function, first, second):
    """The function with channels along the axis `first` of its input and `second` of its output."""

    def on_channels(x):
        return split(function(x if first is None else x.take(0, first) + 1j * x.take(1, first)), second)

    return on_channels


def shape(axis):
    return split(MAPS[0], axis).shape


def coils(x):
    return MAPS * x


def combine(y):
    return (MAPS.conj() * y).sum(0)


FAULTS = {
    "conjugate": (coils, lambda y: (MAPS * y).sum(0), "Probable cause: a missing conjugate"),
    "inner": (lambda x: fft(coils(x)), lambda y: (MAPS * ifft(y)).sum(0), "a missing conjugate on a factor"),
    "stray": (coils, lambda y: combine(y).conj(), "a stray conjugate of the output"),
    "true shift": (coils, lambda y: np.roll(combine(y), 2, -1), "in pixels +2 along axis -1."),
}


@layouts
@pytest.mark.parametrize("dtype", [np.float64, None])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_named_as_for_complex_arrays(fault, first, second, dtype):
    forward, adjoint, name = FAULTS[fault]
    pair = stored(forward, first, second), stored(adjoint, second, first)
    assert_names(cause(assert_adjoint, *pair, shape(first), dtype=dtype), [name])


@layouts
def test_the_normal_operator(first, second):
    def forward(x):
        return MAPS * np.roll(x, 1, 0) + x

    def adjoint(y):
        return np.roll(combine(y), -1, 0) + y.sum(0)

    pair = stored(forward, first, second), stored(adjoint, second, first)
    assert_normal(*pair, stored(lambda x: adjoint(forward(x)), first, first), shape(first))
    wrong = stored(lambda x: adjoint(forward(x.conj())).conj(), first, first)
    assert_names(cause(assert_normal, *pair, wrong, shape(first)), ["Probable cause: a missing conjugate"])


@pytest.mark.parametrize(("first", "second", "dtype"), [(None, 0, complex), (-1, None, float)])
def test_channels_on_one_side(first, second, dtype):
    forward, keys = stored(coils, first, second), {"dtype": dtype, "real_linear": True}
    assert_adjoint(forward, stored(combine, second, first), shape(first), **keys)
    wrong = stored(FAULTS["conjugate"][1], second, first)
    assert "Probable cause: a missing conjugate" in cause(
        assert_adjoint, forward, wrong, shape(first), **keys
    )


def test_a_real_image_with_channels_in_its_output():
    wrong = stored(lambda y: (MAPS * y).sum(0).real, -1, None)
    assert "a missing conjugate" in cause(assert_adjoint, stored(coils, None, -1), wrong, SHAPE, dtype=float)


@pytest.mark.parametrize("dtype", [None, torch.bfloat16])
def test_a_product_that_is_written_out_in_real_numbers(dtype):
    a, b = torch.tensor(split(MAPS[0], 0)).to(dtype or torch.float32)

    def times(x):
        return torch.stack([torch.mul(a, x[0]) - b * x[1], a * x[1] + b * x[0]])

    assert "Probable cause: a missing conjugate" in cause(assert_adjoint, times, times, shape(0), dtype=dtype)


def test_channels_in_outputs_of_different_shapes():
    def forward(x):
        return stored(coils, -1, -1)(x), x[:3]

    def adjoint(y):
        return stored(FAULTS["conjugate"][1], -1, -1)(y[0]) + np.pad(y[1], [(0, 4), (0, 0), (0, 0)])

    assert "Probable cause: a missing conjugate" in cause(assert_adjoint, forward, adjoint, shape(-1))


def test_a_batch_of_two_real_images_is_not_taken_for_channels():
    diagnosis = cause(assert_adjoint, lambda x: x, lambda y: np.roll(y, 2, 1), shape(-1), dtype=float)
    assert "+2 along axis -2" in diagnosis and "imaginary" not in diagnosis


@pytest.mark.parametrize(("first", "second"), [(0, 0), (-1, -1), (1, -1), (None, 0), (1, None)])
def test_the_fourier_transform(first, second):
    sides, dtype = split(MAPS, first).shape, None if second is not None else float
    assert_matches_dft(stored(fft, first, second), sides, dtype=dtype)
    diagnosis = cause(assert_matches_dft, stored(ifft, first, second), sides, dtype=dtype)
    assert_names(diagnosis, ["the sign of the exponent is positive"])


def test_a_non_cartesian_transform_on_tensors():
    points = np.random.default_rng(0).uniform(-3, 3, (40, 2))
    matrix = torch.tensor(exact_dft(np.eye(63).reshape(63, *SHAPE), points), dtype=torch.complex64)

    def forward(x):
        return torch.view_as_real(torch.view_as_complex(x).flatten() @ matrix)

    assert_matches_dft(forward, shape(-1), trajectory=torch.tensor(points, requires_grad=True))
    assert "reverse order" in cause(assert_matches_dft, forward, shape(-1), trajectory=points[:, ::-1])
