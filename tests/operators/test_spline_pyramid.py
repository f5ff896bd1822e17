import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import BSpline

from shotbench.operators.spline_pyramid import SplinePyramid
from tests.battery import assert_close, dense, matrices, operator_battery, precisions

spacings = st.sampled_from([1, 2, 4, 16])


@given(matrices, spacings, precisions)
def test_battery(matrix, finest, dtype):
    operator_battery(SplinePyramid(matrix, finest, np.finfo(dtype).dtype), dtype)


@given(matrices, spacings)
def test_curvatures_are_the_diagonal_of_the_dense_normal_matrix(matrix, finest):
    basis, weights = SplinePyramid(matrix, finest, float), np.random.default_rng(0).random(matrix)
    assert_close(basis.curvatures(weights), weights.ravel() @ dense(basis, basis.input_shape).real ** 2)


@given(matrices, spacings)
def test_each_level_sums_to_one_and_keeps_its_own_means(matrix, finest):
    basis = SplinePyramid(matrix, finest, float)
    for spacing in set(basis.spacings):
        level = 1.0 * (basis.spacings == spacing)
        assert np.allclose(basis(level), 1)
        assert np.allclose(basis.local_mean(level), level) and np.allclose(basis.level_mean(level), level)


def test_a_coefficient_gives_scipys_spline():
    basis = SplinePyramid((17, 17), 4, float)
    along = np.nan_to_num(BSpline.basis_element(np.arange(0, 17, 4), extrapolate=False)(np.arange(17)))
    assert np.allclose(basis(np.eye(basis.input_shape[0])[3 * 7 + 3]), np.outer(along, along))
