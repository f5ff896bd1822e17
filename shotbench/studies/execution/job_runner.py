"""Runs jobs one after another inside a worker, and keeps the last case in memory for the next job."""

import os
import random
import sys
from collections import defaultdict
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from importlib import import_module
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.case import Case
from shotbench.core.digests import file_digest
from shotbench.core.errors import InputError, located
from shotbench.core.scenario import Scenario
from shotbench.core.threads import one_thread
from shotbench.core.trained_network import TrainedNetwork
from shotbench.formats.weights_file import network_store
from shotbench.metrics.catalogue import FROM_REPLICAS, FROM_TWO_DRAWS, METRICS, Metric, measure
from shotbench.metrics.comparison import Comparison, Reference, blind_reference, comparison_of, reference_of
from shotbench.metrics.rerunning import compare
from shotbench.metrics.scale import wrong_scale
from shotbench.plugins.metrics import find_metric
from shotbench.plugins.phantoms import simulation_of
from shotbench.plugins.programs import DEFAULT_TIMEOUT
from shotbench.plugins.recipes import Recipe
from shotbench.recon.method import AcquisitionMethod, Method
from shotbench.recon.parameters import Parameters
from shotbench.recon.pipeline import method_maps, run_method
from shotbench.recon.result import Result
from shotbench.studies.execution import meters
from shotbench.studies.execution.case_signature import signature
from shotbench.studies.execution.job import Job, JobResult, Run, Scoring
from shotbench.studies.execution.pictures import reference_pictures, run_pictures, shot_pictures
from shotbench.studies.execution.reads import Reads
from shotbench.studies.execution.second_draw import Maps, SecondDraw
from shotbench.studies.spec.case_origin import case_of, training_scenario

# A first call is repeated for timing only if its duration is in this range. A shorter call has almost no
# warm-up, and in a longer call the warm-up is a small fraction.
_REPEATED_SECONDS = (0.1, 60)
_TRAINING_SEEDS = 2_000_000  # a seed offset, so that the training scan has its own noise and phase
_SECOND = "with the second draw of the noise"

Announce = Callable[[str, float | None], None]
"""Tells the coordinator which stage begins, and how many seconds it may take."""


@dataclass(eq=False)
class _Held:
    """A case, and what its runs share.

    `networks` has the network of each run with `train_on`, which both draws of the noise use.
    """

    name: str
    case: Case
    signature: list[float]
    maps: Maps = field(default_factory=dict)
    references: dict[str, Reference] = field(default_factory=dict)
    pictures: dict[str, tuple[dict[str, Array], dict[str, Any]]] = field(default_factory=dict)
    networks: dict[str, TrainedNetwork | None] = field(default_factory=dict)
    is_second: bool = False
    second_draw: SecondDraw | None = None
    second_references: dict[str, Reference] = field(default_factory=dict)


class JobRunner:
    def __init__(self, announce: Announce) -> None:
        self._announce, self._reads = announce, Reads()
        self._held: _Held | None = None
        self._methods: dict[Recipe, Method] = {}
        self._metrics: dict[str, Metric] = {}
        self._warm: set[Recipe] = set()
        # The files that each piece of user code opened. A module is imported only once, so files that are
        # opened during an import count for all user code.
        self._opened: defaultdict[object, set[str]] = defaultdict(set)

    @one_thread()
    def perform(self, job: Job) -> JobResult:
        try:
            _check_unchanged(job)
            sys.path += [root for root in job.roots if root not in sys.path]
            named = {Path(path): file_digest(path) for run in job.runs for path in run.named}
            done = self._perform(job)
            _check_unchanged(job)
        except Exception as error:
            reason = str(error) if isinstance(error, InputError) else repr(error)
            return JobResult(failure=reason)
        directory = job.run.recipe.directory
        read = {path for path, before in named.items() if file_digest(path) == before}
        if _has_own_code(job):
            users = ("imports", "scoring", *(run.recipe for run in job.runs if not run.recipe.built_in))
            read |= self._reads.inputs(set().union(*(self._opened[user] for user in users)), directory)
        for path in read - set(map(Path, job.files)):
            done.read[str(path.relative_to(directory) if path.is_relative_to(directory) else path)] = (
                file_digest(path)
            )
        return done

    def _perform(self, job: Job) -> JobResult:
        held, scoring = self._hold(job), job.scoring
        if scoring is None:
            result, timing = self._reconstruct(job.run, held, job)
            return JobResult(timing=timing, pictures={"image": result.image})
        reference = self._reference(job, scoring, held)
        result, timing = self._reconstruct(job.run, held, job)
        names = list(scoring.metrics.values())
        second = self._second_draw(job, scoring, held) if set(names) & set(FROM_TWO_DRAWS) else None
        limits = [scoring.timeout or DEFAULT_TIMEOUT] * any(name not in METRICS for name in names)
        if set(names) & set(FROM_REPLICAS) and (limit := _limit(job.run.recipe)):
            limits.append(limit * (scoring.options.replicas + 1))
        self._announce("the metrics", sum(limits) or None)
        maps, _ = self._maps(held, self._methods[job.run.recipe], self._parameters(job.run))
        pair = replace(compare(result, reference, job.seed, maps), second_draw=second)
        _seed_globals(job.seed)
        unscored: dict[str, str] = {}
        values = {key: self._measure(pair, name, unscored) for key, name in scoring.metrics.items()}
        scale = list(wrong_scale(pair) or ())
        used = [{key: np.asarray(value).tolist() for key, value in own.items()} for own in result.used]
        done = JobResult(values, timing, held.signature, unscored=unscored, wrong_scale=scale, used=used)
        if not job.pictured:
            return done
        if scoring.content not in held.pictures:
            held.pictures[scoring.content] = reference_pictures(reference)
        pictures, shown = held.pictures[scoring.content]
        pictures = pictures | run_pictures(pair, names) | (result.training or {})
        pictures |= shot_pictures(result, reference)
        return replace(done, shown=shown, pictures=pictures)

    def _second_draw(self, job: Job, scoring: Scoring, held: _Held) -> Comparison:
        """Run the job again on the same scan with other noise. The time that this takes is not recorded.

        Whatever depends on the noise is made again: the coil maps, the image of a reference method, and a
        network that is trained on the scan itself.
        """
        if held.second_draw is None:
            held.second_draw = SecondDraw(self._case(job, repeat=1).acquisition)
        scan, maps = held.second_draw.load()
        other = _Held("", Case(scan, held.case.truth), [], maps, networks=held.networks, is_second=True)
        reference, known_maps = held.references[scoring.content], len(maps)
        with located(_SECOND):
            if scoring.reference is not None:
                if scoring.content not in held.second_references:
                    own = self._reference(job, scoring, other)
                    held.second_references[scoring.content] = replace(own, case=held.case)
                reference = held.second_references[scoring.content]
            image = self._reconstruct(job.run, other, job)[0].image
        if len(maps) > known_maps:
            held.second_draw.keep(maps)
        self._announce("the metrics", None)
        return comparison_of(reference, image)

    def _measure(self, pair: Comparison, name: str, unscored: dict[str, str]) -> float | None:
        if name in METRICS:
            return measure(pair, [name], unscored).get(name)
        with self._reads.into(self._opened["scoring"]):
            if name not in self._metrics:
                self._metrics[name] = find_metric(name)
            (value,) = measure(pair, [self._metrics[name]]).values()
        return value

    def _hold(self, job: Job) -> _Held:
        if self._held is None or self._held.name != job.case:
            self._held = None
            case = self._case(job)
            self._held = _Held(job.case, case, signature(case))
        return self._held

    def _case(self, job: Job, repeat: int = 0) -> Case:
        if not _has_own_phantom(job):
            self._announce("the simulator" if isinstance(job.data, Scenario) else "the reader", None)
            return case_of(job.data, job.seed, repeat)
        self._announce("the phantom", (job.scoring and job.scoring.timeout) or DEFAULT_TIMEOUT)
        _seed_globals(job.seed)
        with self._reads.into(self._opened["scoring"]):
            return case_of(job.data, job.seed, repeat)

    def _reference(self, job: Job, scoring: Scoring, held: _Held) -> Reference:
        if scoring.content not in held.references:
            run, image = scoring.reference, None
            with located("the reference"):
                if run is not None and scoring.single_band and isinstance(job.data, Scenario):
                    cases = simulation_of(job.data).single_bands(job.seed, int(held.is_second))
                    bands = [_Held("", band, [], is_second=held.is_second) for band in cases]
                    image = np.concatenate([self._reconstruct(run, b, job)[0].image for b in bands], axis=1)
                elif run is not None:
                    image = self._reconstruct(run, held, job)[0].image
            self._announce("the metrics", None)
            held.references[scoring.content] = (
                blind_reference(held.case, scoring.options)
                if scoring.blind
                else reference_of(held.case, scoring.options, image)
            )
        return held.references[scoring.content]

    def _parameters(self, run: Run) -> Parameters:
        return self._methods[run.recipe].configure(run.values)

    def _maps(self, held: _Held, method: Method, parameters: Parameters) -> tuple[Array | None, float]:
        """Return the coil maps and the seconds that they took. Each kind is estimated once per case.

        If the estimation fails, a user's method still runs, without maps.
        """
        if (kind := (parameters.maps, parameters.ghost_correction)) not in held.maps:
            self._announce("the calibration", None)
            start = perf_counter()
            try:
                held.maps[kind] = method_maps(held.case.acquisition, parameters), perf_counter() - start
            except InputError:
                if not isinstance(method, AcquisitionMethod):
                    raise
        return held.maps.get(kind, (None, 0.0))

    def _reconstruct(self, run: Run, held: _Held, job: Job) -> tuple[Result, dict[str, Any]]:
        recipe, start = run.recipe, perf_counter()
        os.chdir(recipe.directory if recipe.directory.is_dir() else Path.home())
        if recipe not in self._methods:
            self._announce(
                "the method's import", None if recipe.built_in else max(_limit(recipe) or 0, DEFAULT_TIMEOUT)
            )
            self._methods[recipe] = self._load(recipe)
        method, parameters, warmup = self._methods[recipe], self._parameters(run), perf_counter() - start
        maps, calibration = self._maps(held, method, parameters)
        trained = None
        if run.train_on is not None and held.is_second:
            trained = held.networks[run.content]
        elif run.train_on is not None:
            self._announce("the training", _limit(recipe))
            other = case_of(training_scenario(job.data, run.train_on), job.seed + _TRAINING_SEEDS)
            training = run_method(method, parameters, other.acquisition, store=network_store(progress=False))
            trained, warmup = training.details.network, warmup + training.seconds
            held.networks[run.content] = trained

        def call() -> tuple[Result, float]:
            self._announce("the method" + f", {_SECOND}," * held.is_second, _limit(recipe))
            _seed_globals(job.seed)
            meters.reset_peak()
            cpu, store = meters.cpu_seconds(), network_store(progress=False, trained=trained)
            with nullcontext() if recipe.built_in else self._reads.into(self._opened[recipe]):
                result = run_method(method, parameters, held.case.acquisition, held.case.truth, maps, store)
            return result, meters.cpu_seconds() - cpu

        result, cpu = call()
        if (
            isinstance(method, AcquisitionMethod)
            and recipe.program is None
            and run.warmup
            and recipe not in self._warm
        ):
            self._warm.add(recipe)
            if _REPEATED_SECONDS[0] < (first := result.seconds) < _REPEATED_SECONDS[1]:
                result, cpu = call()
                warmup += max(first - result.seconds, 0)
        seconds = {"": result.seconds, "calibration_": calibration, "warmup_": warmup, "cpu_": cpu}
        return result, {f"{name}seconds": round(value, 4) for name, value in seconds.items()} | {
            "threads": threads if isinstance(threads := result.parameters.get("threads"), int) else 1,
            "peak_memory_mb": round((result.details.peak_bytes or meters.peak_bytes()) / 1e6, 1),
            "cpu": meters.processor(),
        }

    def _load(self, recipe: Recipe) -> Method:
        if recipe.built_in:
            method = recipe.method()
            for library in method.libraries:
                import_module(library)
            return method
        with self._reads.into(opened := self._opened[recipe]):
            method = recipe.method()
        self._opened["imports"] |= {name for name in opened if not name.endswith((".py", ".pyc"))}
        return method


def _limit(recipe: Recipe) -> float | None:
    """Return the time limit that the worker enforces on a method, in seconds, or None.

    A built-in method has no limit by default, because it always ends. An external program has its own timer.
    """
    if recipe.program is not None:
        return None
    return recipe.timeout or (None if recipe.built_in else DEFAULT_TIMEOUT)


def _has_own_phantom(job: Job) -> bool:
    return isinstance(job.data, Scenario) and job.data.has_own_phantom


def _has_own_code(job: Job) -> bool:
    own_metric = job.scoring is not None and any(name not in METRICS for name in job.scoring.metrics.values())
    return own_metric or _has_own_phantom(job) or not all(run.recipe.built_in for run in job.runs)


def _check_unchanged(job: Job) -> None:
    for path, known in job.files.items():
        if file_digest(path) != known:
            raise InputError(f"{Path(path).name} changed while the study ran; run it again")


def _seed_globals(seed: int) -> None:
    """Seed the global random generators, so that results do not depend on the worker or on earlier runs."""
    random.seed(seed)
    np.random.seed(seed % 2**32)  # noqa: NPY002
    if "torch" in sys.modules:
        sys.modules["torch"].default_generator.manual_seed(seed % 2**63)
