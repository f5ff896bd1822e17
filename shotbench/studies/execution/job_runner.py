"""Runs jobs one after another inside a worker, and keeps the last case in memory for the next job."""

import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from importlib import import_module
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.case import Case
from shotbench.core.digests import file_digest
from shotbench.core.errors import OUT_OF_MEMORY, InputError, located, out_of_memory
from shotbench.core.scenario import Scenario
from shotbench.core.threads import one_thread
from shotbench.core.trained_network import TrainedNetwork
from shotbench.formats.weights_file import network_store
from shotbench.metrics.catalogue import FROM_REPLICAS, FROM_TWO_DRAWS, HOLDOUT, METRICS, Metric, measure
from shotbench.metrics.comparison import Comparison, Reference, blind_reference, comparison_of, reference_of
from shotbench.metrics.rerunning import compare
from shotbench.metrics.scale import wrong_scale
from shotbench.plugins.loading import Loader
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
from shotbench.studies.execution.code_host import CodeHost
from shotbench.studies.execution.fingerprints import fingerprint, fingerprint_of_output
from shotbench.studies.execution.job import METHOD, PHANTOM, REFERENCE, Job, JobResult, Run, Scoring
from shotbench.studies.execution.pictures import reference_pictures, run_pictures, shot_pictures
from shotbench.studies.execution.second_draw import Maps, SecondDraw
from shotbench.studies.execution.seeding import seed_globals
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
        self._tell, self._host = announce, CodeHost(self._importing)
        self._stage: tuple[str, float | None] = "", None
        self._held: _Held | None = None
        self._methods: dict[tuple[Recipe, str], Method] = {}
        self._metrics: dict[str, Metric] = {}

    def _announce(self, stage: str, seconds: float | None) -> None:
        self._stage = stage, seconds
        self._tell(stage, seconds)

    @contextmanager
    def _importing(self, name: str) -> Iterator[None]:
        self._tell(f"the import of {Path(name).name}", max(self._stage[1] or 0, DEFAULT_TIMEOUT))
        yield
        self._tell(*self._stage)

    @one_thread()
    def perform(self, job: Job) -> JobResult:
        try:
            _check_unchanged(job)
            sys.path += [root for root in job.roots if root not in sys.path]
            if job.from_source:  # Python programs keep their bytecode in the worker's own, new folder
                os.environ["PYTHONPYCACHEPREFIX"] = str(Path(tempfile.gettempdir(), "bytecode"))
                os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
            done = self._perform(job)
            _check_unchanged(job)
            return done
        except Exception as error:
            if out_of_memory(error):
                self._held = None
                return JobResult(failure=OUT_OF_MEMORY)
            return JobResult(failure=str(error) if isinstance(error, InputError) else repr(error))
        finally:
            self._host.tidy()

    def _perform(self, job: Job) -> JobResult:
        held, scoring = self._hold(job), job.scoring
        reference = None if scoring is None else self._reference(job, scoring, held)
        started = time.time()
        result, timing = self._reconstruct(job.run, held, job)
        done = JobResult(
            timing=timing,
            fingerprints=_fingerprints(job, held.case, reference, result),
            started=started,
            worker_bytes=meters.peak_bytes() + self._host.resident_bytes + (result.details.peak_bytes or 0),
        )
        if scoring is None or reference is None:
            return replace(done, pictures={"image": result.image})
        names = list(scoring.metrics.values())
        second = self._second_draw(job, scoring, held) if set(names) & set(FROM_TWO_DRAWS) else None
        limits = [scoring.timeout or DEFAULT_TIMEOUT] * any(name not in METRICS for name in names)
        if set(names) & set(FROM_REPLICAS) and (limit := _limit(job.run.recipe)):
            limits.append(limit * (scoring.options.replicas + 1))
        maps, _ = self._maps(held, self._method(job.run), self._parameters(job.run))
        self._announce("the metrics", None)
        pretrained = held.networks.get(job.run.content)
        pair = replace(compare(result, reference, job.seed, maps, pretrained), second_draw=second)
        if HOLDOUT.name in names:
            pair = self._with_holdout(job, pair)
        self._announce("the metrics", sum(limits) or None)
        self._seed(job)
        unscored: dict[str, str] = {}
        values = {key: self._measure(job, pair, name, unscored) for key, name in scoring.metrics.items()}
        scale = list(wrong_scale(pair) or ())
        used = [{key: np.asarray(value).tolist() for key, value in own.items()} for own in result.used]
        done.fingerprints.update({key: [values[key] or 0.0] for key in values if key in job.own_code})
        done = replace(
            done, values=values, signature=held.signature, unscored=unscored, wrong_scale=scale, used=used
        )
        if not job.pictured:
            return done
        if scoring.content not in held.pictures:
            held.pictures[scoring.content] = reference_pictures(reference)
        pictures, shown = held.pictures[scoring.content]
        pictures = pictures | run_pictures(pair, names) | (result.training or {})
        pictures |= shot_pictures(result, reference)
        return replace(done, shown=shown, pictures=pictures)

    def _with_holdout(self, job: Job, pair: Comparison) -> Comparison:
        """Run the method without the withheld lines. Their gaps can slow it, so it gets twice its time."""
        self._announce("the method, without the withheld lines,", 2 * (_limit(job.run.recipe) or 0) or None)
        self._seed(job)
        with located(f"{HOLDOUT.name} cannot be computed"):
            run = pair.holdout
        return replace(pair, run_holdout=lambda: run)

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

    def _measure(self, job: Job, pair: Comparison, name: str, unscored: dict[str, str]) -> float | None:
        if name in METRICS:
            return measure(pair, [name], unscored).get(name)
        if name not in self._metrics:
            self._metrics[name] = find_metric(name, loader=self._loader(job))
        (value,) = measure(pair, [self._metrics[name]]).values()
        return value

    def _hold(self, job: Job) -> _Held:
        if self._held is None or self._held.name != job.case:
            self._held = None
            case = self._case(job)
            self._held = _Held(job.case, case, signature(case))
        return self._held

    def _case(self, job: Job, repeat: int = 0) -> Case:
        if PHANTOM not in job.own_code:
            self._announce("the simulator" if isinstance(job.data, Scenario) else "the reader", None)
            return case_of(job.data, job.seed, repeat)
        self._announce("the phantom", (job.scoring and job.scoring.timeout) or DEFAULT_TIMEOUT)
        self._seed(job)
        return case_of(job.data, job.seed, repeat, self._loader(job))

    def _loader(self, job: Job) -> Loader:
        """Return the loader of the user's metrics and phantoms, which run in the study's folder."""
        folder = job.scoring.folder if job.scoring else job.run.recipe.directory
        return lambda name, kind, _: self._host.load(name, kind, folder)

    def _seed(self, job: Job) -> None:
        seed_globals(job.seed)
        self._host.seed(job.seed)

    def _reference(self, job: Job, scoring: Scoring, held: _Held) -> Reference:
        if scoring.content not in held.references:
            run, image = scoring.reference, None
            with located("the reference"):
                if run is not None and scoring.single_band and isinstance(job.data, Scenario):
                    simulation = simulation_of(job.data, self._loader(job))
                    cases = simulation.single_bands(job.seed, int(held.is_second))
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
        return self._method(run).configure(run.values)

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
        self._announce("the method's import", None if recipe.built_in else _limit(recipe))
        method, parameters, warmup = self._method(run), self._parameters(run), perf_counter() - start
        maps, calibration = self._maps(held, method, parameters)
        trained = None
        if run.train_on is not None and held.is_second:
            trained = held.networks[run.content]
        elif run.train_on is not None:
            self._announce("the training", _limit(recipe))
            scenario = training_scenario(job.data, run.train_on)
            other = case_of(scenario, job.seed + _TRAINING_SEEDS, loader=self._loader(job))
            training = run_method(method, parameters, other.acquisition, store=network_store(progress=False))
            trained, warmup = training.details.network, warmup + training.seconds
            held.networks[run.content] = trained

        def call() -> tuple[Result, float]:
            self._announce("the method" + f", {_SECOND}," * held.is_second, _limit(recipe))
            self._seed(job)
            meters.reset_peak()
            cpu, store = self._cpu_seconds(), network_store(progress=False, trained=trained)
            result = run_method(method, parameters, held.case.acquisition, held.case.truth, maps, store)
            return result, self._cpu_seconds() - cpu

        cold = run.warmup and self._is_cold(run)
        result, cpu = call()
        if cold and _REPEATED_SECONDS[0] < (first := result.seconds) < _REPEATED_SECONDS[1]:
            result, cpu = call()
            warmup += max(first - result.seconds, 0)
        seconds = {"": result.seconds, "calibration_": calibration, "warmup_": warmup, "cpu_": cpu}
        return result, {f"{name}seconds": round(value, 4) for name, value in seconds.items()} | {
            "threads": threads if isinstance(threads := result.parameters.get("threads"), int) else 1,
            "peak_memory_mb": round((result.details.peak_bytes or meters.peak_bytes()) / 1e6, 1),
            "cpu": meters.processor(),
        }

    def _method(self, run: Run) -> Method:
        if (key := (run.recipe, run.label)) not in self._methods:
            self._methods[key] = run.recipe.method(partial(self._host.load, label=run.label))
            for library in self._methods[key].libraries:
                import_module(library)
        return self._methods[key]

    def _is_cold(self, run: Run) -> bool:
        """Return whether this is the first call of a user's function in its process."""
        recipe = run.recipe
        if recipe.built_in or recipe.program is not None:
            return False
        return not self._host.is_warm(self._host.load(recipe.name, "methods", recipe.directory, run.label))

    def _cpu_seconds(self) -> float:
        return meters.cpu_seconds() + self._host.cpu_seconds


def _limit(recipe: Recipe) -> float | None:
    """Return the time limit that the worker enforces on a method, in seconds, or None.

    A built-in method has no limit by default, because it always ends. An external program has its own timer.
    """
    if recipe.program is not None:
        return None
    return recipe.timeout or (None if recipe.built_in else DEFAULT_TIMEOUT)


def _fingerprints(
    job: Job, case: Case, reference: Reference | None, result: Result
) -> dict[str, list[float]]:
    """Return the fingerprints of what the user's phantom, reference and method gave."""
    found = {}
    if PHANTOM in job.own_code and case.truth is not None and case.truth.dwi is not None:
        found[PHANTOM] = fingerprint(case.truth.dwi)
    if REFERENCE in job.own_code and reference is not None:
        found[REFERENCE] = fingerprint(reference.dwi)
    if METHOD in job.own_code:
        found[METHOD] = fingerprint_of_output(result.image, result.shot_phase)
    return found


def _check_unchanged(job: Job) -> None:
    for path, known in job.files.items():
        if file_digest(path) != known:
            raise InputError(f"{Path(path).name} changed while the study ran; run it again")
