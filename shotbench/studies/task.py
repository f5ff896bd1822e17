"""The unit of work of a study: one case, and some runs on it."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.case import Case
from shotbench.core.errors import InputError, located
from shotbench.core.scenario import Scenario
from shotbench.core.threads import one_thread
from shotbench.formats.case_file import read_case
from shotbench.methods.catalogue import METHODS
from shotbench.methods.method import Parameters
from shotbench.methods.pipeline import Result, method_maps, run_method
from shotbench.metrics.catalogue import FROM_REPLICAS, measure
from shotbench.metrics.comparison import MetricOptions, Reference, Series, reference_of
from shotbench.metrics.glyphs import busiest_patch, outlines
from shotbench.metrics.odf import odf_obstacle
from shotbench.metrics.tensor import tensor_obstacle
from shotbench.studies.comparing import compare
from shotbench.studies.sources import open_source
from shotbench.studies.workshop import workshop


@dataclass(frozen=True)
class Run:
    method: str
    parameters: Parameters


@dataclass(frozen=True)
class Scoring:
    """Without a `reference` run, images are measured against the truth. It may see each slice alone."""

    metrics: list[str]
    options: MetricOptions
    reference: Run | None = None
    single_band: bool = False


@dataclass(frozen=True)
class Task:
    """The images of the runs in `pictured` are kept for the report."""

    data: Scenario | Path
    seed: int
    runs: list[Run]
    pictured: set[Run]
    scoring: Scoring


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
    truth_pictures: dict[str, Array] = field(default_factory=dict)
    shown: dict[str, object] = field(default_factory=dict)


class _Reconstructor:
    """Runs methods on one case, and estimates each kind of coil maps once."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self._maps: dict[tuple[str, bool], Array] = {}

    def maps(self, parameters: Parameters) -> Array:
        if (key := (parameters.maps, parameters.ghost_correction)) not in self._maps:
            self._maps[key] = method_maps(self.case.acquisition, parameters)
        return self._maps[key]

    def __call__(self, run: Run) -> Result:
        phase = None if self.case.truth is None else self.case.truth.shot_phase
        return run_method(
            METHODS[run.method],
            run.parameters,
            self.case.acquisition,
            phase,
            self.maps(run.parameters),
            workshop(progress=False),
        )


@one_thread()
def perform(task: Task) -> Finished:
    try:
        case = (
            read_case(task.data)
            if isinstance(task.data, Path)
            else open_source(task.data).simulate(task.seed)
        )
        reconstruct = _Reconstructor(case)
        reference = _reference(task, reconstruct)
        pictures = _pictures(reference, reference) | {"mask": reference.mask} if task.pictured else {}
    except Exception as error:
        return Finished(task, dict.fromkeys(task.runs, _failed(error)))
    runs = {}
    for run in task.runs:
        try:
            runs[run] = _score(run, reconstruct, reference, task)
        except Exception as error:
            runs[run] = _failed(error)
    volume = _shown_volume(reference)
    shown = {
        "volume": volume,
        "bvalue": float(reference.gradients.bvals[volume]),
        "fov_mm": case.acquisition.fov_mm,
    }
    if "odf" in pictures:
        index, rows, columns = busiest_patch(reference)
        shown["patch"] = [index, rows.start, columns.start]
    return Finished(task, runs, pictures, shown)


def _failed(error: Exception) -> Scored:
    return Scored(failure=str(error) if isinstance(error, InputError) else repr(error))


def _reference(task: Task, reconstruct: _Reconstructor) -> Reference:
    run, image = task.scoring.reference, None
    with located("the reference"):
        if run is not None and task.scoring.single_band and isinstance(task.data, Scenario):
            bands = open_source(task.data).single_bands(task.seed)
            image = np.concatenate([_Reconstructor(band)(run).image for band in bands], axis=1)
        elif run is not None:
            image = reconstruct(run).image
    return reference_of(reconstruct.case, task.scoring.options, image)


def _score(run: Run, reconstruct: _Reconstructor, reference: Reference, task: Task) -> Scored:
    result = reconstruct(run)
    pair = compare(result, reference, task.seed, reconstruct.maps(run.parameters))
    values = {"seconds": round(result.seconds, 4), **measure(pair, task.scoring.metrics)}
    if run not in task.pictured:
        return Scored(values)
    pictures = _pictures(pair.image, reference) | (result.training or {})
    for name in set(FROM_REPLICAS) & values.keys():
        pictures[name] = getattr(pair.noise, name)[_shown_volume(reference)]
    return Scored(values, pictures)


def _shown_volume(series: Series) -> int:
    """The first diffusion-weighted one."""
    return int(np.argmax(series.weighted))


def _pictures(series: Series, reference: Reference) -> dict[str, Array]:
    pictures = {"dwi": series.dwi[_shown_volume(series)].astype(np.float32)}
    if tensor_obstacle(series.gradients) is None:
        pictures["colour_fa"] = series.tensors.colour_fa().astype(np.float16)
        if odf_obstacle(series.gradients) is None:
            pictures["odf"] = outlines(series.dwi, reference)
    return pictures
