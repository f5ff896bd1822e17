"""Files with the layout of NAViEPI and DeepDWI, and the page that leads from them to a report."""

import csv
import re
import shutil

import h5py
import nibabel
import numpy as np
import pytest

import shotbench
from shotbench import InputError, load_case
from tests.formats import naviepi_files as files
from tests.formats.alike import relative_error
from tests.formats.lab_scan import head
from tests.test_manual import PAGES, commands

PREFIX = "0.7mm_21-dir_R2x2"


@pytest.fixture(scope="module")
def record(tmp_path_factory):
    folder = tmp_path_factory.mktemp("record")
    files.write_record(folder / "data", PREFIX)
    files.write_table(folder / "directions.h5")
    return folder


def test_the_navigators_give_each_shot_its_phase(record):
    scan = load_case(
        record / f"data/{PREFIX}_kdat_slice_001.h5", gradient_file=record / "directions.h5"
    ).acquisition
    expected = np.stack([files.true_images(0), files.true_images(2)], axis=1)
    assert relative_error(shotbench.reconstruct(scan, "muse", phase="navigator").image, expected) < 0.08


@pytest.mark.slow
def test_the_page_leads_to_an_image_and_a_report(cli, record, tmp_path):
    shutil.copytree(record, tmp_path, dirs_exist_ok=True)
    page = PAGES["public-data.md"]
    (tmp_path / "study.toml").write_text(re.search("```toml\n(.*?)```", page, re.S)[1])
    for words in commands(page):
        status, _, error = cli(*words, *(["--jobs", "1"] if words[0] in ("recon", "run") else []))
        assert status == 0, error
    rows = csv.DictReader((tmp_path / "results/study/results.csv").read_text().splitlines())
    errors = {row["method"]: float(row["holdout_error"]) for row in rows}
    assert errors["muse"] < errors["sense"]
    assert (tmp_path / "results/study/report.html").is_file()

    # The stored x runs to the left and y to the front, and the slices rise.
    image = nibabel.load(tmp_path / "dwi.nii.gz")
    assert nibabel.aff2axcodes(image.affine) == ("L", "A", "S")
    assert np.allclose(image.header.get_zooms()[:3], (200 / files.N, 200 / files.N, 0.7))
    assert relative_error(image.get_fdata()[..., 0].T, np.stack([head(32, 32, n) for n in range(4)])) < 0.08
    assert np.allclose(np.loadtxt(tmp_path / "dwi.bvec").T, files.DIRECTIONS * (1, 1, -1), atol=1e-6)


@pytest.mark.parametrize(
    ("bands", "acquired"),
    [(1, [(0,), (2,), (1,)]), (1, [(1,), (0,)]), (3, [(1, 4, 7), (0, 3, 6), (2, 5, 8)])],
)
def test_an_axis_of_groups_in_the_order_of_acquisition(tmp_path, bands, acquired):
    slices, path = bands * len(acquired), tmp_path / "scan_kdat_slices.h5"
    stored = np.stack([files.kdat(positions, slices) for positions in acquired])
    files.write(path, bands, slices, kdat=stored[:, None, :, None])
    files.write_maps(tmp_path / "scan_coil.h5", slices)
    files.write_table(tmp_path / "scan_dvs.h5")
    with pytest.raises(InputError, match=f"has {len(acquired)} groups"):
        load_case(path)
    for group, positions in enumerate(acquired):
        scan = load_case(path, group=group, slice_spacing_mm=2).acquisition
        assert np.array_equal(scan.zero_filled().sum(axis=1), stored[group].swapaxes(1, 2))
        assert np.allclose(scan.coil_maps[:, -1], files.maps_at(positions[-1], slices), atol=1e-6)
        assert scan.affine[2, 3] == 2 * (positions[0] - slices // 2)
        assert scan.bvals.tolist() == files.BVALS.tolist()


def test_what_does_not_fit_is_named(record, tmp_path):
    path = record / f"data/{PREFIX}_kdat_slice_000.h5"
    files.write(tmp_path / "navi.h5", 2, 4, navi=np.ones((7, 3, 24, 24, 12), "c8"))
    with h5py.File(tmp_path / "short.h5", "w") as file:
        file["bvals"], file["bvecs"] = files.BVALS[:5], files.DIRECTIONS[:5]
    for options, message in [
        ({"bvalue": 0, "navigator_file": tmp_path / "navi.h5"}, r"must be \(shot=3, volume=7"),
        ({"gradient_file": tmp_path / "short.h5"}, r"short\.h5: bvals has shape \(5,\)"),
        ({"gradient_file": tmp_path / "navi.h5"}, "no dataset named bvals"),
        (dict.fromkeys(("bval_file", "bvec_file"), tmp_path / "short.h5"), "give it as gradient_file"),
    ]:
        with pytest.raises(InputError, match=message):
            load_case(path, **options)


def test_navigators_that_were_only_found_by_name_never_stop_the_reading(tmp_path):
    files.write(tmp_path / "kdat_slice_000.h5", 1, 1, kdat=files.kdat([0], 1))
    files.write(tmp_path / "navi_slice_000.h5", 1, 1, navi=np.ones((2, 2), "c8"))
    files.write_maps(tmp_path / "coils_reord.h5", 1)
    scan = load_case(tmp_path / "kdat_slice_000.h5", bvalue=1000).acquisition
    assert (scan.navigator, scan.coil_maps.shape) == (None, (24, 1, 32, 32))
