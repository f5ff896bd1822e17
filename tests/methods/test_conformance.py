"""What holds for every method."""

from dataclasses import replace

import numpy as np
import pytest

import shotbench
from shotbench.operators.encoding import Encoding
from shotbench.simulators.streams import complex_noise
from tests.battery import relative_error

every_method = pytest.mark.parametrize("method", shotbench.available("methods"))
correcting = pytest.mark.parametrize("method", ["known-phase", "muse", "irls-mussels"])


def simulate(**keys):
    defaults = {"matrix": (47, 44), "coils": 16, "shots": 3, "directions": 1, "snr": 100}
    return shotbench.simulate(shotbench.Scenario(**defaults | keys))


@pytest.fixture(scope="module")
def case():
    return simulate()


def image(case, method, **changes):
    return shotbench.reconstruct(replace(case.acquisition, **changes), method, truth=case.truth).image


def error(case, method, **changes):
    return shotbench.score(case, image(case, method, **changes))["nrmse_dw"]


@every_method
def test_shape_determinism_and_input_left_alone(case, method):
    kspace, calibration = case.acquisition.kspace.copy(), case.acquisition.calibration.copy()
    first = image(case, method)
    assert (first.shape, first.dtype) == ((2, 1, 47, 44), np.float32)
    assert np.array_equal(first, image(case, method))
    assert np.array_equal(kspace, case.acquisition.kspace)
    assert np.array_equal(calibration, case.acquisition.calibration)


@every_method
@pytest.mark.parametrize("factor", [1e-9, 1e9, np.exp(1j).item()])
def test_images_scale_with_the_data(case, method, factor):
    scaled = {name: getattr(case.acquisition, name) * factor for name in ("kspace", "calibration")}
    assert relative_error(image(case, method, **scaled) / abs(factor), image(case, method)) < 2e-3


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
    [({}, 0.06), ({"shots": 2, "acceleration": 2}, 0.08), ({"partial_fourier": 0.75}, 0.08)],
)
def test_shot_phase_is_removed(method, keys, bound):
    case = simulate(**keys)
    assert error(case, method) < bound
    assert error(case, "sense") > 0.2


@correcting
def test_multiband(method):
    bands = [simulate(slice_mm=height, shots=2, coil_maps="true", coils=32) for height in (-20, 40)]
    parts = {"dwi": 1, "mask": 0, "shot_phase": 2}
    truth = shotbench.Truth(
        **{
            name: np.concatenate([getattr(b.truth, name) for b in bands], axis)
            for name, axis in parts.items()
        }
    )
    scan, maps = bands[0].acquisition, np.concatenate([b.acquisition.coil_maps for b in bands], axis=1)
    phase = np.pi * (scan.lines // 2)[..., None] * np.arange(2)
    shots = truth.dwi[:, None] * np.exp(1j * truth.shot_phase)
    kspace = np.stack([Encoding(maps, scan.lines[v], phase[v]).forward(shots[v]) for v in range(2)])
    kspace += complex_noise(np.random.default_rng(0), kspace.shape, 0.003)
    folded = replace(scan, kspace=kspace, coil_maps=maps, slice_phase=phase, calibration=None)
    assert error(shotbench.Case(folded, truth), method) < 0.06


def test_the_oracle_needs_the_truth(case):
    with pytest.raises(shotbench.InputError, match=r"truth=case\.truth"):
        shotbench.reconstruct(case.acquisition, "known-phase")
