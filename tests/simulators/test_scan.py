import numpy as np
import pytest
import scipy.io
import sigpy

import shotbench
from shotbench.plugins.phantoms import simulation_of
from tests.battery import relative_error

INF = float("inf")


def simulate(seed=0, **keys):
    defaults = {"matrix": (45, 48), "coils": 4, "shots": 3, "directions": 1, "coil_maps": "true"}
    return shotbench.simulate(shotbench.Scenario(**defaults | keys), seed)


def modelled(case, maps):
    """The case file's equation, with sigpy's FFT."""
    images = case.truth.dwi[:, None] * np.exp(1j * case.truth.shot_phase)
    grids = sigpy.fft(maps[:, 0] * images, axes=(-2, -1))
    lines = case.acquisition.lines[:, :, None, :, None]
    return np.take_along_axis(grids, lines, axis=3) * (lines >= 0)


@pytest.mark.parametrize("keys", [{}, {"acceleration": 2, "partial_fourier": 0.75}])
def test_data_follows_the_truth_but_is_no_inverse_crime(keys):
    same_grid, finer = (simulate(snr=INF, oversampling=factor, **keys) for factor in (1, 2))
    assert (
        relative_error(same_grid.acquisition.kspace, modelled(same_grid, same_grid.acquisition.coil_maps))
        < 1e-5
    )
    assert (
        1e-3 < relative_error(finer.acquisition.kspace, modelled(finer, finer.acquisition.coil_maps)) < 0.06
    )


def test_snr_is_the_mean_b0_signal_over_the_complex_noise():
    clean, noisy = simulate(snr=INF), simulate(snr=10)
    expected = clean.truth.dwi[0][clean.truth.mask].mean() / 10
    for name in ("kspace", "calibration"):
        noise = getattr(noisy.acquisition, name) - getattr(clean.acquisition, name)
        assert noise.std() == pytest.approx(expected, rel=0.03)


def test_streams_are_independent():
    first = simulate()
    assert np.array_equal(first.acquisition.kspace, simulate().acquisition.kspace)
    assert np.array_equal(first.truth.shot_phase, simulate(snr=5, coils=2).truth.shot_phase)
    assert np.array_equal(first.acquisition.kspace[0], simulate(phase_strength=2).acquisition.kspace[0])
    assert not np.allclose(first.truth.shot_phase, simulate(seed=1).truth.shot_phase)
    assert np.ptp(first.truth.shot_phase[0], axis=0).max() == 0


def test_methods_get_no_true_maps_unless_asked():
    assert simulate(coil_maps="estimated").acquisition.coil_maps is None


@pytest.fixture(scope="module")
def coil_images():
    case = simulate(snr=INF)
    return case.acquisition.coil_maps[:, 0] * case.truth.dwi[0] * 1e-6


@pytest.mark.parametrize("name", ["scan.npy", "scan.mat"])
def test_measured_kspace_is_split_into_shots(tmp_path, coil_images, name):
    kspace = sigpy.fft(np.stack([0 * coil_images, coil_images]), axes=(-2, -1)).transpose(3, 2, 0, 1)
    np.save(tmp_path / "scan.npy", kspace)
    scipy.io.savemat(tmp_path / "scan.mat", {"data": kspace, "te": 3.0})
    case = shotbench.simulate(shotbench.Scenario(kspace=tmp_path / name, axes=["x", "y", "slice", "coil"]))
    magnitude = np.linalg.norm(coil_images, axis=0)
    assert relative_error(case.truth.dwi[0, 0], magnitude) < 1e-5
    assert relative_error(case.acquisition.kspace, modelled(case, (coil_images / magnitude)[:, None])) < 1e-5
    assert case.truth.shot_phase.std(axis=1).mean() > 0.3


@pytest.mark.parametrize(
    ("change", "axes", "message"),
    [
        (lambda k: k, "y x", "names 2 axes"),
        (lambda k: k, "coll y x", "did you mean 'coil'"),
        (np.abs, "coil y x", "k-space is complex"),
        (lambda k: k * (np.arange(45) % 2)[:, None], "coil y x", "fully sampled"),
        (lambda k: k * (np.arange(45) > 10)[:, None], "coil y x", "fully sampled"),
        (lambda k: np.fft.ifftshift(k, (1, 2)), "coil y x", "does not peak in the middle"),
        (lambda k: sigpy.ifft(k, axes=(1, 2)), "coil y x", "not images"),
        (lambda k: np.tile(k, (3, 1, 1)), "y coil x", "with axes y=12, coil=45, x=48"),
        (lambda k: k * np.nan, "coil y x", "NaN"),
    ],
)
def test_unusable_kspace_is_refused(tmp_path, coil_images, change, axes, message):
    np.save(tmp_path / "scan.npy", change(sigpy.fft(coil_images, axes=(-2, -1))))
    with pytest.raises(shotbench.InputError, match=message):
        shotbench.simulate(shotbench.Scenario(kspace=tmp_path / "scan.npy", axes=axes))


@pytest.mark.parametrize("keys", [{"navigators": True, "ghost_phase": 0.2}, {"folding": "retrospective"}])
def test_draws_that_are_simulated_together_equal_those_simulated_alone(keys):
    simulation = simulation_of(shotbench.Scenario(matrix=16, coils=4, directions=1, multiband=2, **keys))
    for repeat, case in enumerate(simulation.draws(3, [0, 1])):
        alone = simulation.simulate(3, repeat).acquisition
        for name in ("kspace", "calibration", "navigator", "ghost_reference"):
            assert np.array_equal(getattr(case.acquisition, name), getattr(alone, name))
