"""Sweeps of one parameter on cohort subjects, for fitting the defaults and for checking them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import shotbench
from shotbench.calibration.coil_maps import coil_maps
from shotbench.calibration.whitening import whitening
from shotbench.core.arrays import Array
from shotbench.methods.catalogue import METHODS
from shotbench.recon.cartesian_problem import CartesianProblem
from shotbench.recon.method import VolumeMethod
from shotbench.recon.problem import Solution
from shotbench.recon.volumes import volumes

MATRIX = 72
_MOST_STEPS = 6


def one_direction(seed: int, **keys: Any) -> shotbench.Case:
    """Return one diffusion-weighted volume of a still subject of the cohort."""
    scenario = shotbench.Scenario(**{"patient": "still", "matrix": MATRIX, "directions": 3} | keys)
    case, volume = shotbench.simulate(scenario, seed), 1 + seed % 3

    def only(owner: Any, names: str) -> Any:
        parts = {name: getattr(owner, name) for name in names.split()}
        return replace(owner, **{name: part[[volume]] for name, part in parts.items() if part is not None})

    scan = only(case.acquisition, "kspace lines line_times_ms slice_phase bvals bvecs")
    return shotbench.Case(scan, only(case.truth, "dwi shot_phase shot_gain motion"))


@dataclass(frozen=True)
class Subject:
    """A case of one volume, whose coil maps and normal operator are built once for a whole sweep."""

    problem: CartesianProblem
    mask: Array
    truth: Array

    @staticmethod
    def of(case: shotbench.Case) -> "Subject":
        scan, truth = case.acquisition, case.truth
        white = None if scan.noise_covariance is None else whitening(scan.noise_covariance)
        (volume,) = volumes(scan, coil_maps(scan, "auto"), np.zeros(1, bool), white)
        return Subject(volume.problem, truth.mask, np.abs(truth.dwi[0][truth.mask]) / volume.image_scale)

    def solve(self, name: str, **parameters: Any) -> Solution:
        method = METHODS[name]
        assert isinstance(method, VolumeMethod)
        return method.solve(self.problem, method.configure(parameters))

    def error(self, name: str, **parameters: Any) -> float:
        """Return the NRMSE of a method inside the mask."""
        image = np.abs(self.solve(name, **parameters).image) * self.problem.encoding.coil_maps.any(axis=0)
        return float(np.linalg.norm(image[self.mask] - self.truth) / np.linalg.norm(self.truth))


def sweep(
    error: Callable[[float], float], first: float, factor: float, least: float = 0, steps: int = 1
) -> dict[float, float]:
    """Return the errors at `first`, and at powers of `factor` times it.

    In each direction, the sweep takes `steps` steps, and then goes on while a step gains over 0.3%. It does
    not go below `least`.
    """
    errors = {first: error(first)}
    for step in (factor, 1 / factor):
        value = first
        for taken in range(1, _MOST_STEPS + 1):
            previous, value = value, max(value * step, least)
            if value in errors:
                break
            errors[value] = error(value)
            if taken >= steps and errors[value] > 0.997 * errors[previous]:
                break
    return dict(sorted(errors.items()))
