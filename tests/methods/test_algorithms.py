from dataclasses import replace

import numpy as np
import pytest
from sigpy.mri.app import SenseRecon

import shotbench
from shotbench.core.grid import Grid
from shotbench.operators.cartesian.column_normal import ColumnNormal
from shotbench.operators.cartesian.encoding import CartesianEncoding, LineEncoding
from shotbench.operators.fourier import ifft
from shotbench.operators.liftings.hankel import ExplicitLifting
from shotbench.recon.cartesian_problem import CartesianProblem
from tests.battery import relative_error
from tests.scans import error


def simulate(**keys):
    defaults = {"matrix": 48, "coils": 12, "shots": 2, "directions": 1, "coil_maps": "true"}
    return shotbench.simulate(shotbench.Scenario(**defaults | keys))


def problem_of(scan):
    encoding = LineEncoding(scan.coil_maps, scan.lines[1], np.zeros((*scan.lines[1].shape, 1)))
    return CartesianProblem(
        columns=ColumnNormal(encoding), kspace=scan.kspace[1], grid=Grid(scan.matrix, scan.fov_mm)
    )


def test_sense_equals_sigpys():
    scan = simulate(acceleration=2).acquisition
    kspace = np.zeros((12, 48, 48), complex)
    kspace[:, scan.lines[1].ravel()] = np.hstack(list(scan.kspace[1]))
    theirs = SenseRecon(kspace, scan.coil_maps[:, 0].astype(complex), max_iter=100, show_pbar=False).run()
    assert relative_error(shotbench.reconstruct(scan, "sense", weight=0).image[1, 0], np.abs(theirs)) < 1e-4


def test_known_phase_leaves_half_of_the_noise():
    case = simulate(snr=50, oversampling=1, phase_strength=0)
    image = shotbench.reconstruct(case.acquisition, "known-phase", truth=case.truth).image
    noise = case.truth.dwi[0][case.truth.mask].mean() / 50
    assert shotbench.score(case, image)["rmse"] == pytest.approx(noise / np.sqrt(2), rel=0.05)


@pytest.mark.parametrize("keys", [{}, {"shots": 4, "partial_fourier": 0.75}, {"coils": 4, "shots": 4}])
def test_the_noise_level_is_found(keys):
    case = simulate(snr=10, **keys)
    noise = case.truth.dwi[0][case.truth.mask].mean() / 10
    assert problem_of(case.acquisition).noise_variance ** 0.5 == pytest.approx(noise, rel=0.1)


@pytest.mark.parametrize(
    ("keys", "partial"),
    [({}, False), ({"acceleration": 3}, False), ({"matrix": 47}, False), ({"partial_fourier": 0.875}, True)],
)
def test_symmetry_is_on_under_partial_fourier_only(keys, partial):
    scan = simulate(**keys).acquisition
    default, chosen = (
        shotbench.reconstruct(scan, "irls-mussels", symmetry=s, iterations=2) for s in (None, partial)
    )
    assert np.array_equal(default.image, chosen.image)


def test_symmetry_fills_in_partial_fourier():
    case = simulate(partial_fourier=0.625, snr=200, matrix=64)
    without, with_it = (
        shotbench.score(case, shotbench.reconstruct(case.acquisition, "irls-mussels", symmetry=s).image)[
            "nrmse"
        ]
        for s in (False, True)
    )
    assert with_it < 0.8 * without


@pytest.mark.parametrize("parameters", [{}, {"symmetry": True}, {"p": 1}, {"combine": "aligned"}])
def test_the_fast_route_agrees_with_the_explicit_lifting(parameters):
    case = simulate(matrix=64, shots=3, snr=100)
    fast, explicit = (
        shotbench.reconstruct(
            case.acquisition, "irls-mussels", lifting=lifting, filter_size=5, **parameters
        ).image
        for lifting in ("circular", "explicit")
    )
    assert 0 < relative_error(fast[1], explicit[1]) < 0.02
    assert shotbench.score(case, fast)["nrmse_dw"] < 0.05


def test_irls_at_p_1_thresholds_singular_values():
    """With full sampling and 1 × 1 filters, min ‖x − y‖² + λ‖x‖_* has the closed form s − λ/2."""
    left, _, right = np.linalg.svd(np.random.default_rng(0).standard_normal((64, 3)), full_matrices=False)
    images = ifft(((left * [30, 20, 10]) @ right).T.reshape(3, 8, 8) + 0j)
    encoding = CartesianEncoding(
        np.ones((1, 1, 8, 8), complex), np.tile(np.arange(8), (3, 1)), np.zeros((3, 8, 1))
    )
    scan = shotbench.Acquisition(
        kspace=encoding.forward(images[:, None])[None],
        lines=encoding.lines[None],
        coil_maps=encoding.coil_maps,
        matrix=(8, 8),
        fov_mm=(200, 200),
        bvals=[1000],
        bvecs=[[1, 0, 0]],
    )
    settings = {"p": 1, "filter_size": 1, "rescale": False, "iterations": 60, "lam": 10}
    ours = shotbench.reconstruct(scan, "irls-mussels", **settings).image[0, 0]

    def thresholded(amount):
        shrunk = ((left * (np.array([30, 20, 10]) - amount)) @ right).reshape(64, 3)
        return np.sqrt((np.abs(ExplicitLifting(1, False).adjoint(shrunk + 0j, (3, 8, 8))) ** 2).mean(axis=0))

    best = min(np.linspace(0, 10, 501), key=lambda amount: relative_error(ours, thresholded(amount)))
    assert best == pytest.approx(settings["lam"] / 2, abs=0.05)
    assert relative_error(ours, thresholded(best)) < 2e-3


def test_b0_volumes_are_corrected_on_request():
    case = simulate()
    mislabelled = replace(case.acquisition, bvals=[1000, 0])
    trusting, careful = (
        shotbench.score(case, shotbench.reconstruct(mislabelled, "muse", correct_b0=b).image)["nrmse_dw"]
        for b in (False, True)
    )
    assert careful < 0.07 < 0.15 < trusting


@pytest.mark.parametrize(
    ("method", "parameters", "message"),
    [
        ("mussel", {}, "did you mean"),
        ("irls-mussels", {"filtersize": 4}, "did you mean 'filter_size'"),
        ("irls-mussels", {"filter_size": 40}, "larger than the matrix"),
        ("irls-mussels", {"lifting": "explict"}, "did you mean 'explicit'"),
        ("coil-mussels", {"coil_weight": 1e5}, "less than or equal to 1000"),
        ("mussels", {"p": 0}, 'need solver = "irls"'),
        ("shot-llr", {"patch_size": 7}, "multiple of 2"),
        ("shot-llr", {"patch_size": 32}, "larger than the matrix"),
        ("muse", {"phase": "navigator"}, "needs a case with navigators"),
        ("muse", {"weight": -1}, "weight = -1"),
    ],
)
def test_bad_parameters_are_named(small_case, method, parameters, message):
    with pytest.raises(shotbench.InputError, match=message):
        shotbench.reconstruct(small_case.acquisition, method, **parameters)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["muse", "irls-mussels", "joint-phase"])
def test_less_noise_never_does_harm_under_partial_fourier_with_estimated_maps(method):
    keys = {"partial_fourier": 0.625, "shots": 3, "coil_maps": "estimated", "matrix": 64}
    noisy, clean = (error(simulate(snr=snr, **keys), method) for snr in (100, float("inf")))
    assert clean < 1.1 * noisy


def test_irls_still_denoises_at_very_low_snr():
    case = simulate(snr=3, shots=4, coils=32, matrix=64)
    assert error(case, "irls-mussels") < 1.2 * error(case, "known-phase")
