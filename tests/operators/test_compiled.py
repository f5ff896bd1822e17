"""The compiled loops against dense matrices."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from llvmlite import binding

from shotbench.operators.compiled import hermitian_blocks
from shotbench.operators.compiled.hermitian_blocks import HermitianBlocks
from tests.battery import assert_close, battery, precisions, random_complex, seeds


def blocks_and_dense(seed, sizes, count, dtype):
    """Two blocks of each size on shuffled pixels, for all images but the first, and the same as a matrix."""
    plane = 2 * sum(sizes) + 3
    order = np.split(np.random.default_rng(seed).permutation(plane), 2 * np.cumsum(sizes))
    pixels = [own.reshape(2, -1) for own in order[:-1]]
    halves = [random_complex(seed, (2, size, size), dtype) for size in sizes]
    matrices = [half + half.conj().swapaxes(1, 2) for half in halves]
    dense = np.zeros((plane, plane), complex)
    for own, batch in zip(pixels, matrices, strict=True):
        dense[own[:, :, None], own[:, None]] = batch
    factors = random_complex(seed + 1, (count + 1, plane), dtype)
    blocks = HermitianBlocks(pixels, matrices, factors, range(1, count + 1))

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
            patch.setattr(hermitian_blocks, "compiled_product", lambda real: None)
        apply, dense, shape = blocks_and_dense(seed, sizes, count, dtype)
        battery(apply, apply, shape, dtype)
        images = random_complex(0, shape, dtype)
        assert_close(apply(images), dense(images), dtype)


def test_the_loop_is_compiled_unless_the_system_forbids_it(monkeypatch):
    def forbidden():
        raise PermissionError("cannot allocate executable memory")

    assert hermitian_blocks.compiled_product(np.dtype(np.float32)) is not None
    monkeypatch.setattr(binding, "check_jit_execution", forbidden)
    assert hermitian_blocks.compiled_product.__wrapped__(np.dtype(np.float32)) is None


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
