"""`pocs-ice`, `julep` and `spa-llr` against plain transcriptions of their iterations, by 2D FFTs and SVDs."""

from dataclasses import replace

import numpy as np
import pytest
import sigpy

import shotbench
from shotbench.methods.phase_based import julep
from shotbench.operators.cartesian.scan_normal import scan_normal
from shotbench.operators.fourier import resample
from shotbench.recon.low_resolution import central_problem
from shotbench.recon.volumes import volumes
from shotbench.solvers.power_iteration import largest_eigenvalue
from tests.battery import relative_error
from tests.scans import error, simulate

SMALL = {"matrix": (16, 12), "coils": 6, "shots": 2, "snr": 30, "phase_strength": 1}


def fft(images):
    return sigpy.fft(images, axes=(-2, -1))


def ifft(kspace):
    return sigpy.ifft(kspace, axes=(-2, -1))


def in_double(scan):
    return replace(scan, kspace=scan.kspace.astype(complex), coil_maps=scan.coil_maps.astype(complex))


def back_projected_residual(scan, volume, shots):
    """Aᴴ(y − Ax) for shot images (shot, y, x)."""
    maps, masks = scan.coil_maps[:, 0], scan.masks()[volume][:, None]
    return (maps.conj() * ifft(scan.zero_filled()[volume] - masks * fft(maps * shots[:, None]))).sum(axis=1)


def smooth_phase(shots, profile, width):
    ky, kx = np.meshgrid(*(np.abs(np.arange(n) - n // 2) / width for n in shots.shape[-2:]), indexing="ij")
    return np.exp(1j * np.angle(ifft(fft(shots) * profile(ky) * profile(kx))))


def triangle(k):
    return np.maximum(1 - 2 * k, 0)


def hann(k):
    return (1 + np.cos(2 * np.pi * k)) / 2 * (k < 0.5)


def problems(scan):
    return [volume.problem for volume in volumes(scan, scan.coil_maps, np.zeros(scan.volumes, bool))]


def test_pocs_ice_as_published_is_the_plain_iteration():
    scan = in_double(simulate(**SMALL).acquisition)
    shots = np.zeros((2, 16, 12), complex)
    for _ in range(20):
        consistent = shots + back_projected_residual(scan, 1, shots)
        phases = smooth_phase(consistent, triangle, 8)
        image = (phases.conj() * consistent).mean(axis=0)
        shots = phases * image
    result = shotbench.reconstruct(scan, "pocs-ice", start="zero", window=8, iterations=20)
    assert relative_error(result.image[1, 0], abs(image)) < 1e-5
    assert result.used[1] == {"window": 8, "iterations": 20}


@pytest.mark.parametrize("method", ["pocs-ice", "spa-llr"])
def test_the_step_shrinks_where_repeated_lines_would_make_it_diverge(method):
    case = simulate(**SMALL | {"matrix": 24, "averages": 4, "directions": 2})
    assert error(case, method, "nrmse") < 0.05


def test_spa_llr_is_the_plain_iteration():
    scan = in_double(simulate(**SMALL, directions=3).acquisition)
    shared, lam, size = {"window": 8, "correct_b0": True}, 0.05, 4
    first = shotbench.reconstruct(scan, "muse", real=True, **shared)
    m, theta = first.image[:, 0], first.shot_phase[:, :, 0].astype(float)
    for shift in np.random.default_rng(0).integers(size, size=(5, 2)):
        phases = np.exp(1j * theta)
        r = phases.conj() * [back_projected_residual(scan, v, m[v] * phases[v]) for v in range(4)]
        theta = theta + 0.9 * (m / (m**2).max(axis=(1, 2), keepdims=True))[:, None] * r.imag
        m = np.roll(m + 0.9 / 2 * r.real.sum(axis=1), shift, (1, 2))
        for top, left in np.ndindex(4, 3):
            patch = m[:, size * top : size * (top + 1), size * left : size * (left + 1)]
            u, s, vh = np.linalg.svd(patch.reshape(4, -1), full_matrices=False)
            patch[...] = (u * np.maximum(s - 0.9 / 2 * lam, 0) @ vh).reshape(patch.shape)
        m = np.roll(m, -shift, (1, 2))
    result = shotbench.reconstruct(
        scan, "spa-llr", lam=lam, patch_size=size, iterations=5, rescale=False, **shared
    )
    # MUSE's magnitude has lost the sign of a few dark pixels, from which the method starts.
    bright = first.image[:, 0] > 0.2 * first.image.mean()
    assert relative_error(result.image[:, 0][bright], abs(m)[bright]) < 2e-3
    assert relative_error(first.image[:, 0][bright], abs(m)[bright]) > 2e-2
    turned, moved = (np.angle(np.exp(1j * (theta - r.shot_phase[:, :, 0]))) for r in (result, first))
    assert np.linalg.norm(turned) < 0.05 * np.linalg.norm(moved)
    assert result.used[1]["lam"] == pytest.approx(lam)


def test_julep_is_the_plain_iteration():
    """Its weighted problems are solved exactly here, with the Hankel matrix built in full."""
    scan = in_double(simulate(**SMALL | {"matrix": (8, 8)}).acquisition)
    scan = replace(
        scan, bvals=scan.bvals[1:], bvecs=scan.bvecs[1:], kspace=scan.kspace[1:], lines=scan.lines[1:]
    )
    (problem,), lam, shape = problems(scan), 0.01, (2, 8, 8)
    epsilon = julep.CONSTANTS.epsilon * 64 * problem.noise_variance * problem.units.image**2

    def lifted(shots):
        kspace = fft(np.concatenate([shots, shots.conj()]))
        return np.stack([np.roll(k, tap, (0, 1)).ravel() for k in kspace for tap in np.ndindex(2, 2)], axis=1)

    def flat(array):
        return np.concatenate([array.real.ravel(), array.imag.ravel()])

    basis = np.concatenate([np.eye(128), 1j * np.eye(128)]).reshape(-1, *shape)
    rhs = back_projected_residual(scan, 0, np.zeros(shape))
    normal = np.array([flat(rhs - back_projected_residual(scan, 0, one)) for one in basis])

    def irls(shots):
        matrix = lifted(shots)
        root = np.linalg.cholesky(np.linalg.inv(matrix.conj().T @ matrix + epsilon * np.eye(16)))
        weighted = np.array([flat(lifted(one) @ root) for one in basis])
        return np.tensordot(np.linalg.solve(normal + lam / 2 * weighted @ weighted.T, flat(rhs)), basis, 1)

    shots = problem.solve_shots(problem.damping(0.02))[:, 0] * problem.units.image
    for _ in range(2):
        phases = smooth_phase(shots, hann, 8)
        shots = irls(phases * abs((phases.conj() * shots).mean(axis=0)))
    phases = smooth_phase(shots, hann, 8)
    for _ in range(12):  # the fixed point does not depend on the image that MUSE gave
        image = abs((phases.conj() * shots).mean(axis=0))
        shots = irls(phases * image)
    exact = {"filter_size": 2, "cg_iterations": 100, "phase_iterations": 2, "iterations": 12, "tolerance": 0}
    result = shotbench.reconstruct(scan, "julep", start="sense", window=8, lam=lam, **exact)
    assert relative_error(np.exp(1j * result.shot_phase[0, :, 0]), phases) < 1e-4
    assert relative_error(result.image[0, 0], image) < 1e-3


@pytest.mark.parametrize("method", ["pocs-ice", "julep", "spa-llr"])
def test_the_recorded_values_reproduce_the_image(method):
    scan = simulate(**SMALL).acquisition
    scan = replace(scan, kspace=300 * scan.kspace, coil_maps=0.2 * scan.coil_maps)
    first = shotbench.reconstruct(scan, method, window=10, **{} if method == "pocs-ice" else {"weight": 3})
    assert (
        relative_error(shotbench.reconstruct(scan, method, **first.used[1]).image[1], first.image[1]) < 1e-4
    )
    assert relative_error(shotbench.reconstruct(scan, method).image[1], first.image[1]) > 1e-3


def test_julep_stops_at_its_tolerance_and_says_when():
    result = shotbench.reconstruct(simulate(**SMALL).acquisition, "julep", tolerance=1e-3)
    change = result.history[1]["change"]
    assert change[-1] < 1e-3 <= change[:-1].min()
    assert result.used[1]["iterations"] == len(change)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"multiband": 2, "coils": 16},
        {"partial_fourier": 0.625},
        {"b0_offset_hz": 40, "field_map": True, "field_map_noise_hz": 0},
    ],
    ids=str,
)
def test_the_central_problem_explains_the_centre_of_the_data(keys):
    case = simulate(matrix=(49, 46), **keys)
    problem = problems(case.acquisition)[1]
    centre = central_problem(problem, 24)
    shots = case.truth.dwi[1] * np.exp(1j * case.truth.shot_phase[1]) / problem.units.image
    small = resample(shots, (24, 24)) * (49 * 46) ** 0.5 / 24
    assert relative_error(centre.encoding.forward(small), centre.kspace) < 0.05


def test_julep_finds_the_phases_on_a_smaller_centre():
    case = simulate(matrix=(49, 46), coils=16, snr=100, phase_strength=1)
    assert error(case, "julep", centre_size=24) < 0.04 < 0.2 < error(case, "sense")


def test_a_shot_without_central_lines_leaves_the_problem_whole():
    problem = problems(simulate(shots=12).acquisition)[1]
    assert central_problem(problem, 8) is problem


def test_the_scan_normal_is_that_of_each_volume():
    own = problems(simulate(matrix=(16, 12), shots=4, skipped_shots=1, directions=2).acquisition)
    together = scan_normal([problem.encoding for problem in own])(np.concatenate([p.rhs for p in own]))
    assert relative_error(together, np.concatenate([p.encoding.normal(p.rhs) for p in own])) < 1e-5


def test_power_iteration_finds_the_largest_eigenvalue():
    assert largest_eigenvalue(lambda x: x * [3, 1, 0], np.zeros(3)) == pytest.approx(3)
    assert largest_eigenvalue(lambda x: 0 * x, np.zeros(3)) == 0


@pytest.mark.parametrize("start", ["muse", "shot-llr"])
def test_spa_llr_is_far_better_than_muse_on_noisy_data(start):
    case = shotbench.simulate(shotbench.Scenario(matrix=32, coils=8, shots=2, directions=8, snr=10))
    assert error(case, "spa-llr", start=start) < 0.8 * error(case, "muse")


@pytest.mark.parametrize("method", ["pocs-ice", "julep"])
def test_on_epi4_it_is_within_a_quarter_of_the_oracle(test_data, method):
    case = shotbench.load_case(test_data / "cases" / "epi4.h5")
    assert error(case, method, "nrmse") < 1.25 * error(case, "known-phase", "nrmse")
