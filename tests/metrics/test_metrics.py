from dataclasses import replace

import numpy as np
import pytest

import shotbench
from shotbench.phantoms.directions import even_shells


def uniform(case, axial, radial):
    cosines = case.acquisition.bvecs @ np.array([1, 1, 0]) / np.sqrt(2)
    signal = np.exp(-case.acquisition.bvals * (radial + (axial - radial) * cosines**2))
    return signal[:, None, None, None] * np.ones(case.truth.dwi.shape)


def test_no_scale_is_fitted(small_case):
    truth = small_case.truth
    scores = shotbench.score(small_case, 3 * truth.dwi)
    rms = np.sqrt(np.mean(truth.dwi[:, truth.mask] ** 2))
    expected = {"nrmse": 2, "nrmse_dw": 2, "nsse": 4, "rmse": 2 * rms, "fa_error": 0}
    assert {name: scores[name] for name in expected} == pytest.approx(expected, abs=1e-5)


def test_only_magnitudes_inside_the_mask_count(small_case):
    image = 1j * np.where(small_case.truth.mask, small_case.truth.dwi, 99)
    assert shotbench.score(small_case, image[:, 0], "nrmse") == {"nrmse": 0}


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
@pytest.mark.parametrize("b0", [0, 5])
def test_fa_error_has_its_closed_form_in_any_units(small_case, scale, b0):
    scan = replace(small_case.acquisition, bvals=np.maximum(small_case.acquisition.bvals, b0))
    case = shotbench.Case(scan, replace(small_case.truth, dwi=scale * uniform(small_case, 1e-3, 1e-3)))
    error = shotbench.score(case, scale * uniform(small_case, 1.7e-3, 0.3e-3))["fa_error"]
    assert error == pytest.approx(1.4 / np.sqrt(1.7**2 + 2 * 0.3**2), rel=1e-4)


def test_a_zero_image_has_finite_scores(small_case):
    scores = shotbench.score(small_case, 0 * small_case.truth.dwi)
    assert scores["nrmse"] == 1
    assert scores["fa_error"] == pytest.approx(small_case.truth.fa[small_case.truth.mask].mean(), rel=1e-5)


def test_fa_is_refused_where_no_tensor_is_determined(small_case):
    flat = even_shells([(1000, 6)]).bvecs * (1, 1, 0)
    case = shotbench.Case(replace(small_case.acquisition, bvecs=flat), small_case.truth)
    assert "fa_error" not in shotbench.score(case, case.truth.dwi)
    with pytest.raises(shotbench.InputError, match="6 independent directions"):
        shotbench.score(case, case.truth.dwi, ["fa_error"])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda a: a.swapaxes(2, 3), "has shape"),
        (lambda a: a[:1], "has shape"),
        (lambda a: a * np.nan, "NaN"),
    ],
)
def test_bad_images_are_refused(small_case, change, message):
    with pytest.raises(shotbench.InputError, match=message):
        shotbench.score(small_case, change(small_case.truth.dwi))
