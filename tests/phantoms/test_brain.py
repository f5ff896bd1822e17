import numpy as np
import pytest
from dipy.core.gradients import gradient_table
from dipy.sims.voxel import multi_tensor

import shotbench
from shotbench.core.gradients import GradientTable
from shotbench.phantoms.directions import even_directions, even_shells
from shotbench.phantoms.microstructure import CSF, Microstructure
from shotbench.solvers.tensor_fit import fit_tensors


@pytest.fixture(scope="module")
def case():
    return shotbench.simulate(shotbench.Scenario(matrix=110, coils=1, shots=1, directions=12))


def pixel(right_mm, anterior_mm):
    return 0, 55 + round((-18 - anterior_mm) / 2), 55 - round(right_mm / 2)


def test_signal_equals_dipys_multi_tensor():
    table = even_shells([(2000, 15)])
    fibres = np.array([[1, 1, 0], [0, 1, 2]]) / np.sqrt([[2], [5]])
    model = Microstructure({CSF: np.array([0.2])}, np.array([[0.5, 0.3]]), fibres[None])
    ours = [model.signal(b, g)[0] for b, g in zip(table.bvals, table.bvecs, strict=True)]
    shares = np.array([0.5 * 0.7 * np.exp(-80 / 72), 0.3 * 0.7 * np.exp(-80 / 72), 0.2 * np.exp(-80 / 1000)])
    theirs, _ = multi_tensor(
        gradient_table(table.bvals, bvecs=table.bvecs),
        np.array([[1.7e-3, 3e-4, 3e-4]] * 2 + [[3e-3] * 3]),
        S0=shares.sum(),
        angles=[*fibres, (0, 0, 1)],
        fractions=np.diff(np.round(100 * 2**20 * np.cumsum([0, *shares]) / shares.sum())) / 2**20,
        snr=None,
    )
    assert np.allclose(ours, theirs, rtol=1e-5)


@pytest.mark.parametrize(
    ("place", "axis"),
    [((0, -37), 0), ((25, -20), 2), ((-25, -20), 2), ((31, -62), 1)],
    ids=["splenium", "right internal capsule", "left internal capsule", "optic radiation"],
)
def test_tracts_run_as_in_a_brain(case, place, axis):
    scan, truth = case.acquisition, case.truth
    direction = fit_tensors(truth.dwi, GradientTable(scan.bvals, scan.bvecs), truth.mask).direction
    assert truth.fa[pixel(*place)] > 0.45
    assert np.argmax(np.abs(direction[pixel(*place)])) == axis
    assert abs(direction[pixel(*place)] @ truth.fibre_directions[pixel(*place)][0]) > 0.95


def test_there_are_real_crossings(case):
    shares, directions = case.truth.fibre_fractions, case.truth.fibre_directions
    cosine = np.abs((directions[..., 0, :] * directions[..., 1, :]).sum(axis=-1))
    crossing = (shares[..., 1] > 0.2) & (cosine < np.cos(np.radians(45)))
    assert crossing.sum() > 0.03 * (shares[..., 0] > 0.3).sum()
    assert np.allclose(np.linalg.norm(directions[shares > 0], axis=-1), 1, atol=1e-5)
    assert (np.diff(shares, axis=-1) <= 0).all()


def test_the_lesion_shows_a_flip(case):
    trace = case.truth.dwi[1:].mean(axis=0)
    assert trace[pixel(-40, -61)] > 1.5 * trace[pixel(40, -61)]


def test_six_directions_are_the_icosahedrons():
    cosines = np.abs(even_directions(6) @ even_directions(6).T)[np.triu_indices(6, 1)]
    assert np.allclose(cosines, 5**-0.5, atol=0.01)
