"""Tensor, ODF and tract metrics, on uniform fields of known fibres."""

import numpy as np
import pytest
from hypothesis import given
from scipy.optimize import linear_sum_assignment

import shotbench
from shotbench.metrics.peaks import match_peaks
from shotbench.metrics.tracts import visits
from tests.battery import seeds
from tests.scans import simulate

PEAKS = ["angular_error", "success_rate", "false_peaks", "missed_peaks"]


@pytest.fixture(scope="module")
def scan():
    return simulate(matrix=12, fov_mm=24, coils=1, directions=64, bvalue=3000).acquisition


def in_plane(degrees):
    return np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees)), 0])


def fibres(scan, *degrees, faster=0.0):
    signals = [
        np.exp(-scan.bvals * (3e-4 + faster + 1.4e-3 * (scan.bvecs @ in_plane(d)) ** 2)) for d in degrees
    ]
    return np.mean(signals, axis=0)[:, None, None, None] * np.ones(scan.image_shape)


def score(scan, image, truth, metrics, **options):
    return list(
        shotbench.score(shotbench.Case(scan, shotbench.Truth(dwi=truth)), image, metrics, **options).values()
    )


def test_md_and_direction(scan):
    errors = score(scan, fibres(scan, 187, faster=2e-4), fibres(scan, 20), ["md_error", "direction_error"])
    assert errors == pytest.approx([2e-4, 13], rel=1e-3)


@pytest.mark.parametrize("odf", ["qball", "csd"])
@pytest.mark.parametrize("turn", [1.5, 11])
def test_a_turn_finer_than_the_spheres_grid_is_measured(scan, odf, turn):
    scores = score(scan, 1e-9 * fibres(scan, 20 + turn), 1e-9 * fibres(scan, 20), PEAKS, odf=odf)
    assert scores == pytest.approx([turn, 1, 0, 0], abs=0.3)


def test_false_and_missed_peaks(scan):
    one, two = fibres(scan, 20), fibres(scan, 20, 110)
    assert score(scan, two, one, PEAKS) == pytest.approx([0, 0, 1, 0], abs=0.5)
    assert score(scan, one, two, PEAKS) == pytest.approx([0, 0, 0, 1], abs=0.5)
    assert score(scan, fibres(scan, 60), one, PEAKS) == pytest.approx([40, 0, 1, 1], abs=0.5)
    assert score(scan, 0 * one, one, PEAKS) == [90, 0, 0, 1]


def test_an_isotropic_reference_has_no_fibres_to_score(scan):
    water = np.exp(-1e-3 * scan.bvals)[:, None, None, None] * np.ones(scan.image_shape)
    for metric in ("direction_error", "success_rate", "tract_overlap"):
        with pytest.raises(shotbench.InputError, match=f"{metric} cannot be computed"):
            score(scan, water, water, metric)


@given(seeds)
def test_matching_is_scipys_assignment(seed):
    generator = np.random.default_rng(seed)
    peaks = generator.normal(size=(2, 3, 3))
    peaks /= np.linalg.norm(peaks, axis=-1, keepdims=True)
    found, expected = generator.integers(1, 4, 2)
    peaks[0, found:], peaks[1, expected:] = 0, 0
    degrees = np.degrees(np.arccos(np.abs(peaks[0, :found] @ peaks[1, :expected].T)))
    best = degrees[linear_sum_assignment(degrees)].mean()
    assert match_peaks(peaks[:1], peaks[1:]).degrees == pytest.approx([best])


def test_a_tract_follows_its_fibre_in_millimetres():
    peaks, region = np.zeros((21, 41, 3, 3)), np.ones((21, 41), bool)
    peaks[..., 0, :] = in_plane(45)
    rows, columns = np.nonzero(visits(peaks, region, np.array([[10, 20]]), np.array([2.0, 1.0]))[0])
    assert np.abs(2 * (rows - 10) - (columns - 20)).max() <= 3  # rounding, and the spread of the seeds
    assert np.ptp(columns) > 35


def test_tract_overlap_falls_as_fibres_turn(scan):
    same, near, across = (
        score(scan, fibres(scan, d), fibres(scan, 0), "tract_overlap")[0] for d in (0, 8, 90)
    )
    assert same == 1 > near > 0.4
    assert 0 < across <= 1 / 12  # a row and a column share one pixel
