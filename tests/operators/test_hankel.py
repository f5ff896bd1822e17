from functools import partial

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from shotbench.operators.filter_bank import lag_matrix, lag_sums, to_lags, to_pixels
from shotbench.operators.fourier import fft, ifft, resize
from shotbench.operators.hankel import CircularLifting, ExplicitLifting
from tests.battery import assert_close, battery, matrices, precisions, random_complex

sizes, shot_counts = st.integers(1, 4), st.integers(1, 3)


def hermitian(n, dtype):
    root = random_complex(3, (n, n), dtype)
    return root @ root.conj().T


def wrapped_hankel(images, size, symmetry):
    kspace = fft(np.concatenate([images, images.conj()]) if symmetry else images)
    columns = [np.roll(k, (-a, -b), (0, 1)).ravel() for k in kspace for a, b in np.ndindex(size, size)]
    return np.stack(columns, axis=1)


@given(shot_counts, matrices, sizes, st.booleans(), precisions)
def test_explicit_lifting(shots, matrix, size, symmetry, dtype):
    lifting = ExplicitLifting(size, symmetry)
    battery(lifting.forward, partial(lifting.adjoint, matrix=matrix), (shots, *matrix), dtype, symmetry)
    images = random_complex(0, (shots, *matrix), dtype)
    valid = wrapped_hankel(images, size, symmetry).reshape(*matrix, -1)
    valid = valid[: matrix[0] - size + 1, : matrix[1] - size + 1]
    assert_close(lifting.forward(images), valid.reshape(-1, valid.shape[-1]), dtype)


@given(shot_counts, matrices, sizes, st.booleans(), precisions)
def test_circular_lifting_equals_the_wrapped_matrix(shots, matrix, size, symmetry, dtype):
    lifting = CircularLifting(size, symmetry)
    images, other = (random_complex(seed, (shots, *matrix), dtype) for seed in (0, 1))
    lifted = wrapped_hankel(images, size, symmetry)
    assert_close(lifting.gram(images), lifted.conj().T @ lifted, dtype)

    weights = hermitian(lifted.shape[1], dtype)
    normal = lifting.weighted_normal(weights, images)
    battery(normal, normal, images.shape, dtype, symmetry)
    for probe in (images, images + other):
        expected = np.vdot(wrapped_hankel(probe, size, symmetry), lifted @ weights).real
        assert_close(np.vdot(probe, normal(images)).real, expected, dtype)


@given(shot_counts, sizes, st.booleans())
def test_liftings_agree_where_kspace_is_zero_at_the_edge(shots, size, symmetry):
    images = ifft(resize(random_complex(0, (shots, 5, 5)), (19, 20)))
    explicit, circular = ExplicitLifting(size, symmetry), CircularLifting(size, symmetry)
    gram = explicit.gram(images)
    assert_close(circular.gram(images), gram)
    weights = hermitian(len(gram), complex)
    assert_close(*(lifting.weighted_normal(weights, images)(images) for lifting in (circular, explicit)))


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
