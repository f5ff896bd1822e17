from dataclasses import replace

import nibabel
import numpy as np
import pytest
import sigpy

import shotbench
from tests.battery import relative_error
from tests.scans import CLEAN, coil_images, error, seen, simulate


@pytest.mark.parametrize(("shift", "pixels"), [(None, 16), (-1 / 4, -12), (0, 0)])
def test_caipi_moves_each_slice_towards_larger_y(shift, pixels):
    case = simulate(multiband=3, caipi_shift=shift)
    expected = sum(np.roll(seen(case)[:, band], band * pixels, axis=1) for band in range(3))
    assert relative_error(coil_images(case.acquisition), expected) < 1e-5


def test_each_slice_has_its_own_anatomy_coils_and_phase():
    case = simulate(multiband=2, slice_mm=10, slice_gap_mm=50, phase_strength=1)
    for band, height in enumerate((-15, 35)):
        alone = simulate(slice_mm=height)
        assert relative_error(case.truth.dwi[:, band], alone.truth.dwi[:, 0]) < 1e-6
        assert np.array_equal(case.acquisition.coil_maps[:, band], alone.acquisition.coil_maps[:, 0])
    assert np.diff(case.truth.shot_phase[1, 0] - case.truth.shot_phase[0, 0], axis=0).std() > 0.3


@pytest.mark.parametrize("keys", [{"navigators": True}, {"trajectory": "spiral", "acceleration": 2}])
def test_retrospective_folding_has_the_same_signal_and_the_noise_of_every_slice(keys):
    keys = keys | {"multiband": 3, "phase_strength": 1, "motion_mm": 1}
    together, summed = (simulate(folding=way, **keys) for way in ("prospective", "retrospective"))
    assert relative_error(summed.acquisition.kspace, together.acquisition.kspace) < 1e-5
    assert np.array_equal(summed.truth.motion, together.truth.motion)
    if "navigators" in keys:
        assert relative_error(summed.acquisition.navigator, together.acquisition.navigator) < 1e-5
    noise = [
        np.linalg.norm(simulate(folding=way, snr=10, **keys).acquisition.kspace - together.acquisition.kspace)
        for way in ("prospective", "retrospective")
    ]
    assert noise[1] / noise[0] == pytest.approx(np.sqrt(3), rel=0.03)


def test_case_files_fold_and_keep_a_way_to_their_coil_maps(cli, tmp_path):
    for seed, height in enumerate((-20, 40)):
        case = simulate(seed, slice_mm=height, coils=16, shots=2, snr=200, phase_strength=1)
        bare = replace(case.acquisition, coil_maps=None, calibration=None)
        shotbench.save_case(shotbench.Case(bare, case.truth), tmp_path / f"{seed}.h5")
    assert cli("fold", "0.h5", "1.h5", "--out", "both.h5")[0] == 0
    folded = shotbench.load_case(tmp_path / "both.h5")
    assert folded.acquisition.slices == 2
    assert error(folded, "muse") < 0.06
    assert cli("fold", "0.h5", "1.h5", "--out", "1.h5")[0] == 2


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ({"shots": 2}, "differs from the first in its lines"),
        ({"multiband": 2}, "already"),
        ({"slice_mm": 40}, "its own seed"),
        (None, "two cases"),
    ],
)
def test_unlike_cases_do_not_fold(other, message):
    with pytest.raises(shotbench.InputError, match=message):
        shotbench.fold([simulate()] + ([simulate(**other)] if other else []))


def test_measured_slices_fold(tmp_path):
    images = seen(simulate(multiband=4, slice_gap_mm=20))
    np.save(tmp_path / "scan.npy", sigpy.fft(images, axes=(2, 3)))
    keys = {"kspace": tmp_path / "scan.npy", "axes": "coil slice y x", "phase_strength": 0}
    case = shotbench.simulate(shotbench.Scenario(**keys, multiband=2, slice_index=[3, 0]))
    expected = images[:, 3] + np.roll(images[:, 0], 24, axis=1)
    assert relative_error(coil_images(case.acquisition, 0), expected) < 1e-5


def test_a_users_dwi_gives_evenly_spread_slices(tmp_path):
    data = np.ones((16, 16, 6, 1)) * np.arange(1, 7)[:, None]
    nibabel.save(nibabel.Nifti1Image(data, np.diag([10, 10, 20, 1])), tmp_path / "a.nii")
    (tmp_path / "a.b").write_text("0 0 0 0")
    keys = {"phantom": tmp_path / "a.nii", "gradient_file": tmp_path / "a.b", "multiband": 2}
    case = shotbench.simulate(shotbench.Scenario(**CLEAN, **keys))
    assert case.truth.dwi.mean(axis=(0, 2, 3)) == pytest.approx([2, 5])
