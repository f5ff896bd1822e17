"""The absolute λ, the values that a result records, and the start."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import shotbench
from tests.battery import relative_error
from tests.scans import gridded, simulate

SMALL = {"filter_size": 3}
CARTESIAN = [
    *((name, {}) for name in ("sense", "known-phase", "muse", "tv-muse", "shot-llr")),
    *((f"{kind}mussels", SMALL) for kind in ("", "irls-", "sr-", "coil-", "rank-")),
    ("shot-llr", {"p": 0.5}),
]
OTHERS = [("llr", {"window": 12}), ("cg-sense", {}), ("pca-sense", {}), ("kq-cs", {"window": 24})]


@cache
def case_of(method):
    """Neither the data nor the maps are near 1, so that a wrong unit shows."""
    keys = {"trajectory": "spiral"} if method in ("cg-sense", "pca-sense", "kq-cs") else {}
    case = simulate(matrix=24, coils=6, shots=2, snr=15, phase_strength=1, **keys)
    shading = np.linspace(0.15, 0.25, 24, dtype=np.float32)
    return replace(case, acquisition=scaled(case.acquisition, data=300, maps=shading))


def scaled(scan, data, maps):
    return replace(scan, kspace=scan.kspace * data, coil_maps=scan.coil_maps * maps)


def run(method, scan=None, **parameters):
    case = case_of(method)
    return shotbench.reconstruct(scan or case.acquisition, method, truth=case.truth, **parameters)


@pytest.mark.parametrize(("method", "fixed"), CARTESIAN + OTHERS, ids=str)
def test_the_recorded_values_reproduce_the_image(method, fixed):
    weights = {"tv_weight": 4, "l1_weight": 4} if method == "kq-cs" else {"weight": 4}
    first = run(method, **fixed, **weights)
    again = run(method, **fixed | first.used[1])
    assert relative_error(again.image[1], first.image[1]) < 1e-4
    assert relative_error(run(method, **fixed).image[1], first.image[1]) > 1e-3
    assert np.array_equal(run(method, **again.parameters).image, again.image)


@pytest.mark.parametrize(
    ("method", "fixed", "key", "degree"),
    [
        *((name, {}, "lam", 2) for name in ("muse", "cg-sense")),
        *((name, {}, "lam", 1) for name in ("tv-muse", "shot-llr", "llr")),
        ("rank-mussels", SMALL, "lam", 2),
        ("irls-mussels", SMALL, "lam", 0),
        ("irls-mussels", SMALL | {"p": 0.5}, "lam", 0.5),
        ("kq-cs", {}, "tv_lam", 1),
        ("kq-cs", {}, "l1_lam", 1),
    ],
    ids=str,
)
def test_lambda_has_the_units_of_its_cost_function(method, fixed, key, degree):
    """The misfit grows with the square of the data, and the image with the data over the maps."""
    other = run(method, scaled(case_of(method).acquisition, data=7, maps=3), **fixed).used[1][key]
    assert other / run(method, **fixed).used[1][key] == pytest.approx(7**2 / (7 / 3) ** degree, rel=0.01)


def test_lambda_is_that_of_the_plain_cost_function():
    """With one fully sampled shot, AᴴA is Σ|S|², so the minimum of ‖Ax − y‖² + λ‖x‖² has a closed form."""
    scan = simulate(matrix=24, coils=3, shots=1, snr=20).acquisition
    shading = np.linspace(0.5, 3, 24, dtype=np.float32)
    scan, lam = scaled(scan, data=50, maps=shading), 2.0
    coils = np.fft.fftshift(np.fft.ifft2(np.fft.ifftshift(gridded(scan), (1, 2)), norm="ortho"), (1, 2))
    maps = scan.coil_maps[:, 0]
    wanted = np.abs((maps.conj() * coils).sum(axis=0)) / ((np.abs(maps) ** 2).sum(axis=0) + lam)
    found = shotbench.reconstruct(scan, "sense", lam=lam).image[1, 0]
    assert relative_error(found / found.mean(), wanted / wanted.mean()) < 1e-4


@pytest.mark.parametrize(
    ("method", "values", "message"),
    [
        ("muse", {"lam": 1.0, "weight": 1.0}, "give lam or weight, not both"),
        ("shot-llr", {"lam": 1.0, "weight": 2.0}, "give lam or weight, not both"),
        ("kq-cs", {"l1_lam": 1.0, "l1_weight": 2.0}, "give l1_lam or l1_weight, not both"),
        ("mussels", {"lam": 0.0}, "lam = 0.0 is not valid"),
        ("mussels", {"lam": 1e30}, "far from the scale of this data"),
        ("mussels", {"lam": 1e-30}, "far from the scale of this data"),
    ],
    ids=str,
)
def test_a_lambda_that_makes_no_sense_is_refused(method, values, message):
    with pytest.raises(shotbench.InputError, match=message):
        run(method, **values)


@pytest.mark.parametrize(
    ("method", "steps"),
    [("tv-muse", "tv_iterations"), ("llr", "iterations"), ("shot-llr", "iterations")],
)
def test_a_convex_problem_forgets_its_start(method, steps):
    def difference(count):
        images = (run(method, start=start, **{steps: count}).image[1] for start in ("zero", "muse"))
        return relative_error(*images)

    assert difference(40) < 2e-3 < difference(1)


@pytest.mark.parametrize("method", [name for name, fixed in CARTESIAN if fixed == SMALL])
def test_mussels_finds_the_image_from_each_start(method):
    best = run(method, **SMALL).image[1]
    for start in ("zero", "sense"):
        assert 0 < relative_error(run(method, start=start, **SMALL).image[1], best) < 0.1
