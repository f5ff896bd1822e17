"""A Python function as a phantom."""

from functools import partial
from pathlib import Path

import numpy as np

from shotbench.core.arrays import Array, checked
from shotbench.core.errors import InputError, located
from shotbench.core.gradients import GradientTable
from shotbench.core.grid import Grid
from shotbench.core.scenario import Scenario
from shotbench.phantoms.brain import coil_heights
from shotbench.phantoms.phantom import Phantom
from shotbench.plugins.functions import signature
from shotbench.plugins.loading import Code, Loader, load
from shotbench.simulators.from_scenario import Simulation, prepare_simulation

_FAINTEST = 0.05


def simulation_of(scenario: Scenario, loader: Loader = load) -> Simulation:
    """Prepare the simulation of any scenario, whether its phantom is built in or the user's function."""
    code = phantom_code(scenario, loader)
    return prepare_simulation(scenario, None if code is None else partial(own_phantom, code))


def phantom_code(scenario: Scenario, loader: Loader = load) -> Code | None:
    """Load the user's function that the scenario names as its phantom. Return None if it names none."""
    if not scenario.has_own_phantom:
        return None
    code = loader(str(scenario.phantom), "phantoms", Path())
    with located(f"phantom {code.name}"):
        signature(code, "x, y, z, bvalue and direction", 5)
    return code


def own_phantom(code: Code, grid: Grid, gradients: GradientTable, heights_mm: tuple[float, ...]) -> Phantom:
    """Wrap `function(x, y, z, bvalue, direction)` as a phantom.

    x, y and z are positions in mm. They and the returned signal all have the axes (slice, y, x).
    """
    points = np.moveaxis(grid.points_mm(heights_mm), -1, 0)
    axes = dict(zip(("slice", "y", "x"), points.shape[1:], strict=True))

    def signal(bvalue: float, direction: Array) -> Array:
        with located(f"phantom {code.name}"):
            image = checked(
                "its signal", code.call(*points, bvalue, direction).value, "real", finite=True, **axes
            )
            if image.min() < 0 or (bvalue == 0 and not image.any()):
                raise InputError("its signal must be a magnitude, and not zero everywhere at b = 0")
        return image.astype(np.float32)

    b0 = signal(0.0, np.zeros(3))
    return Phantom(
        grid=grid,
        gradients=gradients,
        signal=lambda volume, contrast: (
            signal(float(gradients.bvals[volume]), gradients.directions[volume]) * np.float32(contrast.gain)
        ),
        mask=b0 > _FAINTEST * b0.max(),
        heights_mm=coil_heights(heights_mm),
    )
