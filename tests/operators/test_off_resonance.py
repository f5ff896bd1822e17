"""Encodings with a field map, against the exact sum."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from hypothesis import assume, given

import shotbench
from shotbench.operators.cartesian.coil_images import CoilSampling
from shotbench.operators.cartesian.column_normal import ColumnNormal
from shotbench.operators.cartesian.encoding import LineEncoding
from shotbench.operators.cartesian.multi_volume_normal import MultiVolumeNormal
from shotbench.operators.cartesian.off_resonance import OffResonanceEncoding
from shotbench.operators.torch.encoding import TorchEncoding
from shotbench.recon.sampling import line_encoding
from shotbench.solvers.torch_solvers import ColumnInverse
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
from tests.scans import exact_dft, simulate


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
def test_every_second_column_can_be_taken_alone(sampling, seed):
    assume(sampling[0][..., ::2].any())
    for encoding in (LineEncoding(*sampling), with_field(sampling, seed)):
        columns, x = ColumnNormal(encoding), random_complex(seed, encoding.input_shape, encoding.dtype)
        assert_close(columns.every(2)(x[..., ::2]), encoding.normal(x)[..., ::2], encoding.dtype)
        rhs = encoding.normal(x)
        expected = columns.solve_shots(rhs, 0.5)
        expected[..., 1::2] = 0
        assert relative_error(columns.solve_shots(rhs, 0.5, step=2), expected) < 1e-4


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


@pytest.mark.parametrize("opposed", [False, True])
def test_shots_of_one_direction_share_their_matrices(opposed):
    scan = simulate(shots=4, b0_hz=100, field_map=True, opposed_blips=opposed).acquisition
    encoding = line_encoding(scan, 1, np.arange(4), scan.coil_maps, scan.field_map_hz)
    columns, x = ColumnNormal(encoding), random_complex(0, encoding.input_shape, encoding.dtype)
    assert len(columns._shots) == 1 + opposed
    assert_close(columns(x), encoding.normal(x), encoding.dtype)


@given(samplings(), seeds)
def test_the_other_forms_of_the_encoding_agree(sampling, seed):
    encoding = with_field(sampling, seed)
    dtype, maps = encoding.dtype, encoding.coil_maps
    phases, image = (random_complex(seed, shape, dtype) for shape in (encoding.input_shape, maps.shape[1:]))
    data = encoding.forward(phases * image)
    normal = (phases.conj() * encoding.adjoint(data)).sum(axis=0)

    by_coil = CoilSampling(encoding, np.ones_like(maps))
    operator_battery(by_coil)
    assert_close(by_coil((phases * image)[:, :, None] * maps.swapaxes(0, 1)), data, dtype)
    assert_close(MultiVolumeNormal([encoding] * 2, [phases] * 2)(np.stack([image] * 2))[1], normal, dtype)
    module = TorchEncoding.of([encoding], [phases], real=False, hybrid=True)
    assert_close(module.normal(torch.tensor(image)[None])[0].numpy(), normal, dtype)
    inverse = ColumnInverse.of(module, 5.0)
    assert relative_error(inverse(torch.tensor(normal + 5 * image)[None])[0].numpy(), image) < 1e-4
