"""Runs jobs one after another inside a worker, and keeps the last case in memory for the next job."""

import os
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from shotbench.core.case import Case
from shotbench.core.digests import file_digest
from shotbench.core.errors import OUT_OF_MEMORY, InputError, located, out_of_memory
from shotbench.core.scenario import Scenario
from shotbench.core.threads import one_thread
from shotbench.metrics.catalogue import FROM_REPLICAS, FROM_TWO_DRAWS, HOLDOUT, METRICS, Metric, measure
from shotbench.metrics.comparison import Comparison, Reference, blind_reference, comparison_of, reference_of
from shotbench.metrics.flat import is_no_better_than_flat
from shotbench.metrics.rerunning import compare
from shotbench.metrics.scale import wrong_scale
from shotbench.plugins.metrics import find_metric
from shotbench.plugins.phantoms import simulation_of
from shotbench.plugins.programs import DEFAULT_TIMEOUT
from shotbench.recon.result import Result
from shotbench.studies.execution import meters
from shotbench.studies.execution.case_signature import signature
from shotbench.studies.execution.fingerprints import fingerprint, fingerprint_of_output
from shotbench.studies.execution.held_case import HeldCase
from shotbench.studies.execution.job import METHOD, PHANTOM, REFERENCE, Job, JobResult, Scoring
from shotbench.studies.execution.method_caller import SECOND, Announce, MethodCaller, time_limit
from shotbench.studies.execution.pictures import reference_pictures, run_pictures, shot_pictures
from shotbench.studies.execution.second_draw import SecondDraw
from shotbench.studies.spec.case_origin import cases_of


class JobRunner:
    def __init__(self, announce: Announce) -> None:
        self._caller = MethodCaller(announce)
        self._held: HeldCase | None = None
        self._metrics: dict[str, Metric] = {}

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
            self._caller.host.tidy()

    def _perform(self, job: Job) -> JobResult:
        held, scoring = self._hold(job), job.scoring
        reference = None if scoring is None else self._reference(job, scoring, held)
        started = time.time()
        result, timing = self._caller.reconstruct(job.run, held, job)
        done = JobResult(
            timing=timing,
            fingerprints=_fingerprints(job, held.case, reference, result),
            started=started,
            worker_bytes=meters.peak_bytes()
            + self._caller.host.resident_bytes
            + (result.details.peak_bytes or 0),
        )
        if scoring is None or reference is None:
            return replace(done, pictures={"image": result.image})
        names = list(scoring.metrics.values())
        second = self._second_draw(job, scoring, held) if set(names) & set(FROM_TWO_DRAWS) else None
        limits = [scoring.timeout or DEFAULT_TIMEOUT] * any(name not in METRICS for name in names)
        if set(names) & set(FROM_REPLICAS) and (limit := time_limit(job.run.recipe)):
            limits.append(limit * (scoring.options.replicas + 1))
        maps, _ = self._caller.maps(held, job.run)
        self._caller.announce("the metrics", None)
        pretrained = held.networks.get(job.run.content)
        pair = replace(compare(result, reference, job.seed, maps, pretrained), second_draw=second)
        if HOLDOUT.name in names:
            pair = self._with_holdout(job, pair)
        self._caller.announce("the metrics", sum(limits) or None)
        self._caller.seed(job)
        unscored: dict[str, str] = {}
        values = {key: self._measure(job, pair, name, unscored) for key, name in scoring.metrics.items()}
        scale = list(wrong_scale(pair) or ())
        used = [{key: np.asarray(value).tolist() for key, value in own.items()} for own in result.used]
        done.fingerprints.update({key: [values[key] or 0.0] for key in values if key in job.own_code})
        done = replace(
            done,
            values=values,
            signature=held.signature,
            unscored=unscored,
            wrong_scale=scale,
            no_better_than_flat=is_no_better_than_flat(pair),
            used=used,
        )
        if not job.pictured:
            return done
        if scoring.content not in held.pictures:
            held.pictures[scoring.content] = reference_pictures(reference, scoring.shown_volume)
        pictures, shown = held.pictures[scoring.content]
        pictures = pictures | run_pictures(pair, names, shown["volume"]) | (result.training or {})
        pictures |= shot_pictures(result, reference, shown["volume"])
        return replace(done, shown=shown, pictures=pictures)

    def _with_holdout(self, job: Job, pair: Comparison) -> Comparison:
        """Run the method without the withheld lines. Their gaps can slow it, so it gets twice its time."""
        self._caller.announce(
            "the method, without the withheld lines,", 2 * (time_limit(job.run.recipe) or 0) or None
        )
        self._caller.seed(job)
        with located(f"{HOLDOUT.name} cannot be computed"):
            run = pair.holdout
        return replace(pair, run_holdout=lambda: run)

    def _second_draw(self, job: Job, scoring: Scoring, held: HeldCase) -> Comparison:
        """Run the job again on the same scan with other noise. The time that this takes is not recorded.

        Whatever depends on the noise is made again: the coil maps, the image of a reference method, and a
        network that is trained on the scan itself.
        """
        if held.second_draw is None:
            held.second_draw = SecondDraw(self._cases(job, [1])[0].acquisition)
        scan, maps = held.second_draw.load()
        other = HeldCase("", Case(scan, held.case.truth), [], maps, networks=held.networks, is_second=True)
        reference, known_maps = held.references[scoring.content], len(maps)
        with located(SECOND):
            if scoring.reference is not None:
                if scoring.content not in held.second_references:
                    own = self._reference(job, scoring, other)
                    held.second_references[scoring.content] = replace(own, case=held.case)
                reference = held.second_references[scoring.content]
            image = self._caller.reconstruct(job.run, other, job)[0].image
        if len(maps) > known_maps:
            held.second_draw.keep(maps)
        self._caller.announce("the metrics", None)
        return comparison_of(reference, image)

    def _measure(self, job: Job, pair: Comparison, name: str, unscored: dict[str, str]) -> float | None:
        if name in METRICS:
            return measure(pair, [name], unscored).get(name)
        if name not in self._metrics:
            self._metrics[name] = find_metric(name, loader=self._caller.loader(job))
        (value,) = measure(pair, [self._metrics[name]]).values()
        return value

    def _hold(self, job: Job) -> HeldCase:
        if self._held is None or self._held.name != job.case:
            self._held = None
            twice = job.scoring is not None and not job.scoring.metrics.keys().isdisjoint(FROM_TWO_DRAWS)
            case, *others = self._cases(job, [0, 1] if twice else [0])
            second = SecondDraw(others[0].acquisition) if others else None
            self._held = HeldCase(job.case, case, signature(case), second_draw=second)
        return self._held

    def _cases(self, job: Job, repeats: list[int]) -> list[Case]:
        if PHANTOM not in job.own_code:
            self._caller.announce("the simulator" if isinstance(job.data, Scenario) else "the reader", None)
            return cases_of(job.data, job.seed, repeats)
        self._caller.announce("the phantom", (job.scoring and job.scoring.timeout) or DEFAULT_TIMEOUT)
        self._caller.seed(job)
        return cases_of(job.data, job.seed, repeats, self._caller.loader(job))

    def _reference(self, job: Job, scoring: Scoring, held: HeldCase) -> Reference:
        if scoring.content not in held.references:
            run, image = scoring.reference, None
            with located("the reference"):
                if run is not None and scoring.single_band and isinstance(job.data, Scenario):
                    simulation = simulation_of(job.data, self._caller.loader(job))
                    cases = simulation.single_bands(job.seed, int(held.is_second))
                    bands = [HeldCase("", band, [], is_second=held.is_second) for band in cases]
                    image = np.concatenate(
                        [self._caller.reconstruct(run, b, job)[0].image for b in bands], axis=1
                    )
                elif run is not None:
                    image = self._caller.reconstruct(run, held, job)[0].image
            self._caller.announce("the metrics", None)
            held.references[scoring.content] = (
                blind_reference(held.case, scoring.options)
                if scoring.blind
                else reference_of(held.case, scoring.options, image)
            )
        return held.references[scoring.content]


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
