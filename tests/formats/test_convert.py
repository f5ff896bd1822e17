import json
from dataclasses import replace

import nibabel
import numpy as np
import pytest

from shotbench import Case, load_case, save_case
from shotbench.core.geometry import placed
from tests.formats.alike import differences, tiny


@pytest.fixture
def case(tmp_path):
    """Its readout runs to the front, so that reading its images in the radiological view would turn them."""
    scan = tiny().acquisition
    affine = placed(scan.matrix, scan.fov_mm, (1, 2, 3), 2, np.eye(3)[[1, 0, 2]])
    save_case(case := Case(replace(scan, affine=affine), tiny().truth), tmp_path / "a.h5")
    np.save(tmp_path / "image.npy", case.truth.dwi)
    return case


def test_a_case_through_every_format(case, cli):
    for source, target in [("a.h5", "b.mat"), ("b.mat", "c.cfl"), ("c.cfl", "d.npy"), ("d.npy", "e.h5")]:
        assert cli("convert", source, target)[0] == 0
    assert differences(case, load_case("e.h5"), 1e-6) == []
    assert cli("convert", "e.h5", "f.h5", "--format", "ismrmrd") == (
        0,
        "",
        "note: f.h5: leaves out the truth\n",
    )
    assert differences(Case(case.acquisition), load_case("f.h5"), 1e-6) == []


def test_an_image_through_every_format(case, cli, tmp_path):
    for source, target in [
        ("image.npy", "b.mat"),
        ("b.mat", "c.cfl"),
        ("c.cfl", "d.nii"),
        ("d.nii", "e.npy"),
    ]:
        status, _, notes = cli("convert", source, target)
        assert (status, notes[:5]) == (0, "note:")
    assert np.array_equal(np.load("e.npy"), case.truth.dwi)
    assert not list(tmp_path.glob("*.bv*"))


def test_an_image_takes_its_geometry_from_its_case_and_is_scored_along_its_axes(case, cli, tmp_path):
    assert cli("convert", "image.npy", "b.nii", "--set", "case=a.h5") == (0, "", "")
    assert cli("convert", "b.nii", "b.nii.gz")[0] == cli("convert", "b.nii.gz", "c.nii")[0] == 0
    assert np.allclose(nibabel.load("c.nii").affine, case.acquisition.affine, atol=1e-4)
    assert np.allclose(np.loadtxt("c.bvec").T, case.acquisition.bvecs, atol=1e-6)
    assert json.loads(cli("score", "a.h5", "c.nii", "--json", "--metric", "nrmse")[1]) == {"nrmse": 0}


def test_score_and_fold_take_options_for_reading(case, cli):
    np.save("k.npy", case.acquisition.zero_filled())
    read = ["--read", 'axes=["volume","shot","coil","y","x"]', "--read", "bvalue=[0,1000]"]
    status, out, _ = cli("score", "k.npy", "image.npy", "--reference", "image.npy", "--json", *read)
    assert (status, json.loads(out)["nrmse"]) == (0, 0)
    assert cli("fold", "k.npy", "k.npy", "--out", "two.mat", *read)[0] == 0
    assert load_case("two.mat").acquisition.slices == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("a.h5 a.h5", "is an input"),
        ("set.cfl set.npy", "set_case.json: is an input"),
        ("set.cfl set_maps.cfl", "is an input"),
        ("a.h5 set.npy", "belongs to set.cfl"),
        ("a.h5 b.nii.gz", "shotbench recon"),
        ("a.h5 b.h5 --format ismrmd", "did you mean 'ismrmrd'"),
        ("a.h5 b.h5 --format cfl", "should end in .cfl"),
        ("a.h5 b.mdr", "give --format"),
        ("a.h5 b.h5 --set grup=1", "did you mean 'group'"),
        ("image.npy b.h5", "name its axes"),
        ("image.npy image.npy", "is an input"),
        ("missing.mrd b.h5", "no such file"),
    ],
)
def test_bad_input_changes_no_file(case, cli, tmp_path, arguments, message):
    if "set." in arguments:
        save_case(Case(case.acquisition), "set.cfl")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    status, _, error = cli("convert", *arguments.split())
    assert status == 2 and message in error
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_folder_with_groups_of_another_scan_is_refused(case, cli, tmp_path):
    save_case(case, tmp_path / "cases" / "a_007.h5")
    status, _, error = cli("convert", "a.h5", "cases")
    assert status == 2 and "a_007.h5: would be mistaken for a group" in error
