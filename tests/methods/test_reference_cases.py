"""Cases from an independent simulator and a real scanner."""

import pytest

import shotbench


@pytest.mark.parametrize(
    ("name", "method", "bound"),
    [
        ("epi4", "known-phase", 0.037),
        ("epi4", "muse", 0.040),
        ("epi4", "irls-mussels", 0.044),
        ("epi4", "sr-mussels", 0.040),
        ("epi4", "joint-phase", 0.038),
        ("epi4-partial", "muse", 0.070),
        pytest.param("epi4-partial", "joint-phase", 0.057, marks=pytest.mark.slow),
        pytest.param("epi8", "sr-mussels", 0.20, marks=pytest.mark.slow),
        ("epi8", "joint-phase", 0.045),
        ("sms2", "sms-muse", 0.038),
        ("sms2", "sms-mussels", 0.040),
        ("sms2", "joint-phase", 0.038),
        ("sms3", "sms-muse", 0.055),
        ("sms3", "sms-mussels", 0.050),
        ("sms3", "joint-phase", 0.032),
        pytest.param("head32", "joint-phase", 0.032, marks=pytest.mark.slow),
        ("epi4-partial", "known-phase", 0.057),
        ("epi4-partial", "irls-mussels", 0.060),
        ("sms2", "known-phase", 0.037),
        ("sms3", "known-phase", 0.029),
        ("head32", "muse", 0.032),
        ("head32", "irls-mussels", 0.032),
        ("epi4", "shot-llr", 1.05 * 0.0571),  # the error of `bart pics` at its best λ, with a fitted scale
        ("epi8", "shot-llr", 1.05 * 0.176),  # likewise
        pytest.param("vivo8", "irls-mussels", 0.115, marks=pytest.mark.slow),
        pytest.param("vivo-blips", "rank-mussels", 0.060, marks=pytest.mark.slow),
    ],
)
def test_accuracy(test_data, name, method, bound):
    case = shotbench.load_case(test_data / "cases" / f"{name}.h5")
    image = shotbench.reconstruct(case.acquisition, method, truth=case.truth).image
    assert shotbench.score(case, image)["nrmse"] <= bound


def test_a_spiral_case_loads_and_cartesian_methods_refuse_it(test_data):
    case = shotbench.load_case(test_data / "cases" / "spiral8.h5")
    with pytest.raises(shotbench.InputError, match="Cartesian"):
        shotbench.reconstruct(case.acquisition, "muse")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("key", "path", "others", "bounds"),
    [
        ("kspace", "head32.mat", {"axes": ["y", "x", "slice", "coil"]}, {"nrmse": 0.032}),
        ("phantom", "dti/dwi.nii.gz", {}, {"nrmse": 0.07, "fa_error": 0.04}),
    ],
)
def test_real_scans(test_data, key, path, others, bounds):
    case = shotbench.simulate(shotbench.Scenario(**{key: test_data / "scans" / path}, **others))
    ghosted, corrected = (
        shotbench.score(case, shotbench.reconstruct(case.acquisition, method).image)
        for method in ("sense", "muse")
    )
    for metric, bound in bounds.items():
        assert corrected[metric] < bound < ghosted[metric] / 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "method"),
    [({"shots": 2, "multiband": 2, "phase_strength": 0}, "joint-phase"), ({"shots": 8}, "irls-mussels")],
    ids=["slices with like coil maps", "eight shots with little noise"],
)
def test_ill_conditioned_measured_scans(test_data, keys, method):
    scenario = shotbench.Scenario(kspace=test_data / "scans" / "head32.mat", axes="y x slice coil", **keys)
    case = shotbench.simulate(scenario)
    assert shotbench.score(case, shotbench.reconstruct(case.acquisition, method), "nrmse")["nrmse"] < 0.05
