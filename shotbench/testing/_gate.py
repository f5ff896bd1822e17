"""The regression gate as a pytest fixture, and the small cases that it runs on."""

import re
from collections.abc import Callable, Iterable, Mapping
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import lru_cache
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import pytest

from shotbench.core.arguments import InputTypeError, listed
from shotbench.core.case import Case
from shotbench.core.digests import digest
from shotbench.core.errors import InputError, RunError
from shotbench.core.registry import Registry
from shotbench.core.scenario import Scenario
from shotbench.core.scenario_paths import from_folder
from shotbench.formats.weights_file import network_store
from shotbench.metrics.catalogue import FROM_TWO_DRAWS, METRICS, measure, require_computable
from shotbench.metrics.comparison import (
    MetricOptions,
    blind_reference,
    comparison_of,
    has_truth,
    reference_of,
)
from shotbench.metrics.requirements import Outline
from shotbench.metrics.rerunning import compare
from shotbench.plugins.metrics import Named, find_metrics
from shotbench.plugins.phantoms import simulation_of
from shotbench.plugins.recipes import find_method
from shotbench.recon.method import Method
from shotbench.recon.parameters import Parameters
from shotbench.recon.pipeline import run_method
from shotbench.recon.result import Result
from shotbench.regression import gate
from shotbench.regression.baseline import Baseline, check_baseline_output
from shotbench.regression.output import summary
from shotbench.regression.study_check import check_study
from shotbench.simulators.streams import checked_seed
from shotbench.studies.execution.case_signature import signature
from shotbench.studies.execution.engine import Resources
from shotbench.studies.spec.case_origin import moved
from shotbench.studies.spec.study import Written, load_study
from shotbench.studies.spec.tolerances import read_tolerances

_FLAG = "--shotbench-update"
_DEFAULT_METRICS = ("nrmse", "nrmse_dw", "fa_error")
_SMALL: dict[str, Any] = {"matrix": (48, 45), "coils": 8, "shots": 2, "directions": 6}
_READY = Registry[dict[str, Any]](
    "ready case",
    {
        "epi": {"shots": 3},
        "partial-fourier": {"partial_fourier": 0.75},
        "multiband": {"multiband": 2, "coils": 12},
        "spiral": {"trajectory": "spiral", "shots": 3, "matrix": 32},
    },
)

Cases = str | Iterable[str] | Mapping[str, Scenario | Case]


def ready_case(name: str = "epi", seed: int = 0) -> Case:
    """A copy, so that a test may change it."""
    return deepcopy(_simulated(Scenario(**_SMALL | _READY[name]), seed, 0))


@lru_cache(maxsize=16)
def _simulated(scenario: Scenario, seed: int, repeat: int) -> Case:
    return simulation_of(scenario).simulate(seed, repeat)


def baseline_name(module: Path, test: str) -> Path:
    """A file for each test, so that tests in parallel never write the same one."""
    stem = re.sub(r"[^\w.-]+", "-", test).strip(".-")
    plain = re.fullmatch(r"[a-z0-9_]+(\[[a-z0-9_.-]*[a-z0-9]\])?", test) and len(stem) <= 100
    return Path(
        "baselines", module.stem, f"{stem}.json" if plain else f"{stem[:100]}-{digest(test)[:8]}.json"
    )


@dataclass(eq=False)
class Gate:
    """Paths are relative to `folder`, which holds the test."""

    folder: Path
    baseline: Path
    update: bool
    mention: Callable[[str], None]
    _used: set[Path] = field(default_factory=set)

    def __call__(
        self,
        method: str | Callable[..., Any],
        cases: Cases = "epi",
        *,
        metrics: Named | Iterable[Named] | None = None,
        seeds: int | Iterable[int] = 1,
        tolerances: dict[str, Any] | None = None,
        label: str | None = None,
        baseline: str | PathLike[str] | None = None,
        parameters: dict[str, Any] | None = None,
        registration: Literal["none", "rigid"] = "none",
    ) -> gate.CheckResult:
        """Runs `method` in this process on ready `cases`, or on your own scenarios or cases by name."""
        __tracebackhide__ = True
        for key, table in (("tolerances", tolerances), ("parameters", parameters)):
            if table and not isinstance(table, Mapping):
                raise InputTypeError(f"{key} must be a dictionary of names and values, not {table!r}")
        path, allowed = self._path(baseline), read_tolerances(tolerances or {})
        chosen, settings = find_method(method, parameters or {}, self.folder)
        wanted = find_metrics((*_DEFAULT_METRICS, *gate.WATCHED) if metrics is None else metrics, self.folder)
        gate.check_tolerances(allowed, [metric.name for metric in wanted])
        numbers = listed("seeds", range(seeds) if isinstance(seeds, Integral) else seeds, "a count or a list")
        numbers = list(map(checked_seed, numbers))
        if not (named := _named(cases)) or not wanted or not numbers:
            raise InputError("the gate needs at least one case, one metric and one seed")
        options = MetricOptions(registration=registration)
        twice = [metric for metric in wanted if metric in [METRICS[name] for name in FROM_TWO_DRAWS]]
        for data in named.values():
            if isinstance(data, Case):
                require_computable(twice, Outline.of(data.acquisition))
        known = self._known(path)
        now = gate.Measured(best={metric.name: metric.best for metric in wanted})
        now.optional.update(gate.WATCHED if metrics is None else ())
        for name, data in named.items():
            now.scenarios[name] = gate.definition(data) if isinstance(data, Scenario) else {"path": name}
            now.scenarios[name] |= options.model_dump(exclude_defaults=True)
            for seed in numbers if isinstance(data, Scenario) else [0]:
                case, row = self._case(data, seed), (label or chosen.name, name, seed)
                now.signatures[name, seed] = signature(case)
                result = _reconstructed(chosen, settings, case)
                blind = not has_truth(case) and not any(metric.needs_reference for metric in wanted)
                reference = blind_reference(case) if blind else reference_of(case, options)
                pair = compare(result, reference, seed)
                if twice:
                    # The second run must not replace the files of the first, such as its weights.
                    quiet = settings.model_copy(update=dict.fromkeys(settings.writes))
                    second = _reconstructed(chosen, quiet, self._case(data, seed, repeat=1))
                    pair = replace(pair, second_draw=comparison_of(reference, second.image))
                unscored: dict[str, str] = {}
                now.rows[row] = measure(pair, wanted, unscored)
                now.unscored.update(unscored.keys())
        return self._judged(gate.update(path, now) if known is None else gate.compare(now, known, allowed))

    def study(
        self,
        study: Written,
        *,
        baseline: str | PathLike[str] | None = None,
        size: str | None = None,
        jobs: int = 1,
    ) -> gate.CheckResult:
        """As `shotbench check`, for a study file, the name of a bundled study, or a dictionary."""
        __tracebackhide__ = True
        self._known(path := self._path(baseline))
        if isinstance(study, str | PathLike) and ((beside := self.folder / study).suffix or beside.is_file()):
            study = beside
        loaded = load_study(study, size)
        return self._judged(check_study(loaded, path, self.update, Resources(jobs, progress=False)))

    def _case(self, data: Scenario | Case, seed: int, repeat: int = 0) -> Case:
        if isinstance(data, Case):
            return data
        return _simulated(moved(data, from_folder(self.folder)), seed, repeat)

    def _path(self, baseline: str | PathLike[str] | None) -> Path:
        if not isinstance(baseline, str | PathLike | None):
            raise InputTypeError(f"baseline must be the path of a file, not {type(baseline).__name__}")
        if (path := self.folder / (baseline or self.baseline)) in self._used:
            raise InputError("this test used that baseline already; give each further call its own baseline=")
        self._used.add(path)
        return path

    def _known(self, path: Path) -> Baseline | None:
        __tracebackhide__ = True
        try:
            if not self.update:
                return gate.load_baseline(path, _FLAG)
            check_baseline_output(path, [])
            return None
        except InputError as error:
            reason = str(error)
        pytest.fail(reason, pytrace=False)

    def _judged(self, result: gate.CheckResult) -> gate.CheckResult:
        __tracebackhide__ = True
        if not result.passed:
            pytest.fail(summary(result, _FLAG), pytrace=False)
        if result.findings or result.updated or result.unscored:
            self.mention(summary(result, _FLAG))
        return result


def _reconstructed(method: Method, settings: Parameters, case: Case) -> Result:
    """Run the method. An exception in a user's function is raised as it is, with its own traceback."""
    __tracebackhide__ = True
    try:
        return run_method(method, settings, case.acquisition, case.truth, store=network_store(progress=False))
    except RunError as error:
        raise error.__cause__ or error from None


def _named(cases: Cases) -> dict[str, Scenario | Case]:
    if not isinstance(cases, Mapping):
        names = [cases] if isinstance(cases, str | Scenario | Case) else listed("cases", cases, "names")
        if all(isinstance(name, str) for name in names):
            return {name: Scenario(**_SMALL | _READY[name]) for name in names}
    elif all(isinstance(name, str) and isinstance(data, Scenario | Case) for name, data in cases.items()):
        return dict(cases)
    raise InputError(
        'cases must be names of ready cases, or a dictionary such as {"mine": shotbench.Scenario()}'
    )
