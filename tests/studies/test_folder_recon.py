"""`shotbench recon` on a folder."""

from dataclasses import replace

import nibabel
import numpy as np
import pytest

import shotbench
from tests.workbench import METHOD, calls, write

HEIGHTS = [4, 0, 2]


@pytest.fixture
def cases(tmp_path):
    """Their names are not in the order of their heights."""
    made = []
    for number, height in enumerate(HEIGHTS):
        case = shotbench.simulate(shotbench.Scenario(matrix=(18, 16), coils=4, shots=2), seed=number)
        affine = np.diag([-2.0, -2, 2, 1])
        affine[2, 3] = height
        made.append(replace(case.acquisition, affine=affine, fov_mm=(36, 32)))
        shotbench.save_case(shotbench.Case(made[-1]), tmp_path / f"cases/slice{number}.h5")
    return made


def test_a_brain_goes_on_after_a_failure_into_one_nifti(cli, tmp_path, cases):
    failing = "assert count != 2 or not os.path.exists('fail')\n        return gain"
    write(tmp_path, "", mine=METHOD.replace("return gain", failing))
    command = (
        "recon",
        "cases",
        "--method",
        "mine.py",
        "--set",
        "warmup=false",
        "--out",
        "dwi.nii.gz",
        "--jobs",
        1,
    )
    (tmp_path / "fail").touch()
    status, _, error = cli(*command)
    assert (status, "slice1.h5" in error, (tmp_path / "dwi.nii.gz").exists()) == (1, True, False)
    assert cli(*command, "--dry-run")[1].split()[:4] == ["runs", "3", "cached", "2"]
    (tmp_path / "fail").unlink()
    assert cli(*command)[0] == 0
    assert len(calls(tmp_path)) == 3 + 1 + 1

    image = nibabel.load(tmp_path / "dwi.nii.gz")
    for height, scan in zip(HEIGHTS, cases, strict=True):
        assert (
            cli("recon", f"cases/slice{cases.index(scan)}.h5", "--method", "muse", "--out", "one.nii")[0] == 0
        )
        assert image.affine[2] @ [0, 0, height // 2, 1] == height
        alone = nibabel.load(tmp_path / "one.nii").get_fdata()[:, :, 0]
        np.testing.assert_array_equal(image.get_fdata()[:, :, height // 2], alone)
    assert np.loadtxt(tmp_path / "dwi.bval").tolist() == cases[0].bvals.tolist()


def test_cases_that_do_not_fit_together_are_refused_before_any_work(cli, tmp_path, cases, small_case):
    shotbench.save_case(small_case, tmp_path / "cases/other.h5")
    status, _, error = cli("recon", "cases", "--method", "muse", "--out", "dwi.nii.gz")
    assert (status, "other.h5" in error) == (2, True)
    assert [path.name for path in tmp_path.iterdir()] == ["cases"]
