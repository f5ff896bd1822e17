"""What holds for every method."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import shotbench
from shotbench.methods import catalogue
from tests.battery import relative_error
from tests.scans import CLEAN, TINY_NETWORK

# `flat` does not reconstruct the data. It is tested in test_oracles.py.
METHODS = {name: method for name, method in catalogue.METHODS.items() if name != "flat"}
CARTESIAN, SPIRAL = ([name for name in METHODS if not METHODS[name].obstacle(kind)] for kind in (True, False))
# Each other name of a method is tried on lines only.
PAIRS = [(m, "epi") for m in CARTESIAN] + [(m, "spiral") for m in SPIRAL if not m.startswith("sms-")]
BLIND = ("sense", "sms-sense")
COSTLY = [("joint-phase", "spiral"), ("unrolled-admm", "epi"), ("coil-mussels", "epi")]
SLOW = pytest.mark.slow
every_method = pytest.mark.parametrize(
    ("method", "trajectory"),
    [pytest.param(*pair, marks=[SLOW] * (pair in COSTLY or pair[0].startswith("sms-"))) for pair in PAIRS],
)


@cache
def simulate(**keys):
    defaults = {"matrix": (47, 44), "coils": 16, "shots": 3, "directions": 1, "snr": 100}
    return shotbench.simulate(shotbench.Scenario(**defaults | keys))


@pytest.fixture
def case(trajectory):
    return simulate(matrix=(33, 30), coils=8, trajectory=trajectory)


def reconstruct(scan, method, truth):
    return shotbench.reconstruct(
        scan, method, truth=truth, **TINY_NETWORK if method == "unrolled-admm" else {}
    )


@cache
def result(case, method):
    return reconstruct(case.acquisition, method, case.truth)


def image(case, method, **changes):
    if not changes:
        return result(case, method).image
    return reconstruct(replace(case.acquisition, **changes), method, case.truth).image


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


@SLOW
@every_method
@pytest.mark.parametrize("factor", [1e-9, 1e9, np.exp(1j).item()])
def test_images_scale_with_the_data(case, method, factor):
    scaled = {name: getattr(case.acquisition, name) * factor for name in ("kspace", "calibration")}
    assert relative_error(image(case, method, **scaled) / abs(factor), image(case, method)) < 2e-3


@pytest.mark.parametrize(("method", "trajectory"), PAIRS)
def test_phases_and_history_come_with_the_image(case, method):
    found = result(case, method)
    assert found.shot_phase.shape == case.truth.shot_phase.shape
    assert [sorted(history) for history in found.history] == [["change", "residual"]] * 2
    if method not in BLIND:
        assert shotbench.score(case, found, "phase_error")["phase_error"] < 0.1
        residual, change = found.history[1]["residual"], found.history[1]["change"]
        data = case.acquisition.kspace[1]
        noise = (case.truth.noise_covariance[0, 0].real * data.size) ** 0.5 / np.linalg.norm(data)
        if case.acquisition.trajectory is not None:  # its residual is weighted
            noise = result(case, "known-phase").history[1]["residual"][-1]
        assert 0.7 * noise < residual[-1] < 1.3 * noise
        assert len(change) == 1 or change[-1] < 0.01


@every_method
def test_zero_data_gives_zero(case, method):
    assert not image(case, method, kspace=0 * case.acquisition.kspace).any()


@SLOW
@every_method
def test_double_precision_is_kept(case, method):
    double = image(case, method, kspace=case.acquisition.kspace.astype(complex))
    assert double.dtype == np.float64
    assert relative_error(double, image(case, method)) < 2e-3


@every_method
def test_padding_and_the_order_of_lines_do_not_matter(case, method):
    def padded(array, axis, value):
        widths = [(int(own == axis), 0) for own in range(array.ndim)]
        return np.pad(np.flip(array, axis), widths, constant_values=value)

    name, value = ("lines", -1) if case.acquisition.trajectory is None else ("trajectory", np.nan)
    changes = {
        "kspace": padded(case.acquisition.kspace, 3, 9),
        name: padded(getattr(case.acquisition, name), 2, value),
    }
    assert relative_error(image(case, method, **changes), image(case, method)) < 2e-3


@SLOW
@every_method
def test_clean_data_without_shot_phase_is_recovered(method, trajectory):
    assert error(simulate(**CLEAN, trajectory=trajectory), method) < (0.005 if trajectory == "epi" else 0.01)


@SLOW
@every_method
@pytest.mark.parametrize("keys", [{"coils": 1}, {"matrix": 8, "shots": 8}, {"shots": 1}, {"snr": 0.1}])
def test_extremes_stay_finite(method, trajectory, keys):
    if trajectory == "spiral":  # 8 shots leave so small a matrix no dense centre
        keys = {"coils": 4, "matrix": 24} | keys | {"shots": min(keys.get("shots", 2), 2)}
    case = simulate(coil_maps="true", trajectory=trajectory, **keys)
    assert np.isfinite(image(case, method)).all()


@pytest.mark.parametrize("method", [m for m in METHODS if m not in BLIND])
def test_shot_phase_is_removed(method):
    """The quick tier's accuracy test of every method, on EPI if the method takes it and else on a spiral."""
    case = simulate() if method in CARTESIAN else simulate(trajectory="spiral")
    assert error(case, method) < 0.04
    assert error(case, "sense") > 0.2


@pytest.mark.parametrize("method", BLIND)
def test_a_method_that_ignores_shot_phase_is_accurate_without_it(method):
    assert error(simulate(phase_strength=0), method) < 0.04


@SLOW
@pytest.mark.parametrize("method", [m for m in CARTESIAN if m not in BLIND])
@pytest.mark.parametrize(
    ("keys", "bound"),
    [
        ({"shots": 2, "acceleration": 2}, 0.06),
        ({"shots": 2, "acceleration": 2, "centre_lines": 8}, 0.06),
        ({"partial_fourier": 0.75}, 0.06),
        ({"shots": 4, "skipped_shots": 1}, 0.07),
        ({"shots": 2, "multiband": 2}, 0.06),
        ({"shots": 2, "multiband": 2, "partial_fourier": 0.75}, 0.07),
    ],
    ids=str,
)
def test_shot_phase_is_removed_from_accelerated_scans(method, keys, bound):
    case = simulate(**keys)
    assert error(case, method) < bound
    assert error(case, "sense") > 0.2


@pytest.mark.parametrize(
    ("method", "trajectory"),
    [
        (m, kind)
        for kind, takers in (("epi", CARTESIAN), ("spiral", SPIRAL))
        for m in METHODS
        if m not in takers
    ],
)
def test_a_method_says_what_it_takes(case, method):
    with pytest.raises(shotbench.InputError, match=f"{method} supports .* only, and this case has"):
        image(case, method)


@pytest.mark.parametrize("trajectory", ["epi"])
def test_the_oracle_needs_the_truth(case):
    with pytest.raises(shotbench.InputError, match=r"truth=case\.truth"):
        shotbench.reconstruct(case.acquisition, "known-phase")
