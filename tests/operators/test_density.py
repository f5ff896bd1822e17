import numpy as np
import pytest
from hypothesis import given

from shotbench.operators.derivatives import differences, differences_adjoint, differences_spectrum
from shotbench.operators.fourier import filtered
from shotbench.operators.interpolation import interpolated
from shotbench.operators.noncartesian.density import covered_radius, sample_density
from shotbench.solvers.gridding import gridded
from shotbench.testing import exact_dft
from tests.battery import assert_close, matrices, random_complex, relative_error, seeds
from tests.scans import random_points


def lattice(half_width, spacing):
    steps = np.arange(-half_width, half_width, spacing)
    return np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)


@pytest.mark.parametrize("spacing", [1, 0.5, 0.25])
def test_the_density_of_a_lattice_is_its_points_per_cell(spacing):
    points = lattice(8, spacing)
    assert np.allclose(sample_density(points, np.ones(len(points)), (16, 16)), spacing**-2, rtol=1e-3)


def test_the_covered_radius_ends_a_hole_beyond_the_last_samples():
    points = lattice(10, 0.1)
    disc = points[np.hypot(*points.T) <= 5]
    assert covered_radius(disc, 1, 9) == pytest.approx(6, abs=0.1)
    assert covered_radius(disc, 1, 3) == 3
    assert covered_radius(disc + 7, 1, 3) == 0


def test_gridding_inverts_a_dense_trajectory():
    images, points = random_complex(0, (2, 12, 9)), random_points(0, 2000, (12, 9))
    assert relative_error(gridded(exact_dft(images, points), points, (12, 9)), images) < 1e-3


@given(matrices, matrices)
def test_interpolation_keeps_a_plane(old, new):
    def plane(matrix):
        y, x = (
            np.clip((np.arange(n) - n // 2) / n, -(m // 2) / m, (m - 1) // 2 / m)
            for n, m in zip(matrix, old, strict=True)
        )
        return 1 + 2j * y[:, None] - 3 * x

    assert_close(interpolated(plane(old), new), plane(new))


@given(seeds, matrices)
def test_the_spectrum_of_the_differences(seed, matrix):
    for image in (random_complex(seed, matrix), random_complex(seed, matrix).real):
        assert_close(filtered(image, differences_spectrum(matrix)), differences_adjoint(differences(image)))
