"""Which lines `holdout_error` withholds, and that nothing made from them reaches the method."""

from dataclasses import fields, replace

import numpy as np
import pytest

import shotbench
from shotbench.metrics.withholding import split_lines
from tests.scans import TINY_NETWORK, simulate


def withheld_ky(scan, seed=0, volume=-1):
    return set(scan.lines[volume][split_lines(scan, seed).withheld[volume]].tolist())


def given_to_the_rerun(scan):
    seen = []

    def spy(scan):
        seen.append(scan)
        return shotbench.reconstruct(scan, "sense")

    shotbench.score(shotbench.Case(scan), shotbench.reconstruct(scan, spy), "holdout_error")
    assert len(seen) == 2
    return seen[1]


def one_volume_without_calibration(scan):
    parts = {name: getattr(scan, name)[:1] for name in ("kspace", "lines", "bvals", "bvecs")}
    return shotbench.Acquisition(matrix=scan.matrix, fov_mm=scan.fov_mm, **parts)


def test_a_tenth_of_the_lines_goes_from_every_weighted_volume_and_every_repeat():
    scan = simulate(matrix=(100, 16), directions=2, averages=2).acquisition
    withheld, chosen = split_lines(scan, 0).withheld, withheld_ky(scan)
    assert len(chosen) == 10
    assert np.array_equal(withheld, np.isin(scan.lines, list(chosen)) & (scan.bvals > 0)[:, None, None])
    assert chosen == withheld_ky(scan) != withheld_ky(scan, seed=1)


@pytest.mark.parametrize(
    ("keys", "kept"),
    [
        ({"shots": 2, "partial_fourier": 0.75}, range(28, 37)),
        ({"shots": 16}, range(24, 40)),
    ],
)
def test_the_centre_and_the_ends_stay_and_all_other_lines_can_go(keys, kept):
    scan = simulate(matrix=(64, 16), **keys).acquisition
    ever = set().union(*(withheld_ky(scan, seed) for seed in range(100)))
    assert ever == set(np.unique(scan.lines[scan.lines >= 0])[1:-1].tolist()) - set(kept)


def test_lines_that_all_shots_read_for_navigation_stay():
    scan = simulate(matrix=(64, 16), shots=4).acquisition
    lines = scan.lines.copy()
    lines[..., 1:3] = 24, 40
    ever = set().union(*(withheld_ky(replace(scan, lines=lines), seed) for seed in range(100)))
    assert ever & {23, 24, 40, 41} == {23, 41}


@pytest.mark.parametrize("maps_from", ["calibration", "b=0", "the scored volume"])
def test_the_rerun_gets_nothing_that_depends_on_the_withheld_lines(maps_from):
    scan = simulate(matrix=32, snr=30, coil_maps="estimated").acquisition
    if maps_from != "calibration":
        scan = replace(scan, calibration=None) if maps_from == "b=0" else one_volume_without_calibration(scan)
    withheld = split_lines(scan, 0).withheld
    changed = replace(scan, kspace=np.where(withheld[:, :, None, :, None], -3 * scan.kspace, scan.kspace))
    first, second = given_to_the_rerun(scan), given_to_the_rerun(changed)
    assert withheld.any() and np.array_equal(first.lines == -1, withheld | (scan.lines == -1))
    assert first.coil_maps is not None
    for field in fields(first):
        assert np.array_equal(getattr(first, field.name), getattr(second, field.name)), field.name


@pytest.mark.parametrize("name", ["navigator", "calibration"])
def test_lines_with_a_copy_in_a_side_scan_stay(name):
    scan = simulate(matrix=(64, 32), shots=1, snr=30, navigators=True).acquisition
    copy = 2j * scan.zero_filled()[..., 16:48, 4:28]
    copied = replace(scan, **{name: copy if name == "navigator" else copy[1, 0][:, None]})
    assert withheld_ky(scan) & set(range(16, 48))
    assert not withheld_ky(copied) & set(range(16, 48))


def test_a_scan_with_no_line_to_spare_is_refused():
    scan = simulate(matrix=16, shots=16).acquisition
    with pytest.raises(shotbench.InputError, match="volume 1 has no line that can be withheld"):
        split_lines(scan, 0)


def test_a_method_that_returns_a_stored_image_is_refused():
    case = simulate(matrix=16)
    result = shotbench.reconstruct(case.acquisition, lambda scan: case.truth.dwi)
    with pytest.raises(shotbench.InputError, match="exactly the same image without the withheld lines"):
        shotbench.score(case, result, "holdout_error")


@pytest.mark.slow
def test_a_network_is_trained_again_and_leaves_its_files_alone(tmp_path):
    pytest.importorskip("torch")
    from shotbench.metrics.comparison import reference_of
    from shotbench.metrics.rerunning import compare

    case, path = simulate(matrix=16, directions=3, snr=30), tmp_path / "weights.h5"
    result = shotbench.reconstruct(case.acquisition, "unrolled-admm", checkpoint=str(path), **TINY_NETWORK)
    before = path.read_bytes()
    again = compare(result, reference_of(case)).holdout.result
    assert not np.array_equal(again.training["training_loss"], result.training["training_loss"])
    assert path.read_bytes() == before
    loaded = shotbench.reconstruct(case.acquisition, "unrolled-admm", load_weights=str(path))
    with pytest.raises(shotbench.InputError, match="load_weights may have been trained on the withheld"):
        shotbench.score(case, loaded, "holdout_error")
