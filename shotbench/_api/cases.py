"""One case at a time: simulate, store, reconstruct, score."""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any, Literal

from numpy.typing import ArrayLike

from shotbench.core.acquisition import Acquisition
from shotbench.core.arrays import Array
from shotbench.core.case import Case, Truth
from shotbench.core.errors import InputError
from shotbench.core.scenario import Scenario
from shotbench.formats.case_file import read_case, write_case
from shotbench.methods.catalogue import METHODS
from shotbench.methods.coil_maps import coil_maps
from shotbench.methods.method import Parameters
from shotbench.methods.pipeline import Result, run_method
from shotbench.metrics.catalogue import computable, measure
from shotbench.metrics.comparison import truth_series
from shotbench.studies.sources import open_source


def simulate(scenario: Scenario | None = None, seed: int = 0) -> Case:
    """The case that `scenario` and `seed` determine."""
    scenario = Scenario() if scenario is None else scenario
    _expect("scenario", scenario, Scenario, "shotbench.Scenario(shots=4)")
    return open_source(scenario).simulate(seed)


def load_case(path: str | PathLike[str]) -> Case:
    """Read and check a case file."""
    return read_case(Path(path))


def save_case(case: Case, path: str | PathLike[str]) -> None:
    """Write a case file. An existing file is replaced only by a complete one."""
    _expect("case", case, Case, "shotbench.Case(acquisition)")
    write_case(Path(path), case)


def estimate_coil_maps(acquisition: Acquisition, maps: Literal["espirit", "sos"] = "espirit") -> Array:
    """Coil maps (coil, slice, y, x), from the calibration scan or else from a b=0 volume."""
    _expect("acquisition", acquisition, Acquisition, "case.acquisition")
    return coil_maps(acquisition, Parameters(maps=maps).maps)


def reconstruct(
    acquisition: Acquisition, method: str, *, truth: Truth | None = None, **parameters: Any
) -> Result:
    """Run the method of that name. `truth` is for oracles: no other method is shown any of it."""
    _expect("acquisition", acquisition, Acquisition, "case.acquisition")
    chosen = METHODS[method]
    settings = chosen.configure(parameters)
    true_phase = None
    if truth is not None and chosen.oracle:
        Case(acquisition, truth)  # refuses a truth of another shape
        true_phase = truth.shot_phase
    return run_method(chosen, settings, acquisition, true_phase)


def score(case: Case, image: ArrayLike, metrics: str | Iterable[str] | None = None) -> dict[str, float]:
    """Measure `image` (volume, slice, y, x) against the truth: by default with every metric that applies."""
    _expect("case", case, Case, "shotbench.load_case(path)")
    if isinstance(image, Result):
        raise InputError("score takes an array: pass result.image")
    truth = truth_series(case)
    names = (
        computable(truth.gradients) if metrics is None else [metrics] if isinstance(metrics, str) else metrics
    )
    return measure(truth.beside(image), truth, list(names))


def _expect(name: str, value: object, kind: type, example: str) -> None:
    if not isinstance(value, kind):
        raise InputError(
            f"{name} must be of type {kind.__name__}, such as {example}, not {type(value).__name__}"
        )
