"""What holds for every method."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import shotbench
from tests.battery import relative_error

every_method = pytest.mark.parametrize("method", shotbench.available("methods"))
correcting = pytest.mark.parametrize(
    "method", [m for m in shotbench.available("methods") if "sense" not in m]
)


@cache
def simulate(**keys):
    defaults = {"matrix": (47, 44), "coils": 16, "shots": 3, "directions": 1, "snr": 100}
    return shotbench.simulate(shotbench.Scenario(**defaults | keys))


@pytest.fixture(scope="module")
def case():
    return simulate(matrix=(33, 30), coils=8)


@cache
def result(case, method):
    return shotbench.reconstruct(case.acquisition, method, truth=case.truth)


def image(case, method, **changes):
    if not changes:
        return result(case, method).image
    return shotbench.reconstruct(replace(case.acquisition, **changes), method, truth=case.truth).image


def error(case, method, **changes):
    return shotbench.score(case, image(case, method, **changes))["nrmse_dw"]


@every_method
def test_shape_determinism_and_input_left_alone(case, method):
    kspace, calibration = case.acquisition.kspace.copy(), case.acquisition.calibration.copy()
    first = image(case, method)
    assert (first.shape, first.dtype) == ((2, 1, 33, 30), np.float32)
    assert np.array_equal(first, image(case, method, kspace=case.acquisition.kspace))
    assert np.array_equal(kspace, case.acquisition.kspace)
    assert np.array_equal(calibration, case.acquisition.calibration)


@every_method
@pytest.mark.parametrize("factor", [1e-9, 1e9, np.exp(1j).item()])
def test_images_scale_with_the_data(case, method, factor):
    scaled = {name: getattr(case.acquisition, name) * factor for name in ("kspace", "calibration")}
    assert relative_error(image(case, method, **scaled) / abs(factor), image(case, method)) < 2e-3


@every_method
def test_phases_and_history_come_with_the_image(case, method):
    found = result(case, method)
    assert found.shot_phase.shape == case.truth.shot_phase.shape
    assert [sorted(history) for history in found.history] == [["change", "residual"]] * 2
    if "sense" not in method:
        assert shotbench.score(case, found, "phase_error")["phase_error"] < 0.1
        residual, change = found.history[1]["residual"], found.history[1]["change"]
        data = case.acquisition.kspace[1]
        noise = (case.truth.noise_covariance[0, 0].real * data.size) ** 0.5 / np.linalg.norm(data)
        assert 0.7 * noise < residual[-1] < 1.3 * noise
        assert len(change) == 1 or change[-1] < 0.01


@every_method
def test_zero_data_gives_zero(case, method):
    assert not image(case, method, kspace=0 * case.acquisition.kspace).any()


@every_method
def test_double_precision_is_kept(case, method):
    double = image(case, method, kspace=case.acquisition.kspace.astype(complex))
    assert double.dtype == np.float64
    assert relative_error(double, image(case, method)) < 2e-3


@every_method
def test_padding_and_the_order_of_lines_do_not_matter(case, method):
    kspace = np.pad(
        case.acquisition.kspace[:, :, :, ::-1], [(0, 0)] * 3 + [(1, 0), (0, 0)], constant_values=9
    )
    lines = np.pad(case.acquisition.lines[..., ::-1], [(0, 0), (0, 0), (1, 0)], constant_values=-1)
    assert relative_error(image(case, method, kspace=kspace, lines=lines), image(case, method)) < 2e-3


@every_method
def test_clean_data_without_shot_phase_is_recovered(method):
    assert (
        error(simulate(snr=float("inf"), phase_strength=0, oversampling=1, coil_maps="true"), method) < 0.005
    )


@every_method
@pytest.mark.parametrize("keys", [{"coils": 1}, {"matrix": 8, "shots": 8}, {"shots": 1}, {"snr": 0.1}])
def test_extremes_stay_finite(method, keys):
    case = simulate(coil_maps="true", **keys)
    assert np.isfinite(image(case, method)).all()


@correcting
@pytest.mark.parametrize(
    ("keys", "bound"),
    [
        ({}, 0.04),
        ({"shots": 2, "acceleration": 2}, 0.06),
        ({"shots": 2, "acceleration": 2, "centre_lines": 8}, 0.06),
        ({"partial_fourier": 0.75}, 0.06),
        ({"shots": 4, "skipped_shots": 1}, 0.07),
        ({"shots": 2, "multiband": 2}, 0.06),
        ({"shots": 2, "multiband": 2, "partial_fourier": 0.75}, 0.07),
    ],
    ids=str,
)
def test_shot_phase_is_removed(method, keys, bound):
    case = simulate(**keys)
    assert error(case, method) < bound
    assert error(case, "sense") > 0.2


def test_the_oracle_needs_the_truth(case):
    with pytest.raises(shotbench.InputError, match=r"truth=case\.truth"):
        shotbench.reconstruct(case.acquisition, "known-phase")
