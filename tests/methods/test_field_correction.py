"""Every method corrects distortion when the case has a field map."""

from dataclasses import replace
from functools import cache

import pytest

import shotbench
from shotbench.methods.catalogue import METHODS
from tests.scans import TINY_NETWORK, error, simulate

FIELD = {"matrix": (32, 30), "coils": 8, "shots": 2, "snr": 200, "phase_strength": 0.5, "field_map": True}
SCANS = {
    "epi": {"b0_hz": 50, "b0_offset_hz": 150, "echo_spacing_ms": 1.0},
    "opposed": {"b0_hz": 80, "b0_offset_hz": 150, "echo_spacing_ms": 1.0, "opposed_blips": True},
    "spiral": {
        "b0_hz": 30,
        "b0_offset_hz": 25,
        "trajectory": "spiral",
        "readout_ms": 25,
        "field_map_noise_hz": 0.2,
    },
}
PAIRS = [
    pytest.param(name, kind, marks=[pytest.mark.slow] * (kind == "epi"))
    for name, method in METHODS.items()
    for kind in SCANS
    if not method.obstacle(kind != "spiral") and name not in ("flat", "known-all") and name[:4] != "sms-"
]


@cache
def case_of(kind, has_phase):
    return simulate(**FIELD | SCANS[kind] | {"phase_strength": 0.5 * has_phase})


@pytest.mark.parametrize(("method", "kind"), PAIRS)
def test_distortion_is_removed(method, kind):
    case = case_of(kind, method != "sense")
    assert error(case, method, **TINY_NETWORK if method == "unrolled-admm" else {}) < 0.06
    assert error(case, "known-phase", field_correction=False) > 0.13


def test_the_explicit_lifting_takes_the_field_too():
    assert error(case_of("opposed", True), "irls-mussels", lifting="explicit", filter_size=4) < 0.06


def test_a_field_map_without_times_is_refused_unless_it_is_ignored():
    scan = replace(case_of("epi", True).acquisition, line_times_ms=None)
    with pytest.raises(shotbench.InputError, match="field map but no line_times_ms"):
        shotbench.reconstruct(scan, "muse")
    assert shotbench.reconstruct(scan, "muse", field_correction=False).image.any()
