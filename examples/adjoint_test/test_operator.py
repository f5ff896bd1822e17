"""Tests of a multi-shot, multi-band SENSE operator. Put yours in its place, and run pytest."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from shotbench.testing import assert_adjoint, assert_linear, assert_matches_dft, assert_normal, strategies

AXES = (-2, -1)


def fft(x: np.ndarray) -> np.ndarray:
    return np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(x, AXES), norm="ortho"), AXES)


def ifft(y: np.ndarray) -> np.ndarray:
    return np.fft.fftshift(np.fft.ifft2(np.fft.ifftshift(y, AXES), norm="ortho"), AXES)


class Sense:
    """From images (slice, y, x) to k-space (shot, coil, ky, kx)."""

    def __init__(self, maps: np.ndarray, masks: np.ndarray, caipi_phase: np.ndarray) -> None:
        self.maps, self.masks = maps, masks[:, None]
        self.blips = np.exp(1j * caipi_phase.T[..., None]).astype(maps.dtype)
        self.input_shape, self.dtype = maps.shape[1:], maps.dtype

    def forward(self, images: np.ndarray) -> np.ndarray:
        return self.masks * self.folded(images)

    def adjoint(self, kspace: np.ndarray) -> np.ndarray:
        return self.unfolded((self.masks * kspace).sum(axis=0))

    def normal(self, images: np.ndarray) -> np.ndarray:
        return self.unfolded(self.masks.sum(axis=0) * self.folded(images))

    def folded(self, images: np.ndarray) -> np.ndarray:
        return (self.blips * fft(self.maps * images)).sum(axis=1)

    def unfolded(self, kspace: np.ndarray) -> np.ndarray:
        images = (self.maps.conj() * ifft(self.blips.conj() * kspace[:, None])).sum(axis=0)
        return images.astype(self.dtype)


@settings(max_examples=20, deadline=None)
@given(strategies.shapes())
def test_the_fft_is_centred_and_orthonormal(matrix: tuple[int, int]) -> None:
    assert_matches_dft(fft, matrix)


@settings(max_examples=20, deadline=None)
@given(st.data(), strategies.coil_maps())
def test_sense(data: st.DataObject, maps: np.ndarray) -> None:
    slices, matrix = maps.shape[1], maps.shape[2:]
    masks = data.draw(strategies.masks(matrix))
    sense = Sense(maps, masks, data.draw(strategies.caipi_patterns(matrix, slices=slices)))
    assert_linear(sense)
    assert_adjoint(sense)
    assert_normal(sense)


def test_a_failure_names_its_cause() -> None:
    with pytest.raises(AssertionError, match="adjoint is 1/N"):
        assert_adjoint(np.fft.fft2, np.fft.ifft2, (31, 33))
