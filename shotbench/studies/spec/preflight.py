"""Opens all of an experiment's data once, so that bad input stops it before the first run."""

from dataclasses import dataclass, replace
from math import ceil
from pathlib import Path
from typing import Any

import numpy as np

from shotbench.core.case import Case
from shotbench.core.digests import digest, file_digest
from shotbench.core.errors import InputError, located
from shotbench.core.scenario import PATH_KEYS, Scenario
from shotbench.core.scenario_paths import with_paths
from shotbench.formats.weights_file import read_weights
from shotbench.metrics.catalogue import METRICS, Metric, require_computable
from shotbench.metrics.comparison import has_truth, reference_of
from shotbench.metrics.requirements import Outline
from shotbench.plugins.footprint import Footprint, of_function
from shotbench.plugins.global_settings import settings_restored
from shotbench.plugins.metrics import find_metric
from shotbench.plugins.phantoms import phantom_code, simulation_of
from shotbench.simulators.protocol import Protocol
from shotbench.studies.analysis.stored_study import COLUMNS, TIMING_COLUMNS
from shotbench.studies.spec.case_origin import CaseFile, CaseOrigin, training_scan
from shotbench.studies.spec.entries import Entry
from shotbench.studies.spec.experiment import Experiment

_DEFAULT_METRICS = ("nrmse", "nrmse_dw", "ssim", "fa_error")
_WITH_LESIONS = ("brain", "cohort")


@dataclass(frozen=True, eq=False)
class Survey:
    """What is known about a scenario or a case file before any run.

    `content` is a digest of the data. It does not depend on file paths.
    """

    outline: Outline
    footprint: Footprint
    content: str
    oversampling: int = 0


@dataclass(frozen=True, eq=False)
class Plan:
    """An experiment that is ready to run. The keys of `metrics` are names that any process can look up."""

    experiment: Experiment
    metrics: dict[str, Metric]
    surveys: dict[CaseOrigin, Survey]
    blind: bool

    def left_out(self, entry: Entry, data: CaseOrigin) -> bool:
        """Return whether this is a user's method or an outside program that does not take such data."""
        is_outside = not entry.recipe.built_in or entry.method.program is not None
        return is_outside and _obstacle(entry, self.surveys[data].outline) is not None


@settings_restored()
def preflight(experiment: Experiment, further_defaults: tuple[str, ...] = ()) -> Plan:
    """Validate an experiment. If it lists no metrics, `further_defaults` join the default ones."""
    scored = dict.fromkeys(point.data for point in experiment.points)
    tuned_on = [data for point in experiment.points for data, _ in experiment.tuning_data(point)]
    referenced = experiment.reference is not None
    surveys = {
        data: survey_of_file(data, data.read(), referenced)
        if isinstance(data, CaseFile)
        else _survey_of_scenario(data)
        for data in dict.fromkeys([*scored, *experiment.tuning_cases, *tuned_on])
    }
    for case in experiment.tuning_cases:
        if surveys[case].content in {surveys[data].content for data in scored}:
            raise InputError(f"{case.path}: is both tuned on and scored; list other tuning_cases")
    if experiment.keys.odf_reference == "fibres" and any(
        isinstance(data, Scenario) and data.source != "phantom" for data in scored
    ):
        raise InputError('only built-in phantoms have true fibres; use odf_reference = "images"')
    outlines = [found.outline for found in surveys.values()]
    defaults = (*_DEFAULT_METRICS, *further_defaults)
    possible = [name for name in defaults if not any(map(METRICS[name].ruled_out, outlines))]
    metrics = {
        name: _column(find_metric(name), experiment)
        for name in experiment.metrics or possible or ["residual"]
    }
    tuning = [find_metric(experiment.tuning_metric)] if experiment.tuning_metric else []
    for data, found in surveys.items():
        needed = [*metrics.values(), *tuning] if data in scored else tuning or [next(iter(metrics.values()))]
        with located(data.path) if isinstance(data, CaseFile) else located("scenario"):
            require_computable(needed, found.outline)
    _check_scoring(experiment, outlines)
    volumes = min(len(surveys[data].outline.gradients.bvals) for data in scored)
    if (experiment.keys.shown_volume or 0) >= volumes:
        raise InputError(f"shown_volume must be from 0 to {volumes - 1}, since a case has {volumes} volumes")
    # A built-in method fails on the data that it does not support. A user's method is left out there.
    for entry in filter(None, (*experiment.entries, experiment.reference)):
        obstacles = [_obstacle(entry, outline) for outline in outlines]
        if entry is experiment.reference and experiment.single_band:
            obstacles = [_obstacle(entry, replace(outline, slices=1)) for outline in outlines]
        if all(obstacles) and (entry.recipe.built_in or not experiment.name):
            raise InputError(f"{obstacles[0]}, and the study has none")
    _check_weights(experiment)
    _check_training_scans(experiment)
    return Plan(experiment, metrics, surveys, any(surveys[data].outline.blind for data in scored))


def _obstacle(entry: Entry, outline: Outline) -> str | None:
    return entry.method.obstacle(outline.cartesian, len(outline.gradients.bvals), outline.slices)


def survey_of_file(data: CaseFile, case: Case, referenced: bool) -> Survey:
    """Return the survey of a case file. If it is `referenced` (by a reference method), it needs no truth."""
    if has_truth(case) and not referenced:
        with located(data.path):
            reference_of(case)
    outline = Outline.of(case.acquisition, blind=not (referenced or has_truth(case)))
    outline = replace(outline, may_have_lesions=getattr(case.truth, "lesions", None) is not None)
    return _survey(outline, data.table(lambda path: "a file"), data.files(), Footprint(), 0)


def _survey_of_scenario(scenario: Scenario) -> Survey:
    source, keys = simulation_of(scenario), with_paths(scenario.model_dump(), _function_of)
    outline = _outline(source.protocol, source.coils)
    code = phantom_code(scenario)
    footprint = Footprint() if code is None else of_function(code)
    return _survey(outline, keys, source.files, footprint, scenario.oversampling or 1)


def _survey(
    outline: Outline, keys: dict[str, Any], files: list[Path], code: Footprint, oversampling: int
) -> Survey:
    content = digest([keys, [file_digest(path) for path in files], code.content()])
    return Survey(
        outline, code | Footprint(frozenset(path.absolute() for path in files)), content, oversampling
    )


def _function_of(path: str) -> str:
    """Return the function name in "file.py:function". The file enters the digest by its content only."""
    return Path(path).name.partition(":")[2]


def _outline(protocol: Protocol, coils: int) -> Outline:
    keys, gradients = protocol.scenario, protocol.gradients
    if protocol.spiral is None:
        samples = int(np.count_nonzero(np.asarray(protocol.lines) >= 0)) * protocol.grid.matrix[1]
    else:
        shots = np.where(gradients.is_b0, keys.shots, ceil(keys.shots / keys.acceleration)).sum()
        samples = int(shots) * protocol.spiral.paths[0, ..., 0].size
    return Outline(
        gradients=gradients,
        matrix=protocol.grid.matrix,
        shots=keys.shots * keys.averages,
        slices=keys.multiband,
        cartesian=protocol.spiral is None,
        coils=coils,
        samples=samples * keys.averages * coils,
        noisy=keys.kspace is not None or keys.snr != float("inf"),
        timed=bool(keys.field_strength),
        has_second_draw=True,
        may_have_lesions=keys.phantom in _WITH_LESIONS,
    )


def _column(metric: Metric, experiment: Experiment) -> Metric:
    """Rename a metric to image_<name> if a swept key, such as snr, already has that column name."""
    if metric.name in (*COLUMNS, *TIMING_COLUMNS):
        raise InputError(f"the metric {metric.name} has the name of another column; rename the function")
    return replace(metric, name=f"image_{metric.name}") if metric.name in experiment.keys.sweep else metric


def _check_scoring(experiment: Experiment, outlines: list[Outline]) -> None:
    if experiment.keys.registration != "none" and any(outline.blind for outline in outlines):
        raise InputError("registration needs a truth or a reference, onto which the images are moved")


def _check_training_scans(experiment: Experiment) -> None:
    for entry in filter(None, (*experiment.entries, experiment.reference)):
        if (keys := entry.keys.train_on) is not None:
            with located(f"method {entry.label}: train_on"):
                if not entry.method.learns or "load_weights" in entry.values:
                    raise InputError("it is for a built-in method that trains")
                if experiment.keys.cases or keys.keys() & PATH_KEYS:
                    raise InputError("it needs a scenario, and can name no other phantom or file")
                for data in dict.fromkeys(point.data for point in experiment.points):
                    simulation_of(training_scan(data, keys, 0)[0])


def _check_weights(experiment: Experiment) -> None:
    uses = [
        pair for point in experiment.points for pair in zip(experiment.entries, point.values, strict=True)
    ]
    uses += [(entry, entry.placed(values)) for entry in experiment.entries for values in entry.grid()]
    uses += [(entry, entry.values) for entry in [experiment.reference] if entry]
    for path in {
        values[key] for entry, values in uses for key in entry.method.parameters.reads if key in values
    }:
        read_weights(Path(path))
