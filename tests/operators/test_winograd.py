import torch
from hypothesis import given
from hypothesis import strategies as st
from torch.nn.functional import conv2d

from shotbench.methods.learned import network
from shotbench.methods.learned.parameters import UnrolledParameters
from shotbench.operators.torch.winograd import convolve
from tests.battery import assert_close, relative_error

sides, counts = st.integers(1, 11), st.integers(1, 4)


@given(st.tuples(counts, sides, sides, counts), counts)
def test_it_and_its_gradients_equal_those_of_conv2d(shape, outputs):
    generator = torch.Generator().manual_seed(0)
    images, filters, weights = (
        torch.randn(own, generator=generator, dtype=torch.float64, requires_grad=True)
        for own in (shape, (outputs, shape[-1], 3, 3), (*shape[:3], outputs))
    )
    plain = conv2d(images.permute(0, 3, 1, 2), filters, padding=1).permute(0, 2, 3, 1)
    ours, theirs = (
        (one.detach(), *torch.autograd.grad(one, (images, filters), weights))
        for one in (convolve(images, filters), plain)
    )
    for own, expected in zip(ours, theirs, strict=True):
        assert_close(own.numpy(), expected.numpy())


def test_a_wide_network_gives_the_same_images_with_it_in_single_precision(monkeypatch):
    generator = torch.Generator().manual_seed(0)
    prior = network.Prior(2, UnrolledParameters(preset="paper", blocks=1)).requires_grad_(False)
    for values in prior.parameters():
        values.normal_(0, 0.03, generator=generator)
    images = torch.randn(2, 2, 9, 6, generator=generator, dtype=torch.complex64)
    fast = prior(images).numpy()
    monkeypatch.setattr(network, "_WINOGRAD_CHANNELS", 10_000)
    assert 0 < relative_error(fast, prior(images).numpy()) < 1e-4
