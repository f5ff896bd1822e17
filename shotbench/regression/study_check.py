"""Runs a study and passes its scores to the regression gate."""

from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from shotbench.core.errors import InputError, located
from shotbench.metrics.comparison import MetricOptions
from shotbench.regression import gate
from shotbench.regression.baseline import check_baseline_output
from shotbench.studies.execution.engine import Resources
from shotbench.studies.runner import Runner, StudyRun
from shotbench.studies.spec.experiment import Experiment
from shotbench.studies.spec.study import Study

_ONLY_SCENARIO = "default"


def check_study(
    study: Study, path: Path, update: bool, resources: Resources, out: Path | None = None
) -> gate.CheckResult:
    """Run the study, and compare it with the baseline at `path` or `update` that baseline.

    The user's own code always runs again. Other runs come from the cache in `out`, if there is one.
    """
    if update and study.is_part:
        raise InputError("a baseline is written from the whole study; leave out --experiment and --method")
    if update:
        check_baseline_output(path, [study.path])
    baseline = None if update else gate.load_baseline(path, "--update")
    with TemporaryDirectory(prefix="shotbench-") if out is None else nullcontext(str(out)) as folder:
        runner = Runner(study, Path(folder), replace(resources, own_runs="recompute"), gate.WATCHED)
        with located(study.path):
            gate.check_tolerances(
                study.tolerances, [m.name for plan in runner.plans for m in plan.metrics.values()]
            )
        with runner.run(pictures=out is not None) as finished:
            now = _measured(finished)
    if baseline is not None and (study.is_part or study.absent):
        chosen = {
            (e.label, name) for x in study.experiments for e in x.entries for name in _scenario_names(x)
        }
        baseline.rows = {row: values for row, values in baseline.rows.items() if row[:2] in chosen}
    if not (now.rows or now.failures or (baseline and baseline.rows)):
        raise InputError("there is nothing to check, because no method takes any of the scans")
    return gate.update(path, now) if baseline is None else gate.compare(now, baseline, study.tolerances)


def _measured(finished: StudyRun) -> gate.Measured:
    now = gate.Measured()
    for rows in finished.rows:
        experiment, metrics = rows.plan.experiment, rows.plan.metrics.values()
        now.best |= {metric.name: metric.best for metric in metrics}
        now.optional.update(() if experiment.metrics else gate.WATCHED)
        names = _scenario_names(experiment)
        for name, point in zip(names, experiment.points, strict=True):
            now.scenarios[name] = gate.definition(point.data) | _scoring(experiment)
        for row in (row for row in rows.rows if not row.left_out):
            key = experiment.entries[row.entry].label, names[row.point], row.job.seed
            if (done := rows.done(row, finished.done)).failure:
                now.failures[key] = done.failure
            else:
                values = {m.name: done.values[k] for m, k in zip(metrics, rows.scoring.metrics, strict=True)}
                now.rows[key] = {name: value for name, value in values.items() if value is not None}
                now.unscored.update(name for name, value in values.items() if value is None)
                now.signatures[key[1:]] = done.signature
    return now


def _scenario_names(experiment: Experiment) -> list[str]:
    swept = ([f"{key} = {value}" for key, value in sorted(p.labels.items())] for p in experiment.points)
    return [", ".join(filter(None, [experiment.name, *values])) or _ONLY_SCENARIO for values in swept]


def _scoring(experiment: Experiment) -> dict[str, Any]:
    """Return the experiment's keys that change the meaning of a score."""
    keys = experiment.keys.model_dump(include=set(MetricOptions.model_fields), exclude_defaults=True)
    if experiment.reference is not None:
        keys["reference"] = experiment.reference.label + ", single-band" * experiment.single_band
    return keys
