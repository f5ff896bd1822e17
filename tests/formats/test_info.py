"""The command `info`."""

import re
from dataclasses import replace

import h5py
import nibabel
import numpy as np
import pytest
import scipy.io
from scipy.spatial.transform import Rotation

import shotbench
from tests.formats.alike import SAMPLES, centred_fft, tiny
from tests.formats.lab_scan import head, ring_maps


def info(cli, *words, status=0):
    found, out, error = cli("info", *words)
    assert found == status, error
    return dict(re.findall(r"^(\w.*?)  +(.+)$", out, re.M)), out, error


def test_a_case(cli):
    case = tiny(
        matrix=(40, 32), multiband=2, acceleration=2, partial_fourier=0.75, navigators=True, navigator_size=8
    )
    affine = np.eye(4)
    affine[:3, :3] = Rotation.from_euler("x", 10, degrees=True).as_matrix() * (220 / 32, -5.5, 30)
    shotbench.save_case(shotbench.Case(replace(case.acquisition, affine=affine)), "a.h5")
    rows, out, _ = info(cli, "a.h5")
    assert (rows["matrix"], rows["slices"]) == ("40 × 32 (y × x)", "2 excited together")
    assert rows["shots"] == "2 in a volume, with 7 to 8 lines each"
    assert rows["sampling"].endswith(
        "15 of 40 lines in a volume, acceleration 2, partial Fourier from line 10 to 38"
    )
    assert rows["gradients"] == "1 at b=0, 1 at b=1000"
    assert rows["side scans"] == "coil maps, calibration scan of 32 × 32, navigators of 8 × 8"
    assert rows["orientation"].startswith("axial, oblique by 10.0°; x runs to the right, y to the back")
    assert "note" not in out


@pytest.mark.parametrize(
    "name", ["case-v1.mat", "case-v1.mrd", "case-v1-cfl/case.cfl", "case-v1-npy", "case-v1-spiral.h5"]
)
def test_every_format_of_cases(cli, name):
    scan = shotbench.load_case(SAMPLES / name / "case.npy" if "." not in name else SAMPLES / name).acquisition
    rows, _, _ = info(cli, SAMPLES / name)
    assert (rows["coils"], rows["volumes"]) == (str(scan.coils), str(scan.volumes))


def test_an_image_over_the_size_limit_is_described_from_its_header(cli, tmp_path):
    header = nibabel.Nifti1Header()
    header.set_data_shape((1000, 900, 2000, 3))
    header.set_sform(np.diag([-2.0, 2, 3, 1])[[2, 0, 1, 3]], "scanner")
    (tmp_path / "a.nii").write_bytes(header.binaryblock + bytes(4))
    (tmp_path / "a.bval").write_text("0 1000 2000")
    (tmp_path / "a.bvec").write_text("0 1 0\n0 0 1\n0 0 0")
    rows, _, _ = info(cli, "a.nii")
    assert (rows["matrix"], rows["slices"], rows["slice spacing"]) == ("900 × 1000 (y × x)", "2000", "3 mm")
    assert rows["orientation"] == "sagittal; x runs to the back, y to the top and the slices to the right"
    assert rows["gradients"].startswith("1 at b=0, 1 at b=1000, 1 at b=2000")
    (tmp_path / "a.bval").write_text("0 1000")
    rows, _, error = info(cli, "a.nii", status=2)
    assert (rows["volumes"], "one row of 3 is needed" in error) == ("3", True)


def test_an_array_is_described_as_far_as_the_options_allow(cli):
    kspace = centred_fft(ring_maps(24, 20) * head(24, 20))
    scipy.io.savemat("a.mat", {"k": np.stack([kspace] * 3), "mask": np.ones((24, 20))})
    rows, _, error = info(cli, "a.mat", status=2)
    assert (rows["arrays"], "name its axes" in error) == ("k (3, 12, 24, 20), mask (24, 20)", True)
    options = ["--read", 'axes=["slice","coil","y","x"]', "--read", "shots=2"]
    rows, _, error = info(cli, "a.mat", *options, status=2)
    assert (rows["coils"], rows["gradients"], "no b-values" in error) == ("12", "not known", True)
    rows, out, _ = info(cli, "a.mat", *options, "--read", "bvalue=0")
    assert rows["groups"] == "3, numbered 0 to 2; the rows below describe group 1"
    assert "note: there is no field of view, so pixels of 1 mm are assumed" in out


def test_an_image_in_an_array(cli):
    np.save("a.npy", np.ones((2, 3, 8, 6)))
    rows, out, _ = info(cli, "a.npy")
    assert (rows["volumes"], rows["slices"], "read as an image" in out) == ("2", "3", True)


def test_the_header_of_a_refused_ismrmrd_file(cli):
    xml = "<ismrmrdHeader><systemVendor>ACME</systemVendor><trajectory>radial</trajectory>"
    with h5py.File("a.mrd", "w") as file:
        file["dataset_1/xml"] = np.array([xml.replace("radial", "noise")], h5py.string_dtype())
        file["dataset_2/xml"] = np.array([xml], h5py.string_dtype())
    rows, _, _ = info(cli, "a.mrd", status=2)
    assert [rows[name] for name in ("format", "vendor", "trajectory", "readouts")] == [
        "ISMRMRD",
        "ACME",
        "radial",
        "0",
    ]
