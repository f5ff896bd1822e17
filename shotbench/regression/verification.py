"""Repeats the run of a submission, on the same subjects or on fresh ones, and compares the scores."""

import secrets
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from scipy.special import stdtr

from shotbench.core.arrays import Array
from shotbench.core.errors import InputError, located
from shotbench.metrics.catalogue import METRICS
from shotbench.regression.submission import (
    STUDIES,
    Standing,
    Submission,
    Submitted,
    file_digests,
    read_submission,
    standing,
)
from shotbench.simulators.streams import checked_seed
from shotbench.studies.analysis.significance import LEVEL, holm
from shotbench.studies.analysis.stored_study import StoredStudy
from shotbench.studies.execution.engine import Resources
from shotbench.studies.runner import runner_of
from shotbench.studies.spec.selection import selected
from shotbench.studies.spec.study import Study, bundled_studies, load_study

_SAME = 0.01  # the relative difference up to which two means on the same subjects agree
_LEAST_LOSS = 1.1  # on fresh subjects, a smaller growth of the error is not worth a warning
_FRESH_SUBJECTS, _CHOICES = 10, 10**8
_FIRST_FRESH_SEED = 10**7  # above the seeds that are scored or tuned on
_LEAST_ERROR = 1e-12


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Verification:
    """The result of repeating a submission.

    Attributes:
        passed: whether the submitted scores hold up.
        findings: one sentence for each method and experiment, which compares the two scores.
        notes: the declared training data, and anything that differs from the submitted run, such as a file.
        seeds: the seeds of the subjects.

    Example:
        >>> import shotbench
        >>> mine = {"name": "muse", "label": "mine", "weight": 2}
        >>> part = {"size": "tiny", "experiments": "accelerated", "methods": "sense"}
        >>> run = shotbench.run("leaderboard", "out", add_methods=mine, jobs=1, progress=False, **part)
        >>> shotbench.verify(run.submission, jobs=1, progress=False)
        Verification(passed=True, findings=1)
    """

    passed: bool
    findings: list[str]
    notes: list[str] = field(default_factory=list)
    seeds: list[int] = field(default_factory=list)

    def __repr__(self) -> str:
        return f"Verification(passed={self.passed}, findings={len(self.findings)})"


def verify_submission(
    path: Path, fresh: bool, seed: int | None, directory: Path | None, resources: Resources
) -> Verification:
    if seed is not None and not fresh:
        raise InputError("a seed chooses fresh subjects, so it needs --fresh")
    submission = read_submission(path)
    with located(path):
        study = _study(submission, path.parent, directory, fresh)
    if fresh:
        seed = secrets.randbelow(_CHOICES) if seed is None else checked_seed(seed)
        seeds = [_FIRST_FRESH_SEED + _FRESH_SUBJECTS * seed + number for number in range(_FRESH_SUBJECTS)]
        study = replace(study, experiments=[replace(e, seeds=seeds) for e in study.experiments])
    with TemporaryDirectory(prefix="shotbench-") as folder:
        runner = runner_of(study, Path(folder), replace(resources, own_runs="recompute"))
        with runner.run(pictures=False) as finished:
            results = finished.results
    outcomes = {outcome.record.name: outcome for outcome in results.outcomes}
    pairs = {
        f"{label} in {name}": (old, standing(outcomes[name], label))
        for label, method in submission.methods.items()
        for name, old in method.experiments.items()
    }
    absent = len(runner.study.absent)
    verdicts = (
        _on_fresh_subjects(pairs) if fresh else [_on_the_same(*pair, absent) for pair in pairs.values()]
    )
    return Verification(
        passed=all(holds for holds, _ in verdicts),
        findings=[
            f"{where} {'holds up' if holds else 'does not hold up'}: {text}."
            for where, (holds, text) in zip(pairs, verdicts, strict=True)
        ],
        notes=[f"The fresh subjects are those of --seed {seed}."] * fresh
        + _notes(submission, runner.study, results),
        seeds=study.experiments[0].seeds,
    )


def _study(submission: Submission, folder: Path, directory: Path | None, fresh: bool) -> Study:
    """Return the part of the leaderboard that was submitted. Fresh subjects need none of its own methods."""
    studies = (load_study(bundled_studies()[name]) for name in STUDIES)
    match = next((study for study in studies if study.keys.version == submission.study_version), None)
    if submission.study not in STUDIES or match is None:
        raise InputError(f"this shotbench has no version {submission.study_version} of {submission.study}")
    tables = [_placed(method, label, folder, directory) for label, method in submission.methods.items()]
    study = load_study(match.path, submission.size, tables)
    study = selected(study, submission.experiments, [*submission.methods, *submission.rivals * (not fresh)])
    entered = {(experiment.name, e.label) for experiment in study.experiments for e in experiment.entries}
    for label, method in submission.methods.items():
        for name in (name for name in method.experiments if (name, label) not in entered):
            raise InputError(f"has scores of {label} in {name}, which that method does not enter")
        for name in (name for name, own in entered if own == label and name not in method.experiments):
            raise InputError(f"lacks the scores of {label} in {name}")
    return study


def _placed(method: Submitted, label: str, folder: Path, directory: Path | None) -> dict[str, Any]:
    """Return the method's table, with the folder in which its code lies on this machine."""
    recorded = folder / str(method.table.get("directory", "."))
    found = (
        place
        for place in (recorded, Path.cwd(), folder)
        if place.is_dir() and all((place / name).is_file() for name in method.files)
    )
    return method.table | {"label": label, "directory": str(directory or next(found, Path.cwd()))}


def _table(own: Standing, metric: str) -> Array:
    """Return the scores (configuration, seed), with NaN for a run that has none."""
    try:
        return np.array(own.scores.get(metric, []), float, ndmin=2)
    except ValueError:
        raise InputError(f"the submission's scores of {metric} are not a table") from None


def _mean(scores: Array) -> float:
    return float(np.nanmean(scores)) if np.isfinite(scores).any() else np.nan


def _on_the_same(old: Standing, new: Standing, absent: int) -> tuple[bool, str]:
    """Every metric must have the same mean in each configuration, and the rank must be no worse.

    `absent` counts the rivals whose program is not installed here.
    """
    for metric in new.scores:
        before, now = _table(old, metric), _table(new, metric)
        if before.shape != now.shape or (np.isnan(before) != np.isnan(now)).any():
            return False, f"{np.isfinite(now).sum()} runs have a {metric}, and not the same ones as submitted"
        for was, value in zip(map(_mean, before), map(_mean, now), strict=True):
            if abs(value - was) > _SAME * abs(was):
                return False, f"in one configuration, its {metric} is {value:.4g}, and was {was:.4g}"
    metric = next(iter(new.scores))
    text = f"its mean {metric} is {_mean(_table(new, metric)):.4g}, as submitted"
    if old.rank is None:
        return True, text
    if new.rank is None or new.rank > old.rank or new.ranked + absent < old.ranked:
        ranks = f"{new.rank} of {new.ranked}, and was submitted as {old.rank} of {old.ranked}"
        return False, f"{text}, but its rank is {ranks}"
    return True, f"{text}, and it ranks {new.rank} of {new.ranked}"


def _on_fresh_subjects(pairs: dict[str, tuple[Standing, Standing]]) -> list[tuple[bool, str]]:
    """No error may grow in any configuration by more than the differences between subjects explain."""
    tests = [(where, *test) for where, pair in pairs.items() for test in _tests(*pair)]
    corrected = holm(np.array([p for _, _, p, _ in tests], float))
    faults = {
        where: text
        for (where, ratio, _, text), p in reversed(list(zip(tests, corrected, strict=True)))
        if ratio > _LEAST_LOSS and p < LEVEL
    }
    verdicts = []
    for where, (old, new) in pairs.items():
        metric = next(iter(new.scores))
        before, now = _mean(_table(old, metric)), _mean(_table(new, metric))
        means = f"its mean {metric} is {now:.3g} on fresh subjects, and was {before:.3g}"
        verdicts.append((where not in faults, faults.get(where, means)))
    return verdicts


def _tests(old: Standing, new: Standing) -> Iterator[tuple[float, float, str]]:
    """For each error and configuration, yield its growth, the p-value of that, and a description."""
    for metric in (name for name in new.scores if METRICS[name].best == "low"):
        before, now = _table(old, metric), _table(new, metric)
        if len(before) != len(now):
            raise InputError(f"the submission lacks the {len(now)} configurations of {metric}")
        for number, (was, value) in enumerate(zip(before, now, strict=True), start=1):
            where = f"in configuration {number} of {len(now)}"
            if np.isfinite(was).all() and not np.isfinite(value).all():
                yield np.inf, 0.0, f"{where}, {np.isnan(value).sum()} of its runs failed on fresh subjects"
            elif np.isfinite(was).any() and np.isfinite(value).sum() < 2:
                yield np.inf, 0.0, f"{where}, nearly all its runs failed on fresh subjects"
            elif np.isfinite(was).any():
                text = (
                    f"{where}, its {metric} is {_mean(value):.3g} on fresh subjects, and was {_mean(was):.3g}"
                )
                yield *_growth(was[np.isfinite(was)], value[np.isfinite(value)]), text
            elif old.rank is not None and np.isfinite(value).any():
                yield np.inf, 0.0, f"{where}, the submission has a rank, but no {metric}"


def _growth(before: Array, now: Array) -> tuple[float, float]:
    """Return the factor by which the subjects' errors grew, and the one-sided p-value of a t-test.

    The test is on the logarithms. It pools the two variances, so one submitted subject is enough.
    """
    logs = [np.log(np.maximum(errors, _LEAST_ERROR)) for errors in (before, now)]
    freedom, change = len(before) + len(now) - 2, logs[1].mean() - logs[0].mean()
    variance = sum(own.var() * len(own) for own in logs) / freedom * (1 / len(before) + 1 / len(now))
    return float(np.exp(change)), float(stdtr(freedom, -change / max(variance**0.5, _LEAST_ERROR)))


def _notes(submission: Submission, study: Study, results: StoredStudy) -> list[str]:
    notes = [
        f"It was submitted for {submission.study} {submission.study_version} at the size {submission.size}, "
        f"with {len(submission.rivals)} of that study's own rows.",
        f"Training data, as declared: {submission.training_data or 'not declared'}",
    ]
    entries = {entry.label: entry for experiment in study.experiments for entry in experiment.entries}
    for label in submission.methods.keys() & entries.keys():
        old, new = submission.methods[label].files, file_digests(entries[label])
        if changed := sorted(name for name in old.keys() | new.keys() if old.get(name) != new.get(name)):
            notes.append(f"These files of {label} differ from the submitted ones: {', '.join(changed)}")
    notes += [
        f"The version of {name} is {results.versions[name]}, and was {version}."
        for name, version in submission.versions.items()
        if results.versions.get(name, version) != version
    ]
    notes += dict.fromkeys(
        f"A run of {failure['method']} failed: {failure['reason']}"
        for outcome in results.outcomes
        for failure in outcome.record.failures[:1]
    )
    return notes
