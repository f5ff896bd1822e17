"""One normal operator at 192², 12 coils and 3 of 22 interleaves, against the same built on sigpy.nufft."""

from collections.abc import Callable, Iterator
from statistics import median

import numpy as np
import sigpy

import shotbench
from benchmarks.measure import Row, timed
from shotbench.core.arrays import Array
from shotbench.methods.spiral.composite_basis import BasisParameters, toeplitz_system
from shotbench.recon.nufft_problem import NufftProblem
from shotbench.recon.self_navigation import navigate
from shotbench.recon.volumes import volumes

_TARGETS = {"finufft": 2, "5 components, auto": 9, "10 components, auto": 3}
_ROUNDS, _CALLS = 7, 3


def _on_sigpy(problem: NufftProblem, phases: Array) -> Callable[[Array], Array]:
    encoding = problem.encoding
    composites = [encoding.coil_maps[:, 0] * phase for phase in phases]
    shots = [
        (p, p.conj(), encoding.trajectory[s], encoding.sample_weights[s])
        for p, s in zip(composites, encoding.shots, strict=True)
    ]

    def normal(image: Array) -> Array:
        total = np.zeros_like(image)
        for p, conjugate, k, weights in shots:
            total += (conjugate * sigpy.nufft_adjoint(sigpy.nufft(p * image, k) * weights, k, p.shape)).sum(
                axis=0
            )
        return total

    return normal


def measure() -> Iterator[Row]:
    keys = {"trajectory": "spiral", "matrix": 192, "coils": 12, "acceleration": 8, "directions": 1}
    scan = shotbench.simulate(shotbench.Scenario(**keys, bvalue=1200)).acquisition
    problem = list(volumes(scan, shotbench.estimate_coil_maps(scan), np.zeros(2, bool)))[1].problem
    assert isinstance(problem, NufftProblem)
    navigation = navigate(problem)
    operators = {
        "sigpy": _on_sigpy(problem, navigation.phases),
        "finufft": problem.system(navigation.phases).normal,
    }
    for count in (5, 10, 18, 36):
        for kernels in ("auto", "stored"):
            parameters = BasisParameters(basis=count, kernels=kernels)
            operators[f"{count} components, {kernels}"] = toeplitz_system(
                problem, navigation, parameters
            ).normal

    image = problem.solve_joint(navigation.phases, problem.damping(0.5), real=False)
    results = {name: operator(image) for name, operator in operators.items()}
    # In turns, so that a slow spell of the machine falls on all alike.
    rounds = [
        {name: timed(lambda f=f: f(image), _CALLS)[0] for name, f in operators.items()}
        for _ in range(_ROUNDS)
    ]
    seconds = {name: median(one[name] for one in rounds) for name in operators}
    for name, result in results.items():
        yield Row(f"{name}: ms", 1000 * seconds[name])
        if name != "sigpy":
            yield Row(
                f"{name}: times faster than sigpy", seconds["sigpy"] / seconds[name], _TARGETS.get(name)
            )
        if name != "finufft":
            difference = np.linalg.norm(result - results["finufft"]) / np.linalg.norm(results["finufft"])
            yield Row(f"{name}: relative difference from finufft", float(difference))
