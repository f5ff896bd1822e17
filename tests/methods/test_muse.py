from dataclasses import replace

import numpy as np
import pytest
from skimage.restoration import denoise_tv_chambolle

import shotbench
from shotbench.methods.phase_based import muse
from shotbench.operators.derivatives import differences
from shotbench.solvers.total_variation import total_variation, total_variation_by_solves
from tests.battery import random_complex, relative_error
from tests.methods.test_algorithms import problem_of
from tests.scans import error, simulate


def test_total_variation_equals_scikit_images():
    """Inside a flat border, where it does not matter that ours wraps around."""
    case = simulate(snr=20)
    noisy = case.truth.dwi[1, 0] + 0.02 * case.truth.mask[0] * random_complex(0, (48, 45)).real
    noisy = np.pad(noisy, 8)
    problem = problem_of(case.acquisition)
    ours, _ = total_variation(problem, np.copy, noisy, noisy, 0.04, 200)
    by_solves = total_variation_by_solves(
        problem, lambda b, damping: b / (1 + damping), noisy, noisy, 0.04, 600
    )
    theirs = denoise_tv_chambolle(noisy, 0.02, eps=1e-9, max_num_iter=3000)
    assert relative_error(ours, theirs) < 0.003 < 0.05 < relative_error(noisy, theirs)
    assert relative_error(by_solves.real, theirs) < 0.003


@pytest.mark.parametrize("shot_weight", [1, 8])
def test_the_total_variation_of_single_shots_has_converged_by_default(shot_weight):
    problem = problem_of(simulate(matrix=32, coils=32, shots=8, snr=40, phase_strength=1).acquisition)
    weight = shot_weight * muse._tv_weight(problem) / 8

    def cost(**keys):
        shots = muse._shot_images(problem, muse.MuseParameters(phase="tv", shot_weight=shot_weight, **keys))
        misfit = problem.encoding.forward(shots) - problem.kspace
        return np.sum(abs(misfit) ** 2) + weight * np.linalg.norm(differences(shots), axis=-3).sum()

    default, long = cost(), cost(tv_iterations=150)
    assert long <= default < 1.02 * long


def test_total_variation_helps_the_image_and_the_phase():
    case = simulate(matrix=64, coils=8, shots=4, snr=20, phase_strength=1)
    assert error(case, "tv-muse") < 0.8 * error(case, "muse")
    plain, smoothed = (error(case, "muse", "phase_error", phase=p, window=1000) for p in ("sense", "tv"))
    assert smoothed < 0.75 * plain


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys", [{}, {"multiband": 2, "coils": 16, "noise_correlation": 0.5, "coil_maps": "estimated"}]
)
def test_navigators_solve_what_single_shots_cannot_unfold(keys):
    case = simulate(matrix=(64, 61), shots=8, snr=60, phase_strength=1, navigators=True, **keys)
    assert (
        error(case, "muse", phase="navigator") < 1.35 * error(case, "known-phase") < error(case, "muse") / 2
    )


def test_corrupted_navigators_lose_to_self_navigation():
    case = simulate(coils=12, snr=60, phase_strength=1, navigators=True, navigator_motion=0.5)
    assert error(case, "muse", phase="navigator") > 2 * error(case, "muse")


def test_prewhitening_undoes_any_complex_mixture_of_the_coils():
    scan = simulate(coils=6, snr=30, phase_strength=1, navigators=True).acquisition
    mixing = (np.eye(6) + 0.3 * random_complex(0, (6, 6))).astype(np.complex64)
    mixed = replace(
        scan,
        kspace=np.einsum("cd,vsdlx->vsclx", mixing, scan.kspace),
        navigator=np.einsum("cd,vsdlx->vsclx", mixing, scan.navigator),
        coil_maps=np.tensordot(mixing, scan.coil_maps, 1),
        noise_covariance=mixing @ mixing.conj().T,
    )
    images = (shotbench.reconstruct(each, "muse", phase="navigator").image for each in (mixed, scan))
    assert relative_error(*images) < 1e-3
