from itertools import permutations, product

import nibabel
import numpy as np
import pytest
from dipy.data import get_fnames

import shotbench
from shotbench.core.gradients import GradientTable
from shotbench.formats.images import read_image
from shotbench.phantoms.directions import even_shells
from shotbench.solvers.tensor_fit import fit_tensors

# The direction in scanner space (right, anterior, superior) of each axis of the file.
LAYOUTS = {
    "RAS": np.diag([1, 1, 1]),
    "LAS": np.diag([-1, 1, 1]),
    "LPS": np.diag([-1, -1, 1]),
    "RPI": np.diag([1, -1, -1]),
    "ARS": np.eye(3)[[1, 0, 2]],
    "PRS": np.array([[0, 1, 0], [-1, 0, 0], [0, 0, 1]]),
}


def save_fibre(path, axes, fibre):
    """A bar that lies along its own fibres, and is brighter at its right, anterior end."""
    table = even_shells([(1000, 12)])
    affine = nibabel.affines.from_matvec(2.0 * axes, -2.0 * axes @ (16, 16, 0))
    points = nibabel.affines.apply_affine(affine, np.moveaxis(np.indices((33, 33, 1)), 0, -1))
    bar = (np.abs(points @ (1, -1, 0)) < 9) * (100 + points @ (1, 1, 0))
    signal = np.exp(-table.bvals * (3e-4 + 1.4e-3 * (table.bvecs @ fibre) ** 2))
    nibabel.save(nibabel.Nifti1Image((bar[..., None] * signal).astype(np.float32), affine), path)
    bvecs = table.bvecs @ axes * (-1 if np.linalg.det(axes) > 0 else 1, 1, 1)
    np.savetxt(path.with_suffix(".bval"), table.bvals[None])
    np.savetxt(path.with_suffix(".bvec"), bvecs.T)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_directions_and_anatomy_agree_however_the_file_is_stored(tmp_path, layout):
    fibre = np.array([2, 2, 1]) / 3
    save_fibre(tmp_path / "dwi.nii", LAYOUTS[layout], fibre)
    case = shotbench.simulate(shotbench.Scenario(phantom=tmp_path / "dwi.nii", coils=2))
    scan, truth = case.acquisition, case.truth
    tensors = fit_tensors(truth.dwi, GradientTable(scan.bvals, scan.bvecs), truth.mask)
    assert abs(tensors.direction[0, 16, 16] @ (fibre * (-1, -1, 1))) > 0.9999
    assert np.allclose(truth.dwi[0, 0, [6, 26, 6], [6, 26, 26]], [140, 60, 0], atol=0.01)
    assert scan.fov_mm == (66, 66)


@pytest.mark.parametrize("name", ["small_64D", "small_101D", "small_25"])
def test_dipys_real_files_load(name):
    image, bval, bvec = get_fnames(name=name)
    keys = {"phantom": image, "bval_file": bval, "bvec_file": bvec, "matrix": 16, "coils": 2, "shots": 2}
    case = shotbench.simulate(shotbench.Scenario(**keys))
    assert case.acquisition.volumes == nibabel.load(image).shape[3]
    assert 0.1 < np.median(case.truth.fa[case.truth.mask]) < 0.9


@pytest.mark.parametrize("order", list(permutations(range(3))), ids=str)
@pytest.mark.parametrize("signs", list(product((1, -1), repeat=3)), ids=str)
def test_directions_follow_the_slices_in_all_48_orders_of_axes(tmp_path, order, signs):
    """Each volume gets brighter along its own gradient, so the images show where each direction points."""
    axes, gradients = (
        np.eye(3)[:, order] * signs,
        np.array([[0, 0, 0], [2, 3, 6], [6, -2, 3], [-3, 6, 2]]) / 7,
    )
    points = (np.moveaxis(np.indices((9, 9, 5)), 0, -1) - (4, 4, 2)) @ (5 * axes).T
    image = nibabel.Nifti1Image(
        (100 + points @ gradients.T).astype("f4"), nibabel.affines.from_matvec(5 * axes)
    )
    nibabel.save(image, tmp_path / "a.nii")
    np.savetxt(tmp_path / "a.bvec", (gradients @ axes * (-np.linalg.det(axes), 1, 1)).T)
    np.savetxt(tmp_path / "a.bval", [[0, 1000, 1000, 1000]])
    np.savetxt(tmp_path / "a.b", np.c_[gradients, [0, 1000, 1000, 1000]])
    keys = {"phantom": tmp_path / "a.nii", "coils": 1, "shots": 1, "multiband": 2, "oversampling": 1}
    for more in ({"slice_index": [1, 3]}, {"slice_index": [3, 1], "gradient_file": tmp_path / "a.b"}):
        case = shotbench.simulate(shotbench.Scenario(**keys, **more))
        scan, dwi = case.acquisition, case.truth.dwi
        slopes = [np.diff(dwi, axis=axis).mean(axis=(1, 2, 3)) / mm for axis, mm in ((3, 5), (2, 5), (1, 10))]
        assert np.allclose(np.transpose(slopes), scan.bvecs, atol=1e-3)
        assert np.allclose(np.linalg.norm(scan.affine[:3, :3], axis=0), (5, 5, 10))
        if order[2] == 2:
            assert np.allclose(scan.bvecs @ (scan.affine[:3, :3] / (5, 5, 10)).T, gradients, atol=1e-6)


def test_an_image_that_is_stored_from_top_to_bottom_is_read_upwards(tmp_path):
    heights = np.broadcast_to(np.arange(3.0), (4, 4, 3))
    nibabel.save(nibabel.Nifti1Image(heights[..., ::-1], np.diag([-1, -1, -1, 1.0])), tmp_path / "a.nii")
    assert read_image(tmp_path / "a.nii")[0, :, 0, 0].tolist() == [0, 1, 2]
