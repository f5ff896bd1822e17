from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from dipy.core.gradients import gradient_table
from dipy.sims.voxel import single_tensor
from scipy.optimize import minimize, nnls

import shotbench
from shotbench.core.gradients import GradientTable
from shotbench.methods.multi_volume.fibre_dictionary import fibre_dictionary
from shotbench.phantoms.directions import even_shells
from shotbench.solvers.sparse_mixture import SparseMixture
from tests.battery import relative_error


@pytest.fixture(scope="module")
def case():
    keys = {"matrix": 64, "coils": 6, "shots": 12, "acceleration": 4, "directions": 20, "snr": 20}
    return shotbench.simulate(shotbench.Scenario(trajectory="spiral", **keys))


@pytest.fixture(scope="module")
def result(case):
    return shotbench.reconstruct(case.acquisition, "kq-cs")


@pytest.mark.slow
@pytest.mark.parametrize("couplings", [(0.15, 1.0), (1.0, 0.3)])
def test_the_augmented_lagrangian_finds_the_minimum_that_lbfgs_finds(couplings):
    generator = np.random.default_rng(0)
    encodings, dictionary = generator.standard_normal((3, 10, 20)) / 3, generator.random((3, 5))
    data = np.einsum("qkp,qp->qk", encodings, dictionary @ generator.random((5, 20)) ** 4)

    def forward(images):
        return np.einsum("qkp,qp->qk", encodings, images.reshape(3, 20))

    def back(samples):
        return np.einsum("qkp,qk->qp", encodings, samples).reshape(3, 1, 4, 5)

    def cost(weights):
        images = (dictionary @ weights.reshape(5, 20)).reshape(3, 4, 5)
        squares = sum((np.roll(images, -1, axis) - images) ** 2 for axis in (1, 2))
        return (
            np.sum((forward(images) - data) ** 2)
            + 0.05 * np.sqrt(squares + 1e-10).sum()
            + 0.1 * weights.sum()
        )

    best = minimize(cost, np.full(100, 0.2), bounds=[(0, None)] * 100, options={"maxfun": 30_000})
    mixture = SparseMixture(
        lambda x: back(forward(x)), back(data), np.ones((1, 4, 5)), dictionary, 0.05, 0.1, *couplings
    )
    *_, last = islice(mixture.iterates(3), 600)
    assert 0.995 * best.fun < cost(last.fractions) < 1.0005 * best.fun
    assert relative_error(last.images, np.tensordot(dictionary, last.fractions, 1)) < 1e-3
    assert last.energy == pytest.approx(np.sum(forward(last.images) ** 2))


@pytest.mark.parametrize("shells", [[(1200, 40)], [(700, 20), (2000, 30)]])
def test_the_dictionary_holds_dipys_signals(shells):
    table = even_shells(shells)
    table = GradientTable(table.bvals[1:], table.bvecs[1:])
    gtab, turn = (
        gradient_table(table.bvals, bvecs=table.bvecs),
        np.linalg.qr([[1, 2, 0], [3, 1, 1], [1, 0, 4]])[0],
    )
    fibre, water = (
        single_tensor(gtab, evals=np.array(e) * 1e-3, evecs=turn) for e in ([1.7, 0.2, 0.2], [1, 1, 1])
    )
    weights, misfit = nnls(fibre_dictionary(table, 100, 1.7e-3, 0.2e-3), fibre + water, maxiter=10_000)
    assert misfit < 0.01 * np.linalg.norm(fibre + water)
    assert np.sort(weights)[-5:].sum() > 0.7 * weights.sum()


@pytest.mark.slow
def test_together_the_directions_do_better_than_one_by_one(case, result):
    alone = shotbench.reconstruct(case.acquisition, "cg-sense")
    ours, theirs = (
        shotbench.score(case, each, ["nrmse_dw", "angular_error"], odf_reference="images")
        for each in (result, alone)
    )
    assert ours["nrmse_dw"] < 0.85 * theirs["nrmse_dw"]
    assert ours["angular_error"] < theirs["angular_error"]
    assert np.array_equal(result.image[0], alone.image[0])


@pytest.mark.slow
def test_both_normal_operators_give_one_image(case):
    one, other = (
        shotbench.reconstruct(case.acquisition, "kq-cs", iterations=3, **choice).image
        for choice in ({"operator": "nufft"}, {"basis": 18})
    )
    assert relative_error(one, other) < 1e-4


@pytest.mark.slow
def test_a_volume_without_data_leaves_the_others_in_their_places(case, result):
    kspace = case.acquisition.kspace.copy()
    kspace[3] = 0
    image = shotbench.reconstruct(replace(case.acquisition, kspace=kspace), "kq-cs").image
    assert not image[3].any()
    assert relative_error(np.delete(image, 3, axis=0), np.delete(result.image, 3, axis=0)) < 0.01


@pytest.mark.slow
def test_each_weight_does_its_part_and_the_brightness_is_kept():
    keys = {"matrix": 32, "coils": 6, "shots": 3, "directions": 6, "snr": 10, "coil_maps": "true"}
    case = shotbench.simulate(shotbench.Scenario(trajectory="spiral", **keys))
    plain, smooth, sparse, nothing = (
        shotbench.reconstruct(case.acquisition, "kq-cs", tv_weight=tv, l1_weight=l1).image[1:]
        for tv, l1 in ((0, 0), (2, 0), (0, 3), (0, 1e6))
    )
    inside = case.truth.mask
    assert np.abs(np.diff(smooth)).sum() < 0.7 * np.abs(np.diff(plain)).sum()
    assert sparse[:, ~inside].mean() < 0.8 * plain[:, ~inside].mean()
    assert not nothing.any()
    for image in (smooth, sparse):
        assert image[:, inside].mean() == pytest.approx(case.truth.dwi[1:, inside].mean(), rel=0.03)


def test_what_it_cannot_take(case):
    with pytest.raises(shotbench.InputError, match="must be below"):
        shotbench.reconstruct(case.acquisition, "kq-cs", radial_diffusivity=2e-3)
    with pytest.raises(shotbench.InputError, match="needs diffusion-weighted volumes"):
        shotbench.reconstruct(replace(case.acquisition, bvals=0 * case.acquisition.bvals), "kq-cs")
    with pytest.raises(shotbench.InputError, match='need operator = "toeplitz"'):
        shotbench.reconstruct(case.acquisition, "kq-cs", operator="nufft", basis=5)
