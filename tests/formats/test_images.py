import shutil
import subprocess

import h5py
import nibabel
import numpy as np
import pytest

from shotbench import InputError
from shotbench.core.geometry import Geometry
from shotbench.core.gradients import GradientTable
from shotbench.formats.images import read_image, write_image

RAMP = np.arange(2 * 3 * 4 * 5, dtype=np.float32).reshape(2, 3, 4, 5)
GEOMETRY = Geometry(RAMP.shape, (40, 100), GradientTable(np.zeros(len(RAMP)), np.zeros((len(RAMP), 3))))
every_format = pytest.mark.parametrize("suffix", [".npy", ".nii", ".nii.gz", ".cfl", ".mat"])


@every_format
def test_round_trip(tmp_path, suffix):
    write_image(tmp_path / f"my image.v2{suffix}", RAMP, GEOMETRY)
    assert np.array_equal(read_image(tmp_path / f"my image.v2{suffix}"), RAMP)


@every_format
def test_a_truncated_file_is_refused(tmp_path, suffix):
    path = tmp_path / f"image{suffix}"
    write_image(path, RAMP, GEOMETRY)
    path.write_bytes(path.read_bytes()[:-60])
    with pytest.raises(InputError, match=path.name):
        read_image(path)


def test_nifti_geometry(tmp_path):
    write_image(tmp_path / "image.nii", RAMP, GEOMETRY)
    image = nibabel.load(tmp_path / "image.nii")
    assert image.shape == (5, 4, 3, 2)
    assert image.header.get_zooms()[:2] == (20, 10)
    assert nibabel.aff2axcodes(image.affine) == ("L", "P", "S")


@pytest.mark.skipif(shutil.which("bart") is None, reason="bart is not installed")
@pytest.mark.parametrize(("dimension", "axis"), [(10, 0), (13, 1), (1, 2), (0, 3)])
def test_bart_sees_the_documented_dimensions(tmp_path, dimension, axis):
    write_image(tmp_path / "ramp.cfl", RAMP, GEOMETRY)
    subprocess.run(["bart", "flip", str(1 << dimension), "ramp", "flipped"], cwd=tmp_path, check=True)
    assert np.array_equal(read_image(tmp_path / "flipped.cfl"), np.flip(RAMP, axis))


def test_matlab_73(tmp_path):
    with h5py.File(tmp_path / "image.mat", "w", userblock_size=512) as file:
        file["result"] = np.rec.fromarrays([RAMP.T, -RAMP.T], names="real,imag")
        file["seconds"] = [[1.0]]
    assert np.array_equal(read_image(tmp_path / "image.mat"), RAMP * (1 - 1j))


def test_pickles_are_refused(tmp_path):
    np.save(tmp_path / "image.npy", np.array([{}]), allow_pickle=True)
    with pytest.raises(InputError, match="array of numbers"):
        read_image(tmp_path / "image.npy")


@pytest.mark.parametrize("codes", ["LPS", "RAS", "LAS", "PRS", "ALS"])
def test_a_nifti_image_is_read_by_its_affine(tmp_path, codes):
    write_image(tmp_path / "ours.nii", RAMP, GEOMETRY)
    image, orient = nibabel.load(tmp_path / "ours.nii"), nibabel.orientations
    change = orient.ornt_transform(orient.io_orientation(image.affine), orient.axcodes2ornt(codes))
    nibabel.save(image.as_reoriented(change), tmp_path / "theirs.nii")
    assert np.array_equal(read_image(tmp_path / "theirs.nii"), RAMP)


@pytest.mark.parametrize("affine", [None, np.eye(4), np.diag([2, 2, 3, 1])])
def test_a_bare_array_saved_as_nifti_is_read_as_stored(tmp_path, affine):
    nibabel.save(nibabel.Nifti1Image(RAMP.T, affine), tmp_path / "bare.nii")
    assert np.array_equal(read_image(tmp_path / "bare.nii"), RAMP)
