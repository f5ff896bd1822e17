from functools import partial

import numpy as np
import pytest
from hypothesis import Phase, find, given, settings
from hypothesis import strategies as st

from shotbench import InputError
from shotbench.testing import exact_dft
from shotbench.testing.strategies import acquisitions, caipi_patterns, coil_maps, masks, shapes, trajectories
from tests.battery import assert_close

matrices = shapes(min_side=1)


@given(shapes(3, min_side=4, max_side=5))
def test_shapes(shape):
    assert len(shape) == 3
    assert set(shape) <= {4, 5}


@given(st.data(), matrices)
def test_coil_maps_have_unit_sum_of_squares_where_they_are_not_zero(data, matrix):
    maps = data.draw(coil_maps(matrix, coils=st.integers(2, 3), slices=2, dtype=np.complex64))
    assert maps.shape in [(2, 2, *matrix), (3, 2, *matrix)]
    assert maps.dtype == np.complex64
    assert maps.any()
    assert np.allclose(np.linalg.norm(maps, axis=0)[maps.any(axis=0)], 1)


@given(st.data(), matrices)
def test_every_shot_of_a_mask_has_whole_lines(data, matrix):
    mask = data.draw(masks(matrix, shots=3))
    assert (mask.shape, mask.dtype) == ((3, *matrix), bool)
    assert mask.all(axis=2).any(axis=1).all()
    assert (mask == mask[..., :1]).all()


@given(caipi_patterns((60, 1), slices=2))
def test_caipi_phase_moves_a_slice_towards_larger_y(phase):
    impulses = np.eye(60)[[30, *((30 + 60 // np.arange(2, 7)) % 60)]]
    centre, *moved = exact_dft(impulses, ndim=1)
    assert not phase[:, 0].any()
    assert any(np.allclose(centre * np.exp(1j * phase[:, 1]), own) for own in moved)


@given(st.data(), matrices)
def test_trajectories_stay_inside_the_matrix(data, matrix):
    points = data.draw(trajectories(matrix, shots=2, samples=9))
    assert points.shape == (2, 9, 2)
    assert (abs(points) <= np.array(matrix) / 2).all()


@settings(max_examples=50)
@given(acquisitions(matrices))
def test_acquisitions_are_valid(scan):
    assert np.array_equal(scan.kspace.all(axis=2), scan.acquired)
    assert scan.kspace.dtype == scan.coil_maps.dtype
    assert_close(np.linalg.norm(scan.bvecs, axis=1), scan.bvals / 1000)


@given(acquisitions(9, volumes=2, shots=3, coils=4, slices=5, cartesian=False, dtype=complex))
def test_acquisitions_follow_their_arguments(scan):
    assert (scan.image_shape, scan.shots, scan.coils, scan.lines) == ((2, 5, 9, 9), 3, 4, None)
    assert scan.kspace.dtype == complex


@pytest.mark.parametrize("cartesian", [True, False])
def test_some_acquisitions_have_padding(cartesian):
    unshrunk = settings(phases=[Phase.generate], max_examples=200)
    assert find(
        acquisitions(3, coils=1, cartesian=cartesian), lambda scan: not scan.acquired.all(), settings=unshrunk
    )


def test_a_failure_shrinks_to_the_plainest_scan():
    shrunk = settings(phases=[Phase.generate, Phase.shrink])
    scan = find(acquisitions(), lambda scan: scan.matrix[0] % 2 and scan.coils > 1, settings=shrunk)
    assert (scan.image_shape, scan.shots, scan.coils) == ((1, 1, 3, 2), 1, 2)
    assert scan.masks().all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (partial(shapes, min_side=5, max_side=4), "max_side"),
        (partial(masks, (4, 4, 4)), "matrix must be"),
        (partial(trajectories, samples=0), "samples"),
        (partial(coil_maps, dtype=float), "complex64 or complex128"),
        (partial(acquisitions, cartesian="spiral"), "cartesian"),
        (partial(find, masks(shots=st.just(0)), bool), "shots"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(InputError, match=message):
        call()
