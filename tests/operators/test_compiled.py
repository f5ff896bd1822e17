"""The compiled loops against dense matrices."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from llvmlite import binding

from shotbench.operators.compiled import hermitian_blocks, pixel_matrices
from shotbench.operators.compiled.hermitian_blocks import HermitianBlocks
from shotbench.operators.compiled.loops import compiled_loop
from shotbench.operators.compiled.pixel_matrices import PixelMatrices
from tests.battery import assert_close, battery, matrices, precisions, random_complex, seeds


def blocks_and_dense(seed, sizes, count, dtype):
    """Two blocks of each size on shuffled pixels, for all images but the first, and the same as a matrix."""
    plane = 2 * sum(sizes) + 3
    order = np.split(np.random.default_rng(seed).permutation(plane), 2 * np.cumsum(sizes))
    pixels = [own.reshape(2, -1) for own in order[:-1]]
    halves = [random_complex(seed, (2, size, size), dtype) for size in sizes]
    batches = [half + half.conj().swapaxes(1, 2) for half in halves]
    dense = np.zeros((plane, plane), complex)
    for own, batch in zip(pixels, batches, strict=True):
        dense[own[:, :, None], own[:, None]] = batch
    factors = random_complex(seed + 1, (count + 1, plane), dtype)
    blocks = HermitianBlocks(pixels, batches, factors, range(1, count + 1))

    def apply(images):
        blocks.apply(images.astype(dtype), result := np.zeros_like(factors))
        return result

    factors = factors.copy()
    factors[0] = 0
    return apply, lambda images: factors.conj() * ((factors * images) @ dense.T), factors.shape


@pytest.mark.parametrize("compiled", [True, False])
@given(seeds, st.lists(st.integers(1, 25), min_size=1, max_size=3), st.integers(1, 9), precisions)
def test_hermitian_blocks_equal_the_dense_matrix(compiled, seed, sizes, count, dtype):
    with pytest.MonkeyPatch.context() as patch:
        if not compiled:
            patch.setattr(hermitian_blocks, "compiled_loop", lambda *_: None)
        apply, dense, shape = blocks_and_dense(seed, sizes, count, dtype)
        battery(apply, apply, shape, dtype)
        images = random_complex(0, shape, dtype)
        assert_close(apply(images), dense(images), dtype)


@pytest.mark.parametrize("compiled", [True, False])
@given(seeds, st.integers(1, 5), st.sampled_from([(), (2,), (2, 3)]), matrices, precisions)
def test_pixel_matrices_equal_the_full_matrices(compiled, seed, shots, stack, matrix, dtype):
    full = random_complex(seed, (2 * shots, 2 * shots, *matrix), dtype).real
    full = full + full.swapaxes(0, 1)
    mix = PixelMatrices(full[np.triu_indices(2 * shots)], shots)
    images = random_complex(0, (shots, *stack, *matrix), dtype)
    parts = np.einsum("styx,t...yx->s...yx", full, np.concatenate([images.real, images.imag]))
    with pytest.MonkeyPatch.context() as patch:
        if not compiled:
            patch.setattr(pixel_matrices, "compiled_loop", lambda *_: None)
        battery(mix, mix, images.shape, dtype, real_linear=True)
        assert_close(mix(images), parts[:shots] + 1j * parts[shots:], dtype)


def test_pixel_matrices_refuse_other_shapes():
    with pytest.raises(ValueError, match="need 10 entries"):
        PixelMatrices(np.ones((3, 4, 4)), 2)
    with pytest.raises(ValueError, match="the images must be"):
        PixelMatrices(np.ones((3, 4, 4)), 1)(np.ones((1, 4, 3), complex))


@pytest.mark.parametrize("name", ["block_product", "pixel_product"])
def test_a_loop_is_compiled_unless_the_system_forbids_it(monkeypatch, name):
    def forbidden():
        raise PermissionError("cannot allocate executable memory")

    assert compiled_loop(name, np.dtype(np.float32), 4) is not None
    monkeypatch.setattr(binding, "check_jit_execution", forbidden)
    assert compiled_loop.__wrapped__(name, np.dtype(np.float32), 4) is None


@pytest.mark.parametrize(
    "images", [np.ones((2, 2), complex), np.ones((2, 3), np.complex64), np.ones((3, 2), complex).T]
)
def test_arrays_that_the_loop_would_misread_are_refused(images):
    factors = np.ones((2, 3), complex)
    blocks = HermitianBlocks([np.array([[0, 2]])], [np.ones((1, 2, 2), complex)], factors, [0, 1])
    with pytest.raises(ValueError, match="must be contiguous"):
        blocks.apply(images, factors)


@pytest.mark.parametrize(("pixel", "member"), [(3, 0), (-1, 0), (0, 2), (0, -1)])
def test_indices_outside_the_images_are_refused(pixel, member):
    with pytest.raises(IndexError):
        HermitianBlocks([np.array([[pixel]])], [np.ones((1, 1, 1))], np.ones((2, 3), complex), [member])
