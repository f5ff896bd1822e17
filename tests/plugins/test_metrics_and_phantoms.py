"""Python functions as metrics and as phantoms."""

import json

import numpy as np
import pytest

import shotbench
from shotbench import InputError, Scenario

PEAK = "def metric(image, reference, mask): return abs(image - reference)[:, mask].max()\n"
DISC = """
import numpy as np
def phantom(x, y, z, bvalue, direction):
    return np.exp(-1e-3 * bvalue * direction[0] ** 2) * (np.hypot(x - 30, y) < 60)
"""
SMALL = {"matrix": (24, 22), "fov_mm": 220, "coils": 4, "shots": 2, "directions": 2}


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (lambda image, reference: (image - reference).max(), 2),
        (lambda a, b, scale=3: scale * (a - b).max(), 6),
        (lambda image, reference=None: (image - reference).max(), 2),
        (lambda *images: len(images), 2),
        (lambda image: image.ndim, 4),
        (lambda image, threshold=0.5: np.mean(threshold), 0.5),
        (lambda image, *, power=3: power, 3),
        (lambda image, **options: len(options), 0),
        (lambda image, mask: mask.ndim, 3),
        (lambda image, reference, *, case: case.acquisition.coils, 6),
    ],
)
def test_a_metric_gets_what_it_asks_for(case, function, expected):
    assert shotbench.score(case, case.truth.dwi + 2, function) == {"<lambda>": pytest.approx(expected)}


def test_a_metric_cannot_spoil_the_next(case):
    def spoil(image, reference, mask):
        image[:], reference[:], mask[:] = 0, 1, False
        return 0

    assert shotbench.score(case, 1.5 * case.truth.dwi, [spoil, "nrmse"])["nrmse"] == pytest.approx(0.5)


def test_a_metric_is_named_by_its_function_its_file_or_its_entry_point(case, write, install):
    write("peak.py", PEAK)
    install(PEAK, "[shotbench.metrics]\nlab_peak = lab:metric\n")
    scores = shotbench.score(case, case.truth.dwi + 2, ["peak:metric", "peak.py", "lab_peak"])
    assert scores == pytest.approx({"metric": 2, "peak": 2, "lab_peak": 2})


def nrmse(image):
    return 0


@pytest.mark.parametrize(
    ("metrics", "message"),
    [
        (lambda image: np.nan, "its value is NaN"),
        (lambda image: None, "one real number, not NoneType"),
        (lambda image: "1", "one real number, not str"),
        (lambda image: np.complex64(1j), "one real number, not complex64"),
        (lambda image: np.ones(2), "one real number, not ndarray"),
        (lambda image: 1 / 0, "ZeroDivisionError"),
        (lambda image, reference, power: 0, "its parameter power needs a default"),
        (lambda: 0, "must take an image first"),
        ([lambda image: 0, lambda image: 1], "two metrics have the name <lambda>"),
        (nrmse, "has the name of a built-in metric"),
        ("nrsme", "did you mean 'nrmse'"),
    ],
)
def test_a_wrong_metric_is_refused(case, metrics, message):
    with pytest.raises(InputError, match=message):
        shotbench.score(case, case.truth.dwi, metrics)


def test_the_command_scores_with_own_metrics_and_without_truth(case, write, cli):
    write("peak.py", PEAK)
    shotbench.save_case(case, "case.h5")
    shotbench.save_case(shotbench.Case(case.acquisition), "blind.h5")
    np.save("bright.npy", case.truth.dwi + 2)
    np.save("dark.npy", 0 * case.truth.dwi)

    def scores(*arguments):
        return json.loads(cli("score", "--json", *arguments)[1])

    assert scores("case.h5", "bright.npy", "--metric", "peak.py") == {"peak": pytest.approx(2)}
    assert scores("blind.h5", "dark.npy", "--metric", "residual") == {"residual": pytest.approx(1)}
    status, _, error = cli("score", "blind.h5", "dark.npy", "--metric", "peak.py")
    assert status == 2 and "no truth/dwi" in error


@pytest.mark.parametrize("name", ["disc.py", "disc:phantom", "lab-disc"])
def test_a_phantom_lies_where_its_function_puts_it(write, install, name):
    write("disc.py", DISC)
    install(DISC, "[shotbench.phantoms]\nlab-disc = lab:phantom\n")
    case = shotbench.simulate(Scenario(phantom=name, **SMALL))
    scan, (b0, *weighted) = case.acquisition, case.truth.dwi[:, 0]
    y, x = (np.average(index, weights=b0**2) for index in np.indices(b0.shape))
    assert ((y - 12) * 220 / 24, (x - 11) * 220 / 22) == pytest.approx((0, 30), abs=1)
    assert case.truth.mask.mean() == pytest.approx(np.pi * 60**2 / 220**2, rel=0.1)
    decay = [image.sum() / b0.sum() for image in weighted]
    np.testing.assert_allclose(decay, np.exp(-(scan.bvecs[1:, 0] ** 2)), rtol=1e-4)


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("def phantom(x, y): return x", "must take x, y, z, bvalue and direction"),
        ("def phantom(x, y, z, b, g): return x", "must be a magnitude"),
        ("def phantom(x, y, z, b, g): return 0 * x", "not zero everywhere"),
        ("def phantom(x, y, z, b, g): return 1.0", "its signal has shape"),
        ("def phantom(x, y, z, b, g): return x * float('nan')", "NaN"),
        ("def phantom(x, y, z, b, g): return w", r"NameError.*\(bad.py, line 1\)"),
    ],
)
def test_a_wrong_phantom_is_refused(write, code, message):
    write("bad.py", code)
    with pytest.raises(InputError, match=message):
        shotbench.simulate(Scenario(phantom="bad.py", **SMALL))


def test_a_function_may_have_the_name_of_a_newer_built_in_metric(small_case):
    def ssim_dw(image):
        return 7

    assert shotbench.score(small_case, small_case.truth.dwi, ssim_dw) == {"ssim_dw": 7}
