"""Operators as people write them, right and wrong, and a way to read what a check says of them."""

import numpy as np
import pytest
from numpy.fft import fft2, fftshift, ifft2, ifftshift

from tests.battery import random_complex

SHAPE, AXES = (31, 33), (-2, -1)
MAPS = random_complex(0, (3, *SHAPE))
MASK = (np.arange(31) % 3 != 1)[:, None]
WEIGHTS = np.random.default_rng(0).uniform(0.2, 2, SHAPE)

settings = pytest.mark.parametrize(
    ("dtype", "scale"),
    [(np.complex64, 1e-9), (np.complex64, 1e9), (np.complex128, 1e-9)],
)


def centred(transform, before=ifftshift, after=fftshift, norm="ortho"):
    return lambda x: after(transform(before(x, AXES), norm=norm), AXES)


def unshifted(x, axes):
    return x


fft, ifft = centred(fft2), centred(ifft2)


def sense(x):
    return MASK * fft(MAPS * x)


def sense_adjoint(y, maps=MAPS, mask=MASK, inverse=ifft):
    return (maps.conj() * inverse(mask * y)).sum(axis=0)


def scaled(function, dtype, scale=1):
    """In the units `scale`, and rounded to `dtype`."""
    return lambda x: (scale * function(x)).astype(dtype)


def cause(check, *arguments, **keywords):
    with pytest.raises(AssertionError) as caught:
        check(*arguments, **keywords)
    summary, diagnosis = str(caught.value).splitlines()
    assert "the tolerance is" in summary
    return diagnosis


def assert_names(diagnosis, faults):
    """The diagnosis names each of `faults`, in order, and no other."""
    named = diagnosis.split("; and ")
    assert len(named) == len(faults), diagnosis
    assert all(fault in own for fault, own in zip(faults, named, strict=True)), diagnosis
