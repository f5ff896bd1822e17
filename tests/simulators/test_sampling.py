"""EPI patterns and navigators."""

import numpy as np
import pytest
import sigpy

from tests.battery import relative_error
from tests.scans import error, seen, simulate


def acquired(lines):
    return sorted(lines[lines >= 0].tolist())


def test_the_centre_is_kept_and_shared_out_among_the_shots():
    lines = simulate(matrix=32, shots=4, acceleration=2, centre_lines=8).acquisition.lines[1]
    assert acquired(lines) == sorted({*range(0, 32, 2), *range(12, 20)})
    assert ((lines >= 12) & (lines < 20)).sum(axis=1).tolist() == [2, 2, 2, 2]


def test_skipped_shots_are_missing_from_weighted_volumes_only():
    whole, listed, counted = (simulate(shots=4, directions=8, skipped_shots=s) for s in (0, [1, 3], 1))
    assert (listed.acquisition.lines[:, :, 0] >= 0).tolist() == [[True] * 4] + [[True, False] * 2] * 8
    assert np.array_equal(listed.acquisition.kspace[:, ::2], whole.acquisition.kspace[:, ::2])
    missing = counted.acquisition.lines[:, :, 0] < 0
    assert missing.sum(axis=1).tolist() == [0] + [1] * 8
    assert len(set(missing[1:].argmax(axis=1))) > 1
    assert not counted.acquisition.kspace[missing].any()


def test_shifted_interleaves_cover_kspace_between_them():
    lines = simulate(
        matrix=24, shots=2, acceleration=3, directions=3, shift_interleaves=True
    ).acquisition.lines
    assert [acquired(volume) for volume in lines] == [list(range(v % 3, 24, 3)) for v in range(4)]


def test_averages_have_their_own_phase_and_halve_the_noise_at_four():
    once, often = (simulate(snr=20, phase_strength=1, averages=count) for count in (1, 4))
    assert np.array_equal(often.acquisition.lines, np.tile(once.acquisition.lines, (1, 4, 1)))
    assert np.array_equal(often.acquisition.kspace[:, :3], once.acquisition.kspace)
    assert (often.truth.shot_phase[1, 3] - often.truth.shot_phase[1, 0]).std() > 0.3
    ratio = error(often, "known-phase", "rmse") / error(once, "known-phase", "rmse")
    assert ratio == pytest.approx(0.5, rel=0.15)


def test_a_navigator_is_the_centre_of_kspace_under_its_shots_phase():
    case = simulate(navigators=True, navigator_size=11, phase_strength=1)
    for shot in range(3):
        expected = sigpy.fft(seen(case, 1, shot)[:, 0], axes=(1, 2))[:, 19:30, 17:28]
        assert relative_error(case.acquisition.navigator[1, shot], expected) < 1e-5


def test_motion_corrupts_navigators_and_leaves_the_imaging_echo():
    keys = {"navigators": True, "navigator_size": 48, "coils": 1, "shots": 24, "phase_roughness": 3}
    still, shaken = (simulate(navigator_motion=radians, **keys) for radians in (0, 0.4))
    assert np.array_equal(still.acquisition.kspace, shaken.acquisition.kspace)
    before, after = (sigpy.ifft(c.acquisition.navigator[1], axes=(-2, -1)) for c in (still, shaken))
    assert np.angle(after * before.conj())[:, still.truth.mask].std() == pytest.approx(0.4, rel=0.1)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"acceleration": 2, "centre_lines": 8},
        {"partial_fourier": 0.625},
        {"skipped_shots": 1, "shift_interleaves": True, "averages": 2},
        {"multiband": 2},
        {"trajectory": "spiral", "shots": 8},
    ],
)
def test_known_phase_leaves_only_what_the_finer_grid_explains(keys):
    same, finer = (
        error(simulate(coils=16, phase_strength=1, oversampling=factor, **keys), "known-phase")
        for factor in (1, 2)
    )
    assert same < (0.015 if "trajectory" in keys else 0.001)
    assert finer < 0.03


PAPERS = {
    "mussels": {"shots": 8, "bvalue": 800, "field_strength": 7},
    "mussels, undersampled": {"acceleration": 2, "centre_lines": 12},
    "irls-mussels": {"matrix": 256, "partial_fourier": 152 / 256, "bvalue": 700},
    "sms-mussels": {
        "multiband": 3,
        "slice_gap_mm": 45,
        "partial_fourier": 11 / 16,
        "folding": "retrospective",
    },
    "self-gated-unrolling": {
        **{"matrix": 286, "shots": 3, "acceleration": 2, "multiband": 2, "partial_fourier": 5 / 8},
        **{"shift_interleaves": True, "navigators": True, "navigator_motion": 0.5},
    },
    "spiral-pca-toeplitz": {"matrix": 192, "trajectory": "spiral", "shots": 22, "acceleration": 8},
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("paper", "shots", "lines"),
    [
        (name, *sizes)
        for name, sizes in zip(PAPERS, [(8, 128), (4, 70), (4, 152), (4, 88), (3, 89), (3, 3)], strict=True)
    ],
)
def test_each_papers_acquisition_is_a_scenario(paper, shots, lines):
    scan = simulate(**{"matrix": 128, "shots": 4, "coils": 2} | PAPERS[paper]).acquisition
    present = scan.acquired[1].any(axis=-1)
    assert (present.any(axis=1).sum(), present.sum()) == (shots, lines)
