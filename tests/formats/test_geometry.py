from dataclasses import replace

import nibabel
import numpy as np
import pytest
from dipy.core.gradients import gradient_table
from dipy.io.gradients import read_bvals_bvecs
from dipy.reconst.dti import TensorModel
from scipy.spatial.transform import Rotation

import shotbench
from shotbench import InputError
from shotbench.core.geometry import USUAL_AXES, Geometry, placed, stacked
from shotbench.core.gradients import GradientTable
from shotbench.formats.images import image_files, read_image, write_image
from tests.formats.alike import tiny

MATRIX, FOV = (4, 5), (8.0, 15.0)
DIRECTIONS = np.random.default_rng(0).standard_normal((12, 3))
DIRECTIONS = np.vstack([np.zeros(3), DIRECTIONS / np.linalg.norm(DIRECTIONS, axis=1, keepdims=True)])
TABLE = GradientTable(np.r_[0, [1000.0] * 12], DIRECTIONS)
OBLIQUE = Rotation.from_euler("xyz", [20, -25, 70], degrees=True).as_matrix()
AXES = {"LPS": USUAL_AXES, "RAS": np.eye(3), "LAS": np.diag([-1.0, 1, 1]), "PLI": -np.eye(3)[[1, 0, 2]]}
AXES |= {"oblique": OBLIQUE, "oblique, left-handed": OBLIQUE * (1, -1, 1)}


def group(height, slices=2, gap=6.0, axes=OBLIQUE, **changes):
    affine = placed(MATRIX, FOV, axes[:, 2] * height + (3, 4, 5), gap, axes)
    return replace(Geometry((13, slices, *MATRIX), FOV, TABLE, affine), **changes)


@pytest.mark.parametrize("name", [*AXES, "unknown"])
def test_dipy_finds_a_fibre_where_it_was_put(tmp_path, name):
    fibre, axes = np.array([1, 1, 0]) / 2**0.5, AXES.get(name, USUAL_AXES)
    signal = np.exp(-TABLE.bvals * (3e-4 + 1.4e-3 * (DIRECTIONS @ axes.T @ fibre) ** 2))
    geometry = group(0, axes=axes) if name in AXES else group(0, affine=None)
    write_image(tmp_path / "dwi.nii.gz", signal[:, None, None, None] * np.ones(geometry.shape), geometry)
    assert sorted(image_files(tmp_path / "dwi.nii.gz")) == sorted(tmp_path.iterdir())

    image = nibabel.load(tmp_path / "dwi.nii.gz")
    bvals, bvecs = read_bvals_bvecs(str(tmp_path / "dwi.bval"), str(tmp_path / "dwi.bvec"))
    bvecs[:, 0] *= -np.sign(np.linalg.det(image.affine))  # FSL's rule, which dipy leaves to its user
    found = TensorModel(gradient_table(bvals, bvecs=bvecs)).fit(image.get_fdata()[0, 0, 0]).evecs[:, 0]
    assert abs(image.affine[:3, :3] / image.header.get_zooms()[:3] @ found @ fibre) > 0.9999
    if name in AXES:
        assert np.allclose([image.get_qform(), image.get_sform()], geometry.affine, atol=1e-4)


@pytest.mark.parametrize("name", AXES)
def test_a_nifti_image_comes_back_along_its_cases_axes(tmp_path, name):
    geometry = group(0, axes=AXES[name])
    image = np.random.default_rng(0).random(geometry.shape, np.float32)
    write_image(tmp_path / "a.nii", image, geometry)
    nibabel.save(nibabel.as_closest_canonical(nibabel.load(tmp_path / "a.nii")), tmp_path / "b.nii")
    for path in (tmp_path / "a.nii", tmp_path / "b.nii"):
        assert np.array_equal(read_image(path, geometry), image)


def test_the_gradients_of_other_data_are_not_overwritten(tmp_path):
    (tmp_path / "dwi.bvec").write_text("1 0 0")
    with pytest.raises(InputError, match=r"dwi\.bvec: contains the gradients of other data"):
        write_image(tmp_path / "dwi.nii", np.ones(group(0).shape), group(0))
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("dwi.bvec", "1 0 0")]


def test_multiband_groups_interleave():
    whole, order = stacked([group(2), group(0), group(4)], list("abc"))
    assert (whole.shape[1], order) == (6, [2, 0, 4, 3, 1, 5])
    assert np.allclose(whole.affine, group(0, gap=2).affine)


def test_without_positions_slices_keep_their_order():
    whole, order = stacked([group(2, affine=None), group(0, 1, affine=None)], list("ab"))
    assert (whole.shape[1], whole.affine, order) == (3, None, [0, 1, 2])


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (group(0), "same place as a"),
        (group(2), "evenly spaced"),
        (group(3, affine=None), "affine"),
        (group(3, axes=OBLIQUE * (1, 1, -1)), "orientation"),
        (group(3, affine=group(3).affine + np.outer([*OBLIQUE[:, 0], 0], [0, 0, 0, 1])), "1 mm to the side"),
        (group(3, shape=(13, 2, 8, 5), fov_mm=(16, 15)), "matrix"),
        (group(3, gradients=GradientTable(2 * TABLE.bvals, DIRECTIONS)), "bvals"),
        (group(3, gradients=GradientTable(TABLE.bvals, DIRECTIONS[:, ::-1])), "bvecs"),
    ],
)
def test_what_is_not_one_volume_is_refused(other, message):
    with pytest.raises(InputError, match=message) as error:
        stacked([group(0), other], ["a", "other.h5"])
    assert "other.h5" in str(error.value)


def test_an_affine_must_fit_its_case():
    scan = tiny().acquisition
    with pytest.raises(InputError, match="sheared"):
        replace(scan, affine=np.eye(4) + np.eye(4, k=1))
    with pytest.raises(InputError, match="affine has pixels of 1 × 1 mm"):
        Geometry.of(replace(scan, affine=np.eye(4)))


@pytest.mark.slow
def test_simulated_slices_lie_in_the_template():
    from nilearn.datasets import MNI152_FILE_PATH

    case, template = (
        tiny(matrix=48, multiband=2, slice_mm=20, slice_gap_mm=50),
        nibabel.load(MNI152_FILE_PATH),
    )
    assert np.allclose(case.acquisition.affine[2], (0, 0, 50, -5))
    to_template = np.linalg.solve(template.affine, case.acquisition.affine)
    voxels = np.round(nibabel.affines.apply_affine(to_template, np.argwhere(case.truth.mask.T))).astype(int)
    assert (np.asarray(template.dataobj)[*voxels.T] > 0).mean() > 0.99


@pytest.mark.parametrize(("heights", "row"), [((0, 30), [0, 0, 30, 0]), ((30, 0), None), ((0, 10, 30), None)])
def test_folding_keeps_slices_that_rise_evenly(heights, row):
    scan = tiny().acquisition
    cases = [
        shotbench.Case(replace(scan, affine=placed(scan.matrix, scan.fov_mm, (0, 0, z)))) for z in heights
    ]
    affine = shotbench.fold(cases).acquisition.affine
    assert (None if affine is None else affine[2].tolist()) == row
