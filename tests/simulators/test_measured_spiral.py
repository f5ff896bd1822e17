import numpy as np
import pytest
import scipy.io

import shotbench
from tests.battery import relative_error
from tests.scans import error, simulate


@pytest.fixture(scope="module")
def original():
    """A noisy spiral without shot phase stands in for a measured one."""
    return simulate(trajectory="spiral", matrix=(40, 40), shots=6, coils=5, spiral_density=2, snr=200)


@pytest.fixture
def keys(original, tmp_path):
    scan = original.acquisition
    k = scan.trajectory[0, :, 0] @ [1j, 1] / 40
    scipy.io.savemat(tmp_path / "scan.mat", {"data": scan.kspace[0, :, :, 0].transpose(2, 0, 1), "k": k.T})
    named = {"variable": "data", "trajectory_variable": "k", "trajectory_units": "cycles/pixel"}
    return {"kspace": tmp_path / "scan.mat", "axes": "sample interleaf coil", "matrix": 40, **named}


def measured(keys, **more):
    return shotbench.simulate(shotbench.Scenario(**keys | more))


def test_without_shot_phase_the_case_is_the_measurement(original, keys):
    case = measured(keys, phase_strength=0)
    assert relative_error(case.acquisition.kspace, original.acquisition.kspace[:1]) < 1e-4
    assert relative_error(case.acquisition.trajectory, original.acquisition.trajectory[:1]) < 1e-6
    assert case.acquisition.sample_times_ms is None
    coil_images = np.linalg.norm(original.acquisition.coil_maps, axis=0) * original.truth.dwi[:1]
    assert relative_error(case.truth.dwi * case.truth.mask, coil_images * case.truth.mask) < 0.03


def test_fewer_shots_take_the_interleaves_in_turn(original, keys):
    scan = measured(keys, phase_strength=0, shots=2).acquisition
    assert relative_error(scan.kspace[0, 1], original.acquisition.kspace[0, 1::2, :, 0].swapaxes(0, 1)) < 1e-4


@pytest.mark.parametrize("shots", [0, 3])
def test_shot_phase_is_added_and_removed(keys, shots):
    case = measured(keys, shots=shots)
    assert error(case, "known-phase") < 0.03 < 0.2 < error(case, "sense")


@pytest.mark.parametrize(
    ("units", "factor", "axis"), [("cycles/fov", 1, -1), ("radians/pixel", np.pi / 20, 0)]
)
def test_a_real_trajectory_in_a_file_of_its_own(original, tmp_path, units, factor, axis):
    scan = original.acquisition
    np.save(tmp_path / "data.npy", scan.kspace[0, :, :, 0])
    np.save(tmp_path / "k.npy", np.moveaxis(scan.trajectory[0, :, 0, :, ::-1] * factor, -1, axis))
    keys = {"kspace": tmp_path / "data.npy", "axes": "interleaves coils samples", "matrix": 40}
    case = measured(keys, trajectory_file=tmp_path / "k.npy", trajectory_units=units)
    assert relative_error(case.acquisition.trajectory, scan.trajectory[:1]) < 1e-6


def test_off_resonance_follows_the_stated_readout(original, keys):
    scan = measured(keys, phase_strength=0, readout_ms=10, b0_offset_hz=25).acquisition
    turn = np.exp(-0.5j * np.pi * np.linspace(0, 1, scan.kspace.shape[-1]))
    assert relative_error(scan.kspace, original.acquisition.kspace[:1] * turn) < 0.01


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"matrix": None}, "needs the key 'matrix'"),
        ({"trajectory_units": None}, "needs the key 'trajectory_units'"),
        ({"trajectory_variable": None}, "needs trajectory_file"),
        ({"trajectory_variable": "data"}, "must be complex of shape"),
        ({"trajectory_units": "cycles/fov"}, "reaches only 2.5%"),
        ({"matrix": 100}, "use a smaller matrix"),
        ({"axes": "interleaf sample coil"}, "check the order of axes"),
        ({"axes": "sample x coil"}, "unknown axis 'x'"),
        ({"shots": 4}, "must divide the 6"),
        ({"b0_hz": 50}, "readout_ms"),
        ({"spiral_density": 2}, "keeps its own trajectory"),
    ],
    ids=str,
)
def test_what_is_refused(keys, change, message):
    with pytest.raises(shotbench.InputError, match=message):
        measured(keys, **change)


def test_a_trajectory_that_runs_the_other_way_is_noticed(keys):
    content = scipy.io.loadmat(keys["kspace"])
    scipy.io.savemat(keys["kspace"], {"data": content["data"], "k": content["k"][::-1]})
    with pytest.raises(shotbench.InputError, match="does not peak"):
        measured(keys)


@pytest.mark.slow
def test_the_measured_spiral(test_data, keys):
    case = measured(keys, kspace=test_data / "scans" / "spiral60.mat", matrix=400, shots=4)
    assert error(case, "known-phase") < 0.07 < 0.2 < error(case, "sense")
