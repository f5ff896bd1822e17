from functools import partial

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from shotbench.operators.fourier import fft, ifft, resize
from shotbench.operators.liftings.filter_bank import (
    lag_matrix,
    lag_sums,
    pixel_matrices,
    to_lags,
    to_pixels,
    to_real_pixels,
)
from shotbench.operators.liftings.hankel import CircularLifting, ExplicitLifting
from tests.battery import assert_close, battery, matrices, precisions, random_complex

sizes, shot_counts, stacks = st.integers(1, 4), st.integers(1, 3), st.integers(1, 2)


def wrapped_hankel(images, size, symmetry):
    """(stack, y, x, channel · tap), from (shot, stack, y, x)."""
    kspace = fft(np.concatenate([images, images.conj()]) if symmetry else images)
    return np.stack([np.roll(k, (-a, -b), (1, 2)) for k in kspace for a, b in np.ndindex(size, size)], -1)


def as_matrix(lifted):
    return lifted.reshape(-1, lifted.shape[-1])


@given(shot_counts, stacks, matrices, sizes, st.booleans(), precisions)
def test_explicit_lifting(shots, stack, matrix, size, symmetry, dtype):
    lifting, shape = ExplicitLifting(size, symmetry), (shots, stack, *matrix)
    battery(lifting.forward, partial(lifting.adjoint, shape=shape), shape, dtype, symmetry)
    images = random_complex(0, shape, dtype)
    valid = wrapped_hankel(images, size, symmetry)[:, : matrix[0] - size + 1, : matrix[1] - size + 1]
    assert_close(lifting.forward(images), as_matrix(valid), dtype)
    assert_close(lifting.normal(images), lifting.adjoint(lifting.forward(images), shape), dtype)


@given(shot_counts, stacks, matrices, sizes, st.booleans(), precisions)
def test_circular_lifting_equals_the_wrapped_matrix(shots, stack, matrix, size, symmetry, dtype):
    """The basis of the Gram matrix is the lifting's own, so weights come from another image's."""
    lifting = CircularLifting(size, symmetry)
    images, other, source = (random_complex(seed, (shots, stack, *matrix), dtype) for seed in range(3))
    lifted, of_source = (as_matrix(wrapped_hankel(x, size, symmetry)) for x in (images, source))
    gram, weights = lifting.gram(source), of_source.conj().T @ of_source
    assert_close(np.linalg.eigvalsh(gram), np.linalg.eigvalsh(weights), dtype)
    assert np.isrealobj(gram) == symmetry

    normal = lifting.weighted_normal(gram, images)
    battery(normal, normal, images.shape, dtype, symmetry)
    for probe in (images, images + other):
        expected = np.vdot(as_matrix(wrapped_hankel(probe, size, symmetry)), lifted @ weights).real
        assert_close(np.vdot(probe, normal(images)).real, expected, dtype)


@given(shot_counts, sizes, st.booleans())
def test_liftings_agree_where_kspace_is_zero_at_the_edge(shots, size, symmetry):
    images = ifft(resize(random_complex(0, (shots, 5, 5)), (19, 20)))
    liftings = ExplicitLifting(size, symmetry), CircularLifting(size, symmetry)
    assert_close(*(each.weighted_normal(each.gram(images), images)(images) for each in liftings))


def test_smooth_phase_gives_a_null_space():
    image = random_complex(0, (24, 24))
    phases = ifft(resize(random_complex(1, (2, 3, 3)), (24, 24)))
    rank = np.linalg.matrix_rank(ExplicitLifting(5, False).forward(image * phases))
    assert rank == 2 * 5**2 - (5 - 3 + 1) ** 2


@given(shot_counts, matrices, sizes, precisions)
def test_filter_bank(channels, matrix, size, dtype):
    lags = (channels, channels, 2 * size - 1, 2 * size - 1)
    battery(lag_matrix, partial(lag_sums, size=size), lags, dtype)
    battery(partial(to_pixels, matrix=matrix), partial(to_lags, size=size), lags, dtype)
    values = random_complex(0, lags, dtype)
    pixels = to_real_pixels(values, matrix)
    assert_close(pixels, to_pixels(values, matrix).real, dtype)
    assert_close(to_lags(pixels, size), to_lags(pixels.astype(dtype), size), dtype)


@given(st.sampled_from([1, 3, 70]), matrices, sizes, precisions)
def test_pixel_matrices_are_the_pixels_in_pieces(channels, matrix, size, dtype):
    lags = random_complex(0, (channels, channels, 2 * size - 1, 2 * size - 1), dtype)
    found = np.zeros((*matrix, channels, channels), dtype)
    for pixels, own in pixel_matrices(lags, matrix):
        found[pixels] += own
    assert_close(found.transpose(2, 3, 0, 1), to_pixels(lags, matrix), dtype)
