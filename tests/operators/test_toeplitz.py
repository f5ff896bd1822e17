import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from shotbench.operators.noncartesian.toeplitz import BasisNormal, toeplitz_kernel
from shotbench.testing import exact_dft
from tests.battery import battery, matrices, precisions, random_complex, relative_error, seeds
from tests.scans import random_points


@pytest.mark.parametrize("stored", [False, True])
@given(seeds, matrices, st.integers(1, 6), st.integers(1, 2), st.integers(1, 2), precisions)
def test_it_is_the_normal_matrix_of_the_exact_dft(stored, seed, matrix, count, coils, slices, dtype):
    basis = random_complex(seed, (count, slices, *matrix), dtype)
    coefficients = random_complex(seed + 1, (3, coils, count), dtype)
    paths = random_points(seed, 90, matrix).reshape(3, 30, 2)
    weights = np.random.default_rng(seed).random((3, 30)).astype(basis.real.dtype)
    kernels = np.stack([toeplitz_kernel(k, w, matrix) for k, w in zip(paths, weights, strict=True)])
    normal = BasisNormal(basis, coefficients, kernels, stored)
    battery(normal, normal, (slices, *matrix), dtype)

    pixels = np.eye(np.prod(matrix)).reshape(-1, *matrix)
    image, expected = random_complex(0, (slices, *matrix), dtype), 0
    for path, weight, own in zip(paths, weights, coefficients, strict=True):
        sensitivities = np.tensordot(own, basis, 1).reshape(coils, 1, slices, -1)
        rows = (sensitivities * exact_dft(pixels, path).T[:, None]).reshape(coils * 30, -1)
        expected += rows.conj().T @ (np.tile(weight, coils) * (rows @ image.ravel()))
    assert relative_error(normal(image).ravel(), expected) < (1e-4 if dtype == np.complex64 else 1e-9)
