"""The unit of work of a study: one case, and some runs on it."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.case import Case
from shotbench.core.errors import InputError
from shotbench.core.scenario import Scenario
from shotbench.formats.case_file import read_case
from shotbench.methods.catalogue import METHODS
from shotbench.methods.coil_maps import coil_maps
from shotbench.methods.method import Parameters
from shotbench.methods.pipeline import check_supported, run_method
from shotbench.metrics.catalogue import measure
from shotbench.metrics.comparison import Series, truth_series
from shotbench.metrics.tensor import tensor_obstacle
from shotbench.studies.sources import open_source


@dataclass(frozen=True)
class Run:
    method: str
    parameters: Parameters


@dataclass(frozen=True)
class Task:
    """The images of the runs in `pictured` are kept for the report."""

    data: Scenario | Path
    seed: int
    runs: list[Run]
    pictured: set[Run]
    metrics: list[str]


@dataclass(frozen=True, eq=False)
class Scored:
    """`values` holds the seconds and the metrics, unless there is a `failure`."""

    values: dict[str, float] = field(default_factory=dict)
    pictures: dict[str, Array] = field(default_factory=dict)
    failure: str | None = None


@dataclass(frozen=True, eq=False)
class Finished:
    task: Task
    runs: dict[Run, Scored]
    truth_pictures: dict[str, Array]
    shown: dict[str, object]


def perform(task: Task) -> Finished:
    case = read_case(task.data) if isinstance(task.data, Path) else open_source(task.data).simulate(task.seed)
    truth = truth_series(case)
    maps: dict[str, Array] = {}
    runs = {}
    for run in task.runs:
        try:
            runs[run] = _score(run, case, truth, maps, task)
        except Exception as error:
            runs[run] = Scored(failure=str(error) if isinstance(error, InputError) else repr(error))
    volume = _shown_volume(truth)
    shown = {
        "volume": volume,
        "bvalue": float(truth.gradients.bvals[volume]),
        "fov_mm": case.acquisition.fov_mm,
    }
    return Finished(task, runs, _pictures(truth) | {"mask": truth.mask} if task.pictured else {}, shown)


def _score(run: Run, case: Case, truth: Series, maps: dict[str, Array], task: Task) -> Scored:
    assert case.truth is not None
    method, estimator = METHODS[run.method], run.parameters.maps
    check_supported(method, case.acquisition)
    if estimator not in maps:
        maps[estimator] = coil_maps(case.acquisition, estimator)
    result = run_method(method, run.parameters, case.acquisition, case.truth.shot_phase, maps[estimator])
    image = truth.beside(result.image)
    values = {"seconds": round(result.seconds, 4), **measure(image, truth, task.metrics)}
    return Scored(values, _pictures(image) if run in task.pictured else {})


def _shown_volume(series: Series) -> int:
    """The first diffusion-weighted one."""
    return int(np.argmin(series.gradients.is_b0))


def _pictures(series: Series) -> dict[str, Array]:
    pictures = {"dwi": series.dwi[_shown_volume(series)].astype(np.float32)}
    if tensor_obstacle(series.gradients) is None:
        pictures["colour_fa"] = series.tensors.colour_fa().astype(np.float16)
    return pictures
