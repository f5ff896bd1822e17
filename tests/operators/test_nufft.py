import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from shotbench.operators.fourier import fft, ifft
from shotbench.operators.noncartesian.encoding import NufftEncoding
from shotbench.operators.noncartesian.nufft import Nufft
from shotbench.testing import assert_matches_dft, exact_dft
from tests.battery import (
    battery,
    matrices,
    operator_battery,
    precisions,
    random_complex,
    relative_error,
    seeds,
)
from tests.scans import random_points


def tolerance(dtype):
    return 1e-4 if dtype == np.complex64 else 1e-9


@given(seeds, matrices, precisions)
def test_nufft_equals_the_exact_dft(seed, matrix, dtype):
    nufft, shape = Nufft(random_points(seed, 40, matrix), matrix), (2, *matrix)
    battery(nufft.forward, nufft.adjoint, shape, dtype)
    operator_battery(nufft, dtype)
    keywords = {"dtype": dtype, "rtol": tolerance(dtype), "trials": 1, "seed": seed}
    assert_matches_dft(nufft, shape, trajectory=nufft.trajectory, **keywords)


@pytest.mark.parametrize("matrix", [(31, 33), (32, 20)])
def test_on_the_grid_it_is_the_fft(matrix):
    image = random_complex(0, matrix)
    grid = np.indices(matrix).reshape(2, -1).T - np.array(matrix) // 2
    assert relative_error(Nufft(grid, matrix).forward(image), fft(image).ravel()) < 1e-9


@given(seeds, matrices, st.lists(st.integers(5, 20), min_size=1, max_size=3), st.integers(1, 2), precisions)
def test_encoding_is_the_sum_that_the_case_file_defines(seed, matrix, counts, slices, dtype):
    maps, trajectory = (
        random_complex(seed, (2, slices, *matrix), dtype),
        random_points(seed, sum(counts), matrix),
    )
    factors = random_complex(seed, (slices, sum(counts)), dtype)
    encoding = NufftEncoding(maps, trajectory, factors, tuple(counts))
    operator_battery(encoding)
    images = random_complex(1, encoding.input_shape, dtype)
    every = (exact_dft(maps * images[:, None], trajectory) * factors).sum(axis=2)
    expected = every[np.repeat(range(len(counts)), counts), :, range(sum(counts))].T
    assert relative_error(encoding.forward(images), expected) < tolerance(dtype)
    assert relative_error(encoding.normal(images), encoding.adjoint(expected.astype(dtype))) < tolerance(
        dtype
    )


@given(seeds, matrices)
def test_the_density_is_the_diagonal_of_the_normal_matrix_in_kspace(seed, matrix):
    trajectory = random_points(seed, 60, matrix)
    waves = ifft(np.eye(np.prod(matrix)).reshape(-1, *matrix))
    expected = (np.abs(exact_dft(waves, trajectory)) ** 2).sum(axis=1).reshape(matrix)
    encoding = NufftEncoding(np.ones((1, 1, *matrix), complex), trajectory, np.ones((1, 60), complex), (60,))
    assert relative_error(encoding.density, expected) < 1e-3
