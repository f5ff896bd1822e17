import numpy as np
import pytest

from shotbench import Scenario
from shotbench.core.grid import Grid
from shotbench.simulators.spiral import design_spiral
from tests.battery import relative_error
from tests.scans import error, exact_dft, simulate


def spiral_case(**keys):
    return simulate(**{"trajectory": "spiral", "matrix": (24, 21), "shots": 4, "phase_strength": 1} | keys)


@pytest.mark.parametrize("keys", [{}, {"b0_hz": 400, "b0_offset_hz": 90, "readout_ms": 20}])
def test_samples_equal_the_exact_dft(keys):
    case = spiral_case(**keys)
    scan, truth = case.acquisition, case.truth
    # A spiral's truth lacks the corners of k-space, which the object has.
    whole = simulate(matrix=(24, 21)).truth.dwi[1, 0]
    field = truth.field_map_hz[0] if keys else np.zeros(scan.matrix)
    precession = np.exp(-2j * np.pi * np.multiply.outer(scan.sample_times_ms / 1000, field))
    for shot in range(4):
        images = scan.coil_maps[:, 0] * whole * np.exp(1j * truth.shot_phase[1, shot])
        expected = exact_dft(images, scan.trajectory[1, shot, 0], precession)
        assert relative_error(scan.kspace[1, shot, :, 0], expected) < 2e-4


@pytest.mark.parametrize(("alpha", "interleaves", "gradient"), [(8, 22, 50), (1, 8, 20), (3, 4, 80)])
def test_the_spiral_has_its_density_and_keeps_to_the_gradients_limits(alpha, interleaves, gradient):
    spiral = design_spiral(Grid((192, 192), (200, 200)), interleaves, alpha, gradient)
    k, seconds = spiral.paths[0, 0] @ [1j, 1], spiral.times_ms.astype(float) / 1000
    radius, angle = np.abs(k), np.unwrap(np.angle(k))
    outer = radius > 20
    assert (radius[0], radius[-1]) == pytest.approx((0, 96))
    assert np.abs(np.diff(k)).max() <= 1.001

    # Where r ∝ θ^α, neighbouring interleaves are (r / r_max)^(1 − 1/α) apart.
    spacing = np.gradient(radius[outer], angle[outer]) * 2 * np.pi / interleaves
    assert np.allclose(spacing, (radius[outer] / 96) ** (1 - 1 / alpha), rtol=0.01)

    dwell = seconds[-1] / (len(seconds) - 1)
    amplitude = np.diff(k) / dwell / 0.2 / 42.577e6 / (gradient * 1e-3)
    slew = np.abs(np.diff(amplitude)) * gradient * 1e-3 / dwell / 200
    limit = np.maximum(np.abs(amplitude[1:]), slew)[outer[2:]]
    assert limit.min() > 0.97
    assert limit.max() < 1.03


def test_the_default_is_snails():
    scenario = Scenario(trajectory="spiral")
    assert (scenario.shots, scenario.spiral_density) == (22, 8)


def test_undersampling_differs_between_directions_and_spares_b0():
    scan = spiral_case(shots=22, acceleration=8, directions=22).acquisition
    ends = scan.trajectory[:, :, 0, -1] / scan.matrix
    turns = np.angle((ends[..., 1] + 1j * ends[..., 0]) / (ends[0, 0, 1] + 1j * ends[0, 0, 0]), deg=True)
    assert np.isfinite(turns).sum(axis=1).tolist() == [22] + [3] * 22
    chosen = np.round(turns[1:, :3] * 22 / 360).astype(int) % 22
    assert np.bincount(chosen.ravel()).tolist() == [3] * 22
    assert len({tuple(row) for row in chosen.tolist()}) == 22


def test_maps_that_end_at_the_head_do_as_well_as_the_true_ones():
    keys = {"trajectory": "spiral", "shots": 8, "matrix": 64, "coils": 8, "snr": 100, "phase_strength": 1}
    true, estimated = (
        error(simulate(coil_maps=m, **keys), "known-phase", "nrmse") for m in ("true", "estimated")
    )
    assert estimated < 1.2 * true
