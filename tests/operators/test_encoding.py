from itertools import combinations

import numpy as np
import pytest
from hypothesis import given

from shotbench.operators import hermitian_solve
from shotbench.operators.cartesian import column_normal
from shotbench.operators.cartesian.coil_images import CoilAnnihilation, CoilSampling
from shotbench.operators.cartesian.column_normal import ColumnNormal
from shotbench.operators.cartesian.encoding import CartesianEncoding, LineEncoding
from tests.battery import (
    assert_close,
    battery,
    dense,
    operator_battery,
    random_complex,
    relative_error,
    samplings,
)


@pytest.mark.parametrize("kind", [CartesianEncoding, LineEncoding])
@given(samplings())
def test_encoding_is_the_sum_that_the_case_file_defines(kind, sampling):
    maps, lines, phase = sampling
    encoding = kind(*sampling)
    operator_battery(encoding)

    images = random_complex(0, encoding.input_shape, maps.dtype)
    y, x = (np.arange(n) - n // 2 for n in maps.shape[2:])
    along_y = np.exp(-2j * np.pi * (lines - len(y) // 2)[..., None] * y / len(y)) * (lines >= 0)[..., None]
    along_x = np.exp(-2j * np.pi * np.outer(x, x) / len(x))
    terms = np.exp(1j * phase), along_y, along_x, maps, images
    expected = np.einsum("slz,sly,kx,czyx,szyx->sclk", *terms, optimize=True) / np.sqrt(len(y) * len(x))
    assert_close(encoding.forward(images), expected, maps.dtype)


@given(samplings())
def test_column_normal_equals_the_plain_one(sampling):
    normal, plain, dtype = (
        ColumnNormal(LineEncoding(*sampling)),
        CartesianEncoding(*sampling),
        sampling[0].dtype,
    )
    battery(normal, normal, plain.input_shape, dtype)
    images = random_complex(0, plain.input_shape, dtype)
    assert_close(normal(images), plain.normal(images), dtype)


@pytest.mark.parametrize("stored", [True, False])
@given(samplings())
def test_direct_solves_equal_dense_least_squares(stored, sampling):
    plain = CartesianEncoding(*sampling)
    with pytest.MonkeyPatch.context() as patch:
        if not stored:
            patch.setattr(column_normal, "_STORED_BYTES", 0)
            patch.setattr(column_normal, "_CHUNK_BYTES", 1)
        else:
            patch.setattr(hermitian_solve, "_LARGE_BLOCK", 4)
        normal = ColumnNormal(LineEncoding(*sampling))
        data = plain.forward(random_complex(0, plain.input_shape, sampling[0].dtype))
        rhs, phases = plain.adjoint(data), random_complex(1, plain.input_shape, sampling[0].dtype)
        shots = normal.solve_shots(rhs, 0.5)
        assert relative_error(normal(shots) + 0.5 * shots, rhs) < 1e-4
        assert relative_error(plain.normal(shots) + 0.5 * shots, rhs) < 1e-4

        matrix = dense(lambda image: plain.forward(phases * image), plain.input_shape[1:])
        gram, target = (
            matrix.conj().T @ matrix + 0.5 * np.eye(matrix.shape[1]),
            matrix.conj().T @ data.ravel(),
        )
        for real, system in ((False, (gram, target)), (True, (gram.real, target.real))):
            solution = normal.solve_joint(rhs, phases, 0.5, real)
            assert relative_error(solution.ravel(), np.linalg.solve(*system)) < 1e-3
            assert np.allclose(normal.solve_joint(rhs, phases, 0.5, real, 2)[..., ::2], solution[..., ::2])
            assert (
                relative_error(
                    normal.joint(phases, real)(solution).ravel() + 0.5 * solution.ravel(), system[1]
                )
                < 1e-3
            )


def test_a_matrix_that_cholesky_cannot_factorise_is_still_solved():
    half = random_complex(0, (3, 40, 40))
    matrices, rhs = half @ half.conj().swapaxes(1, 2), random_complex(1, (3, 40, 2))
    matrices[1] *= -1
    expected = np.linalg.solve(matrices + 2.5 * np.eye(40), rhs)
    assert_close(hermitian_solve.solve_damped(matrices, 0.5, 2 * np.eye(40), rhs), expected)


def test_gap_damping_weighs_the_lines_that_partial_fourier_leaves_out():
    ny, lines = 16, np.arange(6, 16).reshape(-1, 2).T
    plain = CartesianEncoding(random_complex(0, (3, 1, ny, 1)), lines, np.zeros((2, 5, 1)))
    normal = ColumnNormal(LineEncoding(plain.coil_maps, lines, plain.slice_phase))
    rhs, phases = random_complex(1, plain.input_shape), np.ones(plain.input_shape, complex)
    gap = np.exp(-2j * np.pi * np.outer(np.arange(6) - 8, np.arange(ny) - 8) / ny) / 4
    matrix = dense(lambda image: plain.forward(phases * image), (1, ny, 1))
    gram = matrix.conj().T @ matrix + 0.1 * np.eye(ny) + 2 * gap.conj().T @ gap
    solution = normal.solve_joint(rhs, phases, 0.1, gap_damping=2)
    assert_close(solution.ravel(), np.linalg.solve(gram, rhs.sum(axis=0).ravel()))


@given(samplings())
def test_coil_images(sampling):
    maps, plain = sampling[0], CartesianEncoding(*sampling)
    factors = random_complex(5, maps.shape, maps.dtype)
    sampled, coils = CoilSampling(LineEncoding(*sampling), factors), CoilAnnihilation(maps / factors)
    shots = random_complex(0, plain.input_shape, maps.dtype)
    images = random_complex(1, coils.expanded(shots).shape, maps.dtype)
    operator_battery(sampled)
    assert_close(sampled.forward(coils.expanded(shots)), plain.forward(shots), maps.dtype)
    assert_close(sampled.normal(images), sampled.adjoint(sampled.forward(images)), maps.dtype)
    if len(maps) > 1:
        battery(coils.normal, coils.normal, images.shape, maps.dtype)
        s, x = (
            maps / factors / np.maximum(np.linalg.norm(maps / factors, axis=0), 1e-9),
            np.moveaxis(images, 2, 0),
        )
        pairs = sum(np.linalg.norm(s[j] * x[i] - s[i] * x[j]) ** 2 for i, j in combinations(range(len(s)), 2))
        pairs += np.linalg.norm(x[:, :, ~maps.any(axis=0)]) ** 2
        assert_close(np.vdot(images, coils.normal(images)).real, pairs, maps.dtype)
