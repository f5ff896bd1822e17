"""`cg-sense`, `pca-sense`, and the other methods on spirals."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import shotbench
from shotbench.core.grid import Grid
from shotbench.methods.spiral.composite_basis import BasisParameters, toeplitz_system
from shotbench.operators.noncartesian.encoding import NufftEncoding
from shotbench.recon.nufft_problem import nufft_problem
from shotbench.recon.self_navigation import Navigation
from tests.battery import matrices, random_complex, relative_error, seeds
from tests.scans import error, exact_dft, random_points, with_rough_phase

NAVIGATED = ["cg-sense", "pca-sense", "kq-cs"]


@cache
def spiral(**keys):
    defaults = {
        "trajectory": "spiral",
        "matrix": (41, 38),
        "coils": 6,
        "shots": 4,
        "directions": 1,
        "snr": 100,
    }
    return shotbench.simulate(shotbench.Scenario(**defaults | keys))


def random_problem(seed, matrix, counts, slices, maps=None):
    """Every other sample has a CAIPI phase of its own."""
    maps = random_complex(seed, (3, slices, *matrix), np.complex64) if maps is None else maps
    factors = np.exp(1j * np.outer(range(slices), np.arange(sum(counts)) % 2)).astype(np.complex64)
    encoding = NufftEncoding(maps, random_points(seed, sum(counts), matrix), factors, tuple(counts))
    samples = random_complex(seed, (3, sum(counts)), np.complex64)
    support = np.ones((slices, *matrix), bool)
    return nufft_problem(samples, encoding, support=support, grid=Grid(matrix, (200, 200)))


@pytest.mark.parametrize("kernels", ["stored", "factored"])
@given(seeds, matrices, st.lists(st.integers(5, 200), min_size=1, max_size=4), st.integers(1, 2))
def test_the_full_basis_gives_the_nuffts_system(kernels, seed, matrix, counts, slices):
    problem = random_problem(seed, matrix, counts, slices)
    phases = np.exp(1j * np.angle(random_complex(seed, problem.rhs.shape, np.complex64)))
    image = random_complex(1, (slices, *matrix), np.complex64)
    fast = toeplitz_system(
        problem, Navigation(phases, np.abs(image)), BasisParameters(basis=99, kernels=kernels)
    )
    plain = problem.system(phases)
    assert relative_error(fast.normal(image), plain.normal(image)) < 1e-4
    assert relative_error(fast.rhs, plain.rhs) < 1e-4


@pytest.mark.parametrize(
    ("functions", "basis", "count"), [("polynomial", 6, 6), ("polynomial", None, 6), ("pca", None, 2)]
)
def test_a_basis_that_spans_the_sensitivities_is_found_and_exact(functions, basis, count):
    y, x = np.meshgrid(np.linspace(-1, 1, 13), np.linspace(-1, 1, 10), indexing="ij")
    maps = np.tensordot(random_complex(0, (3, 2)), [1 + 1j * x * y, y - 3j * x**2], 1)[:, None]
    problem = random_problem(0, (13, 10), [80, 90], 1, maps.astype(np.complex64))
    phases, image = np.ones_like(problem.rhs), random_complex(1, (1, 13, 10), np.complex64)
    parameters = BasisParameters(functions=functions, basis=basis)
    fast = toeplitz_system(problem, Navigation(phases, np.abs(image)), parameters)
    assert len(fast.normal.basis) == count
    assert relative_error(fast.normal(image), problem.system(phases).normal(image)) < 1e-4


def test_undamped_cg_reaches_the_dense_least_squares_image():
    problem = random_problem(0, (6, 5), [150, 150], 1)
    encoding, phases = problem.encoding, np.exp(1j * np.angle(random_complex(2, (2, 1, 6, 5), np.complex64)))
    waves = exact_dft(np.eye(30).reshape(30, 6, 5), encoding.trajectory).T * encoding.factors.T
    rows = (
        encoding.coil_maps.reshape(3, 1, 30) * np.repeat(phases.reshape(2, 30), 150, axis=0) * waves
    ).reshape(-1, 30)
    covered = exact_dft(np.eye(30).reshape(30, 6, 5), np.argwhere(encoding.covered) - [3, 2]).conj()
    expected = covered @ np.linalg.lstsq(rows @ covered, problem.kspace.ravel())[0]
    image, history = problem.solve(problem.system(phases), 0)
    assert relative_error(image.ravel(), expected) < 2e-3
    assert history[-1].residual == pytest.approx(
        relative_error(rows @ expected, problem.kspace.ravel()), 1e-3
    )


@pytest.mark.slow
@pytest.mark.parametrize("method", [*NAVIGATED, "joint-phase"])
@pytest.mark.parametrize(
    "keys", [{}, {"shots": 8, "acceleration": 2}, {"multiband": 2, "coils": 12}], ids=str
)
def test_shot_phase_is_removed(method, keys):
    case = spiral(**keys)
    yardstick = error(case, "known-phase")
    assert error(case, method) < 1.4 * yardstick < 0.2 * error(case, "sense")


@pytest.mark.slow
def test_more_components_and_channels_come_closer_to_cg_sense():
    def image(method, **parameters):
        return shotbench.reconstruct(spiral().acquisition, method, **parameters).image[1]

    exact = image("cg-sense")
    by_basis = [relative_error(image("pca-sense", basis=n), exact) for n in (3, 8, 24)]
    by_channels = [relative_error(image("cg-sense", channels=n), exact) for n in (1, 3, 6)]
    assert by_basis[0] > by_basis[1] > 1e-3 > by_basis[2]
    assert by_channels[0] > by_channels[1] > by_channels[2] == 0
    assert relative_error(image("pca-sense", basis=8, functions="polynomial"), exact) > by_basis[1]


@pytest.mark.slow
@pytest.mark.parametrize("method", ["cg-sense", "kq-cs"])
def test_an_object_with_a_rough_phase_is_not_forced_to_be_real(method):
    case = with_rough_phase(spiral(coil_maps="true"))
    assert error(case, method, window=24) < 0.5 * error(case, "cg-sense", window=24, real=True)


@pytest.mark.slow
@pytest.mark.parametrize("b0", [1, 0])
def test_kq_cs_finds_a_rough_phase_with_or_without_b0(b0):
    case = with_rough_phase(spiral(coil_maps="true"))
    case = replace(
        case,
        acquisition=replace(
            case.acquisition, kspace=case.acquisition.kspace * np.reshape([b0, 1], (2, 1, 1, 1, 1))
        ),
    )
    assert error(case, "kq-cs") < 1.3 * error(case, "cg-sense")


@pytest.mark.slow
@pytest.mark.parametrize(("roughness", "worse"), [(0.5, 81), (3, 24)])
def test_the_window_follows_the_roughness_of_the_phase(roughness, worse):
    case = spiral(matrix=64, phase_roughness=roughness)
    errors = {window: error(case, "cg-sense", window=window) for window in (None, 24, 36, 81)}
    assert errors[None] < 1.1 * min(errors.values())
    assert errors[None] < 0.95 * errors[worse]


@pytest.mark.slow
def test_many_polynomials_stay_accurate():
    case = spiral(matrix=(64, 50), coils=4, shots=2)
    assert error(case, "pca-sense", functions="polynomial", basis=500) < 1.2 * error(case, "cg-sense")


@pytest.mark.parametrize(("shots", "stored"), [(8, False), (9, True)])
def test_kernels_are_stored_for_many_shots(shots, stored):
    problem = random_problem(0, (6, 5), [9] * shots, 1)
    navigation = Navigation(np.ones_like(problem.rhs), np.ones((1, 6, 5), np.float32))
    assert toeplitz_system(problem, navigation, BasisParameters()).normal.stored == stored


@pytest.mark.parametrize("method", NAVIGATED)
def test_without_a_dense_centre_there_is_no_self_navigation(method):
    with pytest.raises(shotbench.InputError, match=r"dense centre.*joint-phase"):
        error(spiral(spiral_density=1), method)


def test_joint_phase_needs_no_dense_centre():
    assert error(spiral(spiral_density=1), "joint-phase") < 1.2 * error(
        spiral(spiral_density=1), "known-phase"
    )


@pytest.mark.parametrize("method", ["pca-sense", "kq-cs"])
def test_kernels_too_large_are_refused_with_their_size_and_the_way_out(method, monkeypatch):
    monkeypatch.setattr("shotbench.core.limits.MAX_ARRAY_BYTES", 2**24)
    with pytest.raises(
        shotbench.InputError, match=r"Toeplitz kernels of shape .*24, 24, 81, 75.*GiB.*factored"
    ):
        error(spiral(), method, basis=24, kernels="stored", correct_b0=True)
    assert error(spiral(), method, basis=24, kernels="factored") < 0.03


@pytest.mark.parametrize(
    ("factor", "message"), [(1.1, "outside the matrix"), (1 / 40, "cycles per field of view")]
)
def test_a_trajectory_must_suit_the_matrix(factor, message):
    scan = spiral().acquisition
    with pytest.raises(shotbench.InputError, match=message):
        replace(scan, trajectory=scan.trajectory * factor)


@pytest.mark.slow
@pytest.mark.parametrize("maps", ["espirit", "sos"])
def test_coil_maps_come_from_a_b0_spiral_as_well_as_from_a_calibration_scan(maps):
    case = spiral(matrix=48)
    without = replace(case, acquisition=replace(case.acquisition, calibration=None))
    assert error(without, "cg-sense", maps=maps) < 1.1 * error(case, "cg-sense", maps=maps)


@pytest.mark.parametrize("method", ["cg-sense", "pca-sense"])
def test_the_reference_spiral(test_data, method):
    assert error(shotbench.load_case(test_data / "cases" / "spiral8.h5"), method, "nrmse") <= 0.042
