"""Where an iterative method starts.

The start matters, because most of these problems are not convex, and the convex ones are so badly conditioned
at many shots that the iterations stop long before the minimum.
"""

from typing import Any, Literal

import numpy as np
from pydantic import Field

from shotbench.core.arrays import Array
from shotbench.methods.phase_based.muse import MuseParameters, muse
from shotbench.recon.cartesian_problem import CartesianProblem

Start = Literal["zero", "sense", "muse"]

_SENSE_DAMPING = 0.02


def start_field(default: Start) -> Any:
    """Return the field of a parameter `start: Start`."""
    return Field(
        default=default,
        description="the initial shot images: zero, each shot's SENSE image, or MUSE's image and phases",
    )


def start_shots(problem: CartesianProblem, start: Start) -> Array:
    """Return the shot images (shot, slice, y, x) from which the iterations start."""
    if start == "zero":
        return np.zeros_like(problem.rhs)
    if start == "sense":
        return problem.solve_shots(problem.damping(_SENSE_DAMPING))
    first = muse(problem, MuseParameters())
    return first.image * first.shots
