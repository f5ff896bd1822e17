"""Complex images that agree with the coil maps which a method gets.

Estimated maps E equal the true maps S only up to a phase θ at each pixel: S ≈ E exp(iθ), with
θ = arg Σ_coil conj(E) S. The coils see S x, so the image that fits the data through E is x exp(iθ).
"""

from dataclasses import replace

import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.case import Case
from shotbench.core.errors import InputError
from shotbench.core.grid import Grid
from shotbench.core.scenario import Scenario
from shotbench.operators.fourier import phasor
from shotbench.operators.rigid_motion import RigidMotion
from shotbench.recon.parameters import Parameters
from shotbench.recon.pipeline import method_maps
from shotbench.simulators.from_scenario import prepare_simulation


def training_case(scenario: Scenario, seed: int) -> Case:
    """Simulate a case that has the coil maps of a method, and a truth that agrees with them."""
    # The key coil_maps changes nothing in the scan. It only adds the true maps to the case.
    simulation = prepare_simulation(scenario.replace(coil_maps="true"))
    case = replace(simulation, protocol=replace(simulation.protocol, resolved_phase=True)).simulate(seed)
    return case if scenario.coil_maps == "true" else _with_estimated_maps(case)


def _with_estimated_maps(case: Case) -> Case:
    """Replace the true coil maps of a simulated case by estimated ones, and add θ to its true shot phase."""
    scan, truth = case.acquisition, case.truth
    assert scan.coil_maps is not None and truth is not None and truth.shot_phase is not None
    maps = method_maps(replace(scan, coil_maps=None), Parameters())
    theta = np.angle((maps.conj() * scan.coil_maps).sum(axis=0))
    shot_phase = truth.shot_phase + theta * _present(case)
    return Case(replace(scan, coil_maps=maps), replace(truth, shot_phase=shot_phase))


def shot_images(case: Case) -> Array:
    """Return each shot's true complex image, (volume, shot, slice, y, x)."""
    scan, truth = case.acquisition, case.truth
    if truth is None or truth.dwi is None or truth.shot_phase is None:
        raise InputError("a target needs a case with truth/dwi and truth/shot_phase")
    if scan.coil_maps is None:
        raise InputError(
            "this case has no coil maps, and estimated maps would add a phase that its truth does not have; "
            'take the case from shotbench.dataset, or simulate it with coil_maps = "true"'
        )
    images = phasor(truth.shot_phase, scan.kspace.dtype)
    if truth.motion is None:
        images *= truth.dwi[:, None]
    else:
        grid = Grid(scan.matrix, scan.fov_mm)
        for volume, shot in np.ndindex(images.shape[:2]):
            images[volume, shot] *= abs(RigidMotion(grid, truth.motion[volume, shot])(truth.dwi[volume]))
    if truth.shot_gain is not None:
        images *= truth.shot_gain
    return images * _present(case) * scan.coil_maps.any(axis=0)


def _present(case: Case) -> Array:
    """Return a mask (volume, shot, 1, 1, 1) of the shots that were acquired."""
    return np.expand_dims(case.acquisition.acquired.any(axis=(2, 3)), (2, 3, 4))
