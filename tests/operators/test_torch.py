from dataclasses import replace

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from shotbench.operators.cartesian.encoding import CartesianEncoding
from shotbench.operators.fourier import ifft
from shotbench.operators.torch.encoding import TorchEncoding
from shotbench.solvers.torch_solvers import ColumnInverse, conjugate_gradient
from tests.battery import assert_close, battery, dense, random_complex, relative_error, series

few = settings(max_examples=6)


def on_arrays(operator):
    return lambda array: operator(torch.tensor(array)).numpy()


def build(scan, real=False, hybrid=False, double=False):
    """With random weights, some of them zero. Returns the shape of the images too."""
    encodings, phases = scan
    encoding = TorchEncoding.of(encodings, [p.astype(complex) if double else p for p in phases], real, hybrid)
    factors = np.random.default_rng(0).uniform(-0.5, 1, encoding.weights.shape).clip(0)
    weights = encoding.weights * torch.tensor(factors).to(encoding.weights)
    return replace(encoding, weights=weights), (len(phases), *phases[0].shape[1:])


def probe(shape, real):
    images = random_complex(0, shape)
    return torch.tensor(images.real.copy() if real else images, requires_grad=True)


@given(series(), st.booleans())
def test_it_equals_the_numpy_encoding(scan, hybrid):
    phases = scan[1]
    encoding, dtype = TorchEncoding.of(*scan, False, hybrid), phases[0].dtype
    images = random_complex(0, (len(phases), *phases[0].shape[1:]), dtype)
    for own, factors, image, samples in zip(*scan, images, on_arrays(encoding.forward)(images), strict=True):
        expected = CartesianEncoding(own.coil_maps, own.lines, own.slice_phase).forward(factors * image)
        part = tuple(map(slice, expected.shape))
        assert_close(samples[part], ifft(expected, axes=(-1,)) if hybrid else expected, dtype)
        samples[part] = 0
        assert not samples.any()


@given(series(), st.booleans())
def test_battery(scan, hybrid):
    encoding, shape = build(scan, hybrid=hybrid)
    battery(on_arrays(encoding.forward), on_arrays(encoding.adjoint), shape, scan[1][0].dtype)


@given(series(), st.booleans())
def test_the_adjoint_for_real_images(scan, hybrid):
    encoding, shape = build(scan, True, hybrid, double=True)
    images = random_complex(0, shape).real.copy()
    samples = on_arrays(encoding.forward)(images)
    other = random_complex(1, samples.shape)
    back = on_arrays(encoding.adjoint)(other)
    assert back.dtype == np.float64
    assert np.vdot(samples, other).real == pytest.approx(np.vdot(images, back), abs=1e-9)


@few
@pytest.mark.parametrize("real", [False, True])
@given(series(), st.booleans())
def test_gradcheck(real, scan, hybrid):
    encoding, shape = build(scan, real, hybrid, double=True)
    images = probe(shape, real)
    samples = encoding.forward(images).detach().requires_grad_()
    inverse = ColumnInverse.of(replace(encoding, hybrid=True), 0.5)

    def by_cg(rhs):
        return conjugate_gradient(encoding.normal, 0.5, 3, rhs, 0.3 * rhs)

    for operator, argument in ((encoding.forward, images), (encoding.adjoint, samples), (inverse, images)):
        assert torch.autograd.gradcheck(operator, argument, fast_mode=True)
    assert torch.autograd.gradcheck(by_cg, images, fast_mode=True)


@few
@pytest.mark.parametrize("real", [False, True])
@given(series())
def test_solvers_equal_a_dense_solve(real, scan):
    encoding, shape = build(scan, real, True, double=True)
    encoding, shape = encoding.columns(slice(0, 2)), (*shape[:-1], 2)
    normal = dense(on_arrays(encoding.normal), shape)
    rhs = probe(shape, real).detach()

    def exact(shift):
        return np.linalg.solve(normal + shift * np.eye(len(normal)), rhs.numpy().ravel()).reshape(shape)

    inverse = ColumnInverse.of(encoding, 2.0)
    assert_close(inverse(rhs).numpy(), exact(2.0))
    assert_close(inverse.columns(slice(1, 2))(rhs[..., 1:]).numpy(), exact(2.0)[..., 1:])
    assert relative_error(inverse.at(0.2, rhs, 60).numpy(), exact(0.2)) < 1e-8
    assert relative_error(conjugate_gradient(encoding.normal, 2.0, 200, rhs, rhs).numpy(), exact(2.0)) < 1e-8
