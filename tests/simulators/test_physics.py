import numpy as np
import pytest
from hypothesis import given

from shotbench import Scenario
from shotbench.core.gradients import GradientTable
from shotbench.core.grid import Grid
from shotbench.operators.fourier import fft, resample
from shotbench.simulators.coils import loop_array, loop_field
from shotbench.simulators.epi import interleaved_lines, read_lines
from shotbench.simulators.phase import PhaseModel, smooth_field
from tests.battery import assert_close, matrices, random_complex, relative_error


def test_loop_field_equals_the_biot_savart_sum():
    normal, u, v = np.array([[1, 2, 2], [2, 1, -2], [-2, 2, -1]]) / 3
    angle = np.linspace(0, 2 * np.pi, 2000, endpoint=False)[:, None]
    wire = 30 * (u * np.cos(angle) + v * np.sin(angle))
    steps = np.cross(normal, wire) * 2 * np.pi / len(angle)
    points = np.random.default_rng(0).uniform(-80, 80, (20, 3))
    offsets = points[:, None] - wire
    terms = np.cross(steps, offsets) / np.linalg.norm(offsets, axis=-1, keepdims=True) ** 3
    assert relative_error(loop_field(points, normal, 30), terms.sum(axis=1) / (4 * np.pi)) < 1e-9


def test_coil_maps_are_normalised_and_tell_mirrored_slices_apart():
    maps = loop_array(8, Grid((16, 16), (160, 160)), (-30.0, 30.0))[0]
    assert np.allclose(np.linalg.norm(maps, axis=0), 1, atol=1e-5)
    assert np.abs((maps[:, 0].conj() * maps[:, 1]).sum(axis=0)).mean() < 0.9


def test_interleaves():
    assert interleaved_lines(8, 3).tolist() == [[0, 3, 6], [1, 4, 7], [2, 5, -1]]
    assert interleaved_lines(11, 2, acceleration=2).tolist() == [[1, 5, 9], [3, 7, -1]]
    assert interleaved_lines(8, 1, partial_fourier=5 / 8).tolist() == [[3, 4, 5, 6, 7]]


@given(matrices)
def test_lines_of_a_finer_image_are_those_of_its_band_limited_form(matrix):
    images, lines = random_complex(0, (2, *matrix)), np.array([0, 3, -1])
    expected = fft(images)[:, lines] * (lines >= 0)[:, None]
    assert_close(read_lines(resample(images, (2 * matrix[0], 3 * matrix[1])), lines, matrix), expected)


@pytest.mark.parametrize("roughness", [0.5, 3])
def test_fields_have_the_stated_variance_and_spatial_frequency(roughness):
    generator = np.random.default_rng(0)
    fields = np.stack([smooth_field(generator, (96, 96), roughness) for _ in range(400)])
    assert fields.std() == pytest.approx(1, rel=0.05)
    for axis in (1, 2):
        assert np.diff(fields, axis=axis).std() * 96 / (2 * np.pi) == pytest.approx(roughness, rel=0.05)


def test_shot_phase_grows_with_the_root_of_b_and_is_the_same_on_any_grid():
    keys = Scenario(phase_ramp=1, phase_pulsation=1)
    coarse, fine = (PhaseModel(keys, 0, Grid((n, n), (200, 200)), (0.0,)) for n in (8, 16))
    none, low, high = GradientTable([5, 1000, 4000], [[0.6, 0, 0.8]] * 3).moments
    for shot in range(8):
        phase = coarse.shot_phase(low, 1, shot)
        assert_close(fine.shot_phase(high, 1, shot)[:, ::2, ::2], 2 * phase, np.float32)
        assert not coarse.shot_phase(none, 1, shot).any()
