"""Derivatives, patches, and the low-rank penalty in its solvers' forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from shotbench.operators import derivatives
from shotbench.operators.liftings.hankel import CircularLifting, ExplicitLifting
from shotbench.operators.liftings.patches import PatchLifting
from shotbench.solvers.low_rank_penalty import LowRankPenalty
from tests.battery import assert_close, battery, matrices, precisions, random_complex


@given(matrices, precisions)
def test_derivatives_of_a_wave(matrix, dtype):
    k = 2 * np.pi * np.array([1, -1]) / matrix
    wave = np.exp(1j * np.tensordot(k, np.indices(matrix), 1)).astype(dtype)
    for forward, adjoint, factors in (
        (derivatives.spectral_gradient, derivatives.spectral_adjoint, 1j * k),
        (derivatives.differences, derivatives.differences_adjoint, np.exp(1j * k) - 1),
    ):
        battery(forward, adjoint, (2, *matrix), dtype)
        assert_close(forward(wave), factors[:, None, None] * wave, dtype)


@given(matrices, st.sampled_from([2, 4]), precisions)
def test_patches_equal_the_casorati_matrices(matrix, size, dtype):
    lifting, images = PatchLifting(size), random_complex(0, (3, *matrix), dtype)
    gram, weights = lifting.gram(images), lifting.gram(random_complex(1, images.shape, dtype))
    cells, expected = np.indices(matrix) // (size // 2), np.zeros_like(images)
    for row, column in np.ndindex(gram.shape[:2]):
        inside = ((cells[0] - row) % len(gram) < 2) & ((cells[1] - column) % gram.shape[1] < 2)
        casorati = images[:, inside].T
        assert_close(gram[row, column], casorati.conj().T @ casorati, dtype)
        expected[:, inside] += (casorati @ weights[row, column]).T
    normal = lifting.weighted_normal(weights, images)
    battery(normal, normal, images.shape, dtype)
    assert_close(normal(images), expected, dtype)


@pytest.mark.parametrize("kind", [ExplicitLifting, CircularLifting])
@given(matrices, st.booleans(), st.booleans(), precisions)
def test_the_split_variable(kind, matrix, symmetry, smooth, dtype):
    penalty, shape = LowRankPenalty(kind(3, symmetry), smooth), (2, 2, *matrix)
    battery(penalty.split, lambda variable: penalty.split_adjoint(variable, shape), shape, dtype, symmetry)
    images = random_complex(0, shape, dtype)
    assert_close(penalty.split_normal(images), penalty.split_adjoint(penalty.split(images), shape), dtype)


def test_shrinkage_equals_the_svds():
    penalty = LowRankPenalty(ExplicitLifting(3, False))
    variable = penalty.split(random_complex(0, (2, 1, 9, 8)))
    left, values, right = np.linalg.svd(3 * variable[0], full_matrices=False)
    threshold = np.median(values)
    assert_close(3 * penalty.shrunk(variable, threshold)[0], left * np.maximum(values - threshold, 0) @ right)


@pytest.mark.parametrize("rank", [1, 11, 18, 99])
def test_truncation_averages_the_truncated_svd_of_the_wrapped_hankel_matrix(rank):
    images = random_complex(0, (2, 9, 8))
    kspace, taps = np.fft.fft2(images), list(np.ndindex(2, 3, 3))
    matrix = np.stack([np.roll(kspace[shot], (y, x), (0, 1)).ravel() for shot, y, x in taps], axis=1)
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    expected = np.zeros_like(kspace)
    for (shot, y, x), column in zip(taps, (left[:, :rank] * values[:rank] @ right[:rank]).T, strict=True):
        expected[shot] += np.roll(column.reshape(9, 8), (-y, -x), (0, 1)) / 9
    truncated = LowRankPenalty(CircularLifting(3, False)).truncated(images[None], rank)
    assert_close(truncated[0], np.fft.ifft2(expected))


@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize("symmetry", [False, True])
def test_reweighting_gives_the_gradient_of_the_nuclear_norm(smooth, symmetry):
    penalty = LowRankPenalty(ExplicitLifting(2, symmetry), smooth)
    images, direction = (random_complex(seed, (2, 2, 7, 8)) for seed in (0, 1))
    ahead, behind = (
        np.linalg.svd(penalty.split(images + step * direction), compute_uv=False).sum()
        for step in (1e-5, -1e-5)
    )
    slope = np.vdot(direction, penalty.reweighted(images, 0, 1, 1.0)(images)).real
    assert slope == pytest.approx((ahead - behind) / 2e-5 * penalty.lifting.redundancy**0.5, rel=1e-6)
