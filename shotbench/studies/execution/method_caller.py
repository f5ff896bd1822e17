"""Calls the methods inside a worker, and measures the time and the memory of each call."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from hashlib import sha256
from importlib import import_module
from math import prod
from pathlib import Path
from time import perf_counter
from typing import Any

from shotbench.core.acquisition import Acquisition
from shotbench.core.arrays import Array
from shotbench.core.errors import InputError
from shotbench.core.recent import Recent
from shotbench.formats.weights_file import network_store
from shotbench.plugins.loading import Loader
from shotbench.plugins.programs import DEFAULT_TIMEOUT
from shotbench.plugins.recipes import Recipe
from shotbench.recon.method import AcquisitionMethod, Method
from shotbench.recon.parameters import Parameters
from shotbench.recon.pipeline import method_maps, run_method
from shotbench.recon.result import Result
from shotbench.studies.execution import meters
from shotbench.studies.execution.code_host import CodeHost
from shotbench.studies.execution.held_case import HeldCase
from shotbench.studies.execution.job import Job, Run
from shotbench.studies.execution.pretraining import checkpoint_path, pretrain
from shotbench.studies.execution.seeding import seed_globals
from shotbench.studies.spec.case_origin import case_of, training_scan

# A first call is repeated for timing only if its duration is in this range. A shorter call has almost no
# warm-up, and in a longer call the warm-up is a small fraction.
_REPEATED_SECONDS = (0.1, 60)
_KEPT_MAP_VALUES = 3_000_000
SECOND = "with the second draw of the noise"

Announce = Callable[[str, float | None], None]
"""Tells the coordinator which stage begins, and how many seconds it may take."""


class MethodCaller:
    """Loads each method once. `host` has the processes of the user's functions."""

    def __init__(self, announce: Announce) -> None:
        self._tell, self.host = announce, CodeHost(self._importing)
        self._stage: tuple[str, float | None] = "", None
        self._methods: dict[tuple[Recipe, str], Method] = {}
        self._recent_maps: Recent[tuple[Array, float]] = Recent(_KEPT_MAP_VALUES)

    def announce(self, stage: str, seconds: float | None) -> None:
        self._stage = stage, seconds
        self._tell(stage, seconds)

    @contextmanager
    def _importing(self, name: str) -> Iterator[None]:
        self._tell(f"the import of {Path(name).name}", max(self._stage[1] or 0, DEFAULT_TIMEOUT))
        yield
        self._tell(*self._stage)

    def loader(self, job: Job) -> Loader:
        """Return the loader of the user's metrics and phantoms, which run in the study's folder."""
        folder = job.scoring.folder if job.scoring else job.run.recipe.directory
        return lambda name, kind, _: self.host.load(name, kind, folder)

    def seed(self, job: Job) -> None:
        seed_globals(job.seed)
        self.host.seed(job.seed)

    def _parameters(self, run: Run) -> Parameters:
        return self._method(run).configure(run.values)

    def maps(self, held: HeldCase, run: Run) -> tuple[Array | None, float]:
        """Return the coil maps and the seconds that they took. Each kind is estimated once per case.

        If the estimation fails, a user's method still runs, without maps.
        """
        method, parameters = self._method(run), self._parameters(run)
        if (kind := (parameters.maps, parameters.ghost_correction)) not in held.maps:
            self.announce("the calibration", None)
            try:
                held.maps[kind] = self._timed_maps(held.case.acquisition, parameters)
            except InputError:
                if not isinstance(method, AcquisitionMethod):
                    raise
        return held.maps.get(kind, (None, 0.0))

    def _timed_maps(self, scan: Acquisition, parameters: Parameters) -> tuple[Array, float]:
        """Estimate the coil maps, or reuse those of another scan with the same calibration data."""

        def estimate() -> tuple[Array, float]:
            start = perf_counter()
            return method_maps(scan, parameters), perf_counter() - start

        if (centre := scan.calibration) is None or scan.coil_maps is not None:
            return estimate()
        key = sha256(centre.tobytes()).digest(), centre.shape, scan.matrix, scan.kspace.dtype, parameters.maps
        return self._recent_maps.get(key, scan.coils * prod(scan.image_shape[1:]), estimate)

    def reconstruct(self, run: Run, held: HeldCase, job: Job) -> tuple[Result, dict[str, Any]]:
        recipe, start = run.recipe, perf_counter()
        os.chdir(recipe.directory if recipe.directory.is_dir() else Path.home())
        self.announce("the method's import", None if recipe.built_in else time_limit(recipe))
        method, parameters, warmup = self._method(run), self._parameters(run), perf_counter() - start
        maps, calibration = self.maps(held, run)
        trained = None
        if run.train_on is not None and held.is_second:
            trained = held.networks[run.content]
        elif run.train_on is not None:
            self.announce("the training", time_limit(recipe))
            scenario, seed = training_scan(job.data, run.train_on, job.seed)
            other = case_of(scenario, seed, loader=self.loader(job)).acquisition
            path = job.networks and checkpoint_path(job.networks, other, run.content, scenario.model_dump())
            training = pretrain(method, parameters, other, path)
            trained, warmup = training.details.network, warmup + training.seconds
            held.networks[run.content] = trained

        def call() -> tuple[Result, float]:
            self.announce("the method" + f", {SECOND}," * held.is_second, time_limit(recipe))
            self.seed(job)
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
            self._methods[key] = run.recipe.method(partial(self.host.load, label=run.label))
            for library in self._methods[key].libraries:
                import_module(library)
        return self._methods[key]

    def _is_cold(self, run: Run) -> bool:
        """Return whether this is the first call of a user's function in its process."""
        recipe = run.recipe
        if recipe.built_in or recipe.program is not None:
            return False
        return not self.host.is_warm(self.host.load(recipe.name, "methods", recipe.directory, run.label))

    def _cpu_seconds(self) -> float:
        return meters.cpu_seconds() + self.host.cpu_seconds


def time_limit(recipe: Recipe) -> float | None:
    """Return the time limit that the worker enforces on a method, in seconds, or None.

    A built-in method has no limit by default, because it always ends. An external program has its own timer.
    """
    if recipe.program is not None:
        return None
    return recipe.timeout or (None if recipe.built_in else DEFAULT_TIMEOUT)
