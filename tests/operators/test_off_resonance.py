"""Encodings with a field map, against the exact sum."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given

import shotbench
from shotbench.operators.cartesian.column_normal import ColumnNormal
from shotbench.operators.cartesian.off_resonance import OffResonanceEncoding
from shotbench.testing.strategies import acquisitions
from tests.battery import (
    assert_close,
    dense,
    operator_battery,
    random_complex,
    relative_error,
    samplings,
    seeds,
)
from tests.scans import exact_dft


def with_field(sampling, seed):
    maps, lines, phase = sampling
    generator = np.random.default_rng(seed)
    return OffResonanceEncoding(
        maps,
        lines,
        phase,
        generator.uniform(-80, 80, maps.shape[1:]),
        generator.uniform(-20, 20, lines.shape),
    )


@given(samplings(), seeds)
def test_battery_and_column_matrices(sampling, seed):
    encoding = with_field(sampling, seed)
    operator_battery(encoding)
    x = random_complex(seed, encoding.input_shape, encoding.dtype)
    for stored_bytes in (None, 1):
        columns = ColumnNormal(encoding, stored_bytes)
        assert_close(columns(x), encoding.normal(x), encoding.dtype)
        solution = columns.solve_shots(rhs := encoding.normal(x), 0.5)
        assert relative_error(encoding.normal(solution) + 0.5 * solution, rhs) < 1e-4


@given(samplings(), seeds)
def test_the_joint_solve_matches_a_dense_matrix(sampling, seed):
    encoding = with_field((sampling[0].astype(complex), *sampling[1:]), seed)
    factors, data = random_complex(1, encoding.input_shape), random_complex(2, encoding.output_shape)
    matrix = dense(lambda image: encoding.forward(factors * image), encoding.input_shape[1:])
    system = matrix.conj().T @ matrix + 0.5 * np.eye(matrix.shape[1])
    found = ColumnNormal(encoding).solve_joint(encoding.adjoint(data), factors, 0.5)
    assert relative_error(found.ravel(), np.linalg.solve(system, matrix.conj().T @ data.ravel())) < 1e-9


@given(acquisitions(volumes=1), seeds)
def test_the_public_operator_gives_each_sample_its_phase(scan, seed):
    generator, (ny, nx) = np.random.default_rng(seed), scan.matrix
    field, acquired = generator.uniform(-100, 150, scan.image_shape[1:]), scan.acquired[0]
    name, shape = (
        ("sample_times_ms", acquired.shape[2:]) if scan.lines is None else ("line_times_ms", scan.lines.shape)
    )
    times = generator.uniform(0, 30, shape)
    A = shotbench.encoding(replace(scan, field_map_hz=field, **{name: times}))
    operator_battery(A, np.complex128)
    x, expected = random_complex(0, A.input_shape), np.zeros(A.output_shape, complex)
    times = np.broadcast_to(times if scan.lines is None else times[0, ..., None], acquired.shape)
    for shot, line, band in np.ndindex(*acquired.shape[:2], scan.slices):
        used = acquired[shot, line]
        if scan.lines is None:
            points = scan.trajectory[0, shot, line]
        else:
            points = np.column_stack(
                [np.full(nx, scan.lines[0, shot, line] - ny // 2), np.arange(nx) - nx // 2]
            )
        turn = 0 if scan.slice_phase is None else float(scan.slice_phase[0, shot, line, band])
        factors = np.exp(1j * turn - 2e-3j * np.pi * times[shot, line, used, None, None] * field[band])
        expected[shot, :, line][:, used] += exact_dft(
            scan.coil_maps[:, band] * x[shot, band], points[used], factors
        )
    assert relative_error(A.forward(x), expected) < (3e-4 if scan.lines is None else 1e-9)


def test_a_field_map_needs_times_and_the_shape_of_the_image(small_case):
    with pytest.raises(shotbench.InputError, match="field map but no line_times_ms"):
        shotbench.encoding(replace(small_case.acquisition, field_map_hz=np.zeros((1, 33, 30))))
    with pytest.raises(shotbench.InputError, match="slice=1, y=33, x=30"):
        replace(small_case.acquisition, field_map_hz=np.zeros((1, 30, 33)))
