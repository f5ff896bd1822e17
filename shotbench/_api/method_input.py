"""What a user's method is given."""

from typing import Any

import numpy as np

from shotbench._api.tensor_maps import as_case
from shotbench.core.acquisition import Acquisition
from shotbench.core.case import Case
from shotbench.plugins.recipes import find_method
from shotbench.recon.pipeline import run_method


def method_input(case: Case | Acquisition, **parameters: Any) -> Acquisition:
    """Return exactly the acquisition that your method gets in a study, so that you can call it yourself.

    The acquisition is a copy. It has coil maps, its ghosts are corrected, and it holds no truth. Do not
    give it to an oracle such as `known-phase`, which would take its estimated maps for the true ones.

    Parameters:
        case: a Case or its Acquisition. In a study, the case of a run is `simulate(scenario, seed)`.
        **parameters: `maps` and `ghost_correction`, if your study sets them.

    Returns:
        An Acquisition whose `coil_maps` are (coil, slice, y, x), or None if they cannot be estimated.

    Example:
        >>> import shotbench
        >>> case = shotbench.simulate(shotbench.Scenario(matrix=32, coils=8, shots=2, directions=1))
        >>> case.acquisition.coil_maps is None
        True
        >>> shotbench.method_input(case).coil_maps.shape
        (8, 1, 32, 32)
    """
    scan = as_case(case).acquisition
    given: list[Acquisition] = []

    def method_input(own: Acquisition) -> object:
        given.append(own)
        return np.zeros(own.image_shape, np.float32)

    run_method(*find_method(method_input, parameters), scan)
    return given[0]
