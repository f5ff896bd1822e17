"""Tensor maps in Python and as NIfTI files."""

from dataclasses import replace

import nibabel
import numpy as np
import pytest
from dipy.core.gradients import gradient_table
from dipy.reconst.dti import TensorModel

import shotbench
from shotbench.core.geometry import placed

FIBRE = np.array([2, -3, 6]) / 7
ALONG, ACROSS = 1.7e-3, 0.3e-3
TURNED = np.array([[0, -1.0, 0], [1, 0, 0], [0, 0, 1]])  # x points to the front, and y to the left


def cylinder(scan):
    """Return an image in which a block of voxels has one known tensor, and the mask of the block."""
    mask = np.zeros(scan.image_shape[1:], bool)
    mask[:, 8:24, 6:20] = True
    signal = np.exp(-scan.bvals * (ACROSS + (ALONG - ACROSS) * (scan.bvecs @ FIBRE) ** 2))
    return signal[:, None, None, None] * (mask + 0.01), mask


@pytest.mark.parametrize("scale", [1e-9, 1e6])
def test_a_known_tensor_without_truth_or_mask(small_case, scale):
    scan = replace(small_case.acquisition, affine=placed((33, 30), (220, 220), axes=TURNED))
    image, block = cylinder(scan)
    maps = shotbench.tensor_maps(shotbench.Case(scan), scale * image)
    assert not maps.mask[~block].any() and maps.mask[:, 9:23, 7:19].all()
    fa = (ALONG - ACROSS) / np.sqrt(ALONG**2 + 2 * ACROSS**2)
    np.testing.assert_allclose(maps.fa, fa * maps.mask, atol=1e-4)
    np.testing.assert_allclose(maps.md, (ALONG + 2 * ACROSS) / 3 * maps.mask, rtol=1e-4)
    np.testing.assert_allclose(abs(maps.direction @ FIBRE), maps.mask, atol=1e-5)
    np.testing.assert_allclose(maps.colour_fa[0, 15, 15], fa * np.array([3, 2, 6]) / 7, atol=1e-4)


def test_a_result_a_tensor_and_dipy_agree(small_case):
    torch = pytest.importorskip("torch")
    scan, mask = small_case.acquisition, small_case.truth.mask
    result = shotbench.reconstruct(scan, "muse")
    fit = TensorModel(gradient_table(scan.bvals, bvecs=scan.bvecs)).fit(
        np.moveaxis(result.image, 0, -1), mask=mask
    )
    tensor = torch.tensor(result.image[:, 0] * 1j, requires_grad=True)
    for maps in (
        shotbench.tensor_maps(small_case, result),
        shotbench.tensor_maps(scan, tensor, mask=mask[0]),
    ):
        np.testing.assert_allclose(maps.fa, fit.fa, atol=1e-4)
        np.testing.assert_allclose(maps.md, fit.md, atol=1e-7)
        np.testing.assert_allclose(maps.colour_fa, fit.color_fa, atol=1e-3)


def test_slices_of_noise_are_left_out():
    scan = shotbench.simulate(shotbench.Scenario(matrix=26, coils=4, shots=1, multiband=3)).acquisition
    image, _ = cylinder(scan)
    image[:, 1], image[:, 2] = 0, np.random.default_rng(0).rayleigh(0.01, image[:, 2].shape)
    assert shotbench.tensor_maps(scan, image).fa.any(axis=(1, 2)).tolist() == [True, False, False]


def test_bad_input_is_named(small_case):
    dwi, scan = small_case.truth.dwi, small_case.acquisition
    for arguments, message in [
        ((small_case, dwi[1:]), "the image has shape"),
        ((small_case, dwi * np.nan), "NaN"),
        ((dwi, small_case), "case must be a Case or an Acquisition"),
        ((replace(scan, bvecs=np.tile([1, 0, 0], (7, 1))), dwi), "6 independent directions"),
    ]:
        with pytest.raises(shotbench.InputError, match=message):
            shotbench.tensor_maps(*arguments)


@pytest.mark.parametrize(
    ("source", "axes"),
    [("cases/0.h5", TURNED), ("cases/0.h5", TURNED * [1, -1, 1]), ("cases", TURNED)],
    ids=["right-handed", "left-handed", "folder"],
)
def test_the_files_agree_with_a_fit_of_the_written_image(cli, tmp_path, small_case, source, axes):
    for number, height in enumerate([2, 0]):
        scan = replace(small_case.acquisition, affine=placed((33, 30), (220, 220), (0, 0, height), axes=axes))
        mask = small_case.truth.mask & (np.arange(30) > 12 * number)
        shotbench.save_case(shotbench.Case(scan, shotbench.Truth(mask=mask)), tmp_path / f"cases/{number}.h5")
    assert cli("recon", source, "--method", "muse", "--out", "a.b.nii.gz", "--tensor-maps")[0] == 0

    dwi = nibabel.load("a.b.nii.gz")
    files = [nibabel.load(f"a.b_{name}.nii.gz") for name in ("fa", "md", "direction", "colour_fa")]
    assert all((file.affine == dwi.affine).all() for file in files)
    fa, md, direction, colour = (file.get_fdata() for file in files)
    np.testing.assert_array_equal(md[..., -1] > 0, small_case.truth.mask[0].T)
    table = gradient_table(np.loadtxt("a.b.bval"), bvecs=np.loadtxt("a.b.bvec").T)
    fit = TensorModel(table).fit(dwi.get_fdata(), mask=md > 0)
    np.testing.assert_allclose(fa, fit.fa, atol=1e-4)
    assert abs((direction * fit.evecs[..., 0]).sum(axis=-1))[fa > 0.2].min() > 0.999
    np.testing.assert_allclose(colour, fit.color_fa[..., [1, 0, 2]], atol=1e-3)


def test_the_files_are_checked_before_any_work(cli, tmp_path, small_case):
    shotbench.save_case(small_case, tmp_path / "case.h5")
    (tmp_path / "dwi_md.nii.gz").hardlink_to(tmp_path / "case.h5")
    flat = replace(small_case.acquisition, bvecs=np.tile([1, 0, 0], (7, 1)))
    shotbench.save_case(shotbench.Case(flat), tmp_path / "cases/flat.h5")
    before = set(tmp_path.rglob("*"))
    for source, message in [("case.h5", "is an input"), ("cases/flat.h5", "a tensor"), ("cases", "a tensor")]:
        status, _, error = cli("recon", source, "--method", "muse", "--out", "dwi.npy", "--tensor-maps")
        assert (status, message in error) == (2, True), error
    assert set(tmp_path.rglob("*")) == before
