"""shotbench.encoding, against the definition of the model, the simulator and other libraries."""

import copy
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import sigpy
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.linalg import lsqr

import shotbench
from examples.python_method.my_recon import reconstruct as example
from shotbench.testing import assert_adjoint, assert_linear, assert_normal
from shotbench.testing.strategies import acquisitions
from tests.battery import assert_close, operator_battery, precisions, random_complex, relative_error, seeds
from tests.scans import exact_dft, simulate

SCANS = {
    "epi": {},
    "partial Fourier": {"partial_fourier": 0.7, "acceleration": 2, "skipped_shots": 1},
    "multi-band": {"multiband": 3, "caipi_shift": 0.3},
    "spiral": {"trajectory": "spiral", "shots": 4, "acceleration": 2},
    "multi-band spiral": {"trajectory": "spiral", "shots": 4, "multiband": 2},
    "ghost": {"ghost_phase": 0.5, "ghost_shift": 0.4},
}


@st.composite
def encodings(draw):
    scan = draw(acquisitions())
    phase = np.random.default_rng(draw(seeds)).uniform(-4, 4, (scan.shots, *scan.image_shape[1:]))
    volume = draw(st.integers(0, scan.volumes - 1))
    return shotbench.encoding(scan, volume, shot_phase=draw(st.sampled_from([None, phase])))


@settings(max_examples=60)
@given(encodings(), precisions)
def test_the_public_battery(A, dtype):
    for check in (assert_adjoint, assert_linear, assert_normal):
        check(A, dtype=dtype)
    assert_adjoint(A.H)
    operator_battery(A, np.complex128)
    assert A.normal(np.ones(A.input_shape, dtype)).dtype == dtype


@given(encodings())
def test_it_is_the_sum_that_defines_it(A):
    scan, volume, (ny, nx) = A.acquisition, A.volume, A.acquisition.matrix
    x = random_complex(0, A.input_shape)
    shots = x if A.shot_phase is None else np.exp(1j * A.shot_phase) * x
    expected = np.zeros(A.output_shape, complex)
    for shot, line in np.argwhere(scan.acquired[volume].any(axis=-1)):
        used = scan.acquired[volume, shot, line]
        if scan.lines is None:
            points = scan.trajectory[volume, shot, line, used]
        else:
            points = np.column_stack(
                [np.full(nx, scan.lines[volume, shot, line] - ny // 2), np.arange(nx) - nx // 2]
            )
        caipi = 0 if scan.slice_phase is None else scan.slice_phase[volume, shot, line, :, None].astype(float)
        slices = exact_dft(scan.coil_maps * shots[shot], points) * np.exp(1j * caipi)
        expected[shot, :, line][:, used] = slices.sum(axis=1)
    assert relative_error(A.forward(x), expected) < 1e-9
    assert np.array_equal(A.forward(x) == 0, expected == 0)


@pytest.mark.parametrize("keys", SCANS.values(), ids=SCANS)
def test_it_predicts_the_simulated_data_from_the_truth(keys):
    case = simulate(phase_strength=1, **keys)
    scan, truth = case.acquisition, case.truth
    A = shotbench.encoding(scan, 1, shot_phase=truth.shot_phase[1])
    # A spiral's truth is a magnitude without the corners of k-space, so it is not exactly what was scanned.
    assert relative_error(A.forward(truth.dwi[1]), scan.kspace[1]) < (
        1e-3 if scan.lines is not None else 0.03
    )


@settings(max_examples=10)
@given(encodings())
def test_other_libraries_get_the_same_operator(A):
    x, y = random_complex(0, A.input_shape), random_complex(1, A.output_shape)
    linop, flat, module = A.to_sigpy(), A.to_scipy(), A.to_torch()
    assert isinstance(linop, sigpy.linop.Linop) and isinstance(module, torch.nn.Module)
    for forward in (linop * x, linop.H.H * x, flat @ x.ravel(), module(torch.tensor(x)).numpy()):
        assert_close(forward.reshape(y.shape), A.forward(x))
    for adjoint in (linop.H * y, flat.H @ y.ravel(), module.H(torch.tensor(y)).numpy()):
        assert_close(adjoint.reshape(x.shape), A.adjoint(y))
    assert_close(linop.N * x, A.adjoint(A.forward(x)))
    assert_close(flat @ np.column_stack([x.ravel()] * 2), np.column_stack([A.forward(x).ravel()] * 2))
    for converted in (linop, flat, module):
        assert_adjoint(converted)


@pytest.mark.parametrize("dtype", [torch.float64, torch.complex128])
@settings(max_examples=5)
@given(A=encodings())
def test_gradients_match_finite_differences(dtype, A):
    module = A.to_torch()
    for function, shape in [
        (module, A.input_shape),
        (module.normal, A.input_shape),
        (module.adjoint, A.output_shape),
    ]:
        x = torch.randn(shape, dtype=dtype, generator=torch.Generator().manual_seed(0), requires_grad=True)
        assert torch.autograd.gradcheck(function, x, fast_mode=True)
        assert torch.autograd.gradgradcheck(function, x, fast_mode=True)


def test_solvers_of_other_libraries_find_the_image_with_estimated_maps():
    case = simulate(phase_strength=1, coils=8, coil_maps="estimated", snr=200)
    A, y = (
        shotbench.encoding(case.acquisition, 1, shot_phase=case.truth.shot_phase[1]),
        case.acquisition.kspace[1],
    )
    by_sigpy = sigpy.app.LinearLeastSquares(A.to_sigpy(), y, max_iter=20, show_pbar=False).run()
    by_scipy = lsqr(A.to_scipy(), y.ravel(), iter_lim=20)[0].reshape(A.input_shape)
    for image in (by_sigpy, by_scipy):
        assert relative_error(abs(image)[case.truth.mask], case.truth.dwi[1][case.truth.mask]) < 0.02


@pytest.mark.parametrize("keys", [{"multiband": 2}, {"trajectory": "spiral"}], ids=["multi-band", "spiral"])
def test_the_example_method_removes_the_shot_phase(keys):
    case = simulate(phase_strength=1.5, coils=16, shots=2, **keys)
    mine, sense = (
        shotbench.score(case, shotbench.reconstruct(case.acquisition, method, **parameters))
        for method, parameters in ((example, {"iterations": 20}), ("sense", {}))
    )
    assert mine["nrmse_dw"] < min(0.08, sense["nrmse_dw"] / 3)


def test_given_maps_win_and_the_units_are_those_of_the_data(small_case):
    scan = small_case.acquisition
    x = random_complex(0, shotbench.encoding(scan).input_shape)
    brighter = replace(scan, kspace=scan.kspace * 1e9)
    assert_close(
        shotbench.encoding(brighter, coil_maps=2 * scan.coil_maps)(x), 2 * shotbench.encoding(scan)(x)
    )


def test_a_module_that_has_been_used_can_be_copied():
    module = shotbench.encoding(simulate(trajectory="spiral").acquisition).to_torch()
    y = module(x := torch.ones(module.input_shape))
    assert torch.equal(copy.deepcopy(module)(x), y)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda scan: shotbench.encoding(scan, 7), "from 0 to 6, not 7"),
        (lambda scan: shotbench.encoding(scan, -1), "from 0 to 6"),
        (lambda scan: shotbench.encoding(scan, 1.0), "whole number"),
        (lambda scan: shotbench.encoding(scan.kspace), "case.acquisition"),
        (
            lambda scan: shotbench.encoding(scan, shot_phase=np.zeros((3, 33, 30))),
            "shot=3, slice=1, y=33, x=30",
        ),
        (lambda scan: shotbench.encoding(scan, shot_phase=np.ones((3, 1, 33, 30), complex)), "real values"),
        (lambda scan: shotbench.encoding(scan, coil_maps=scan.coil_maps[1:]), "coil=8, slice=1, y=33, x=30"),
        (lambda scan: shotbench.encoding(scan).forward(np.ones((1, 33, 30))), r"\(3, 1, 33, 30\)"),
        (
            lambda scan: shotbench.encoding(scan).normal(np.ones((3, 1, 30, 33))),
            "shot=3, slice=1, y=33, x=30",
        ),
        (lambda scan: shotbench.encoding(scan).H(scan.kspace), "shot=3, coil=8, line=11, sample=30"),
        (lambda scan: shotbench.encoding(scan).to_torch()(torch.ones(33, 30)), "shot=3, slice=1, y=33, x=30"),
    ],
)
def test_bad_input_is_refused_with_what_is_expected(small_case, call, message):
    with pytest.raises(shotbench.InputError, match=message):
        call(small_case.acquisition)


def test_sigpy_and_torch_are_imported_only_for_conversions():
    code = "import sys, shotbench as s; s.encoding, s.run; print({'sigpy', 'torch'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
