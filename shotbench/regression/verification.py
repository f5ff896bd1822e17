"""Repeats the run of a submission, on the same subjects or on fresh ones, and compares the scores."""

import secrets
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from scipy.special import stdtr

from shotbench.core.arrays import Array
from shotbench.core.errors import InputError, located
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
    verdicts = _on_fresh_subjects(pairs) if fresh else [_on_the_same_subjects(*p) for p in pairs.values()]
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


def _on_the_same_subjects(old: Standing, new: Standing) -> tuple[bool, str]:
    """Every metric must have the same mean in each configuration, and the rank must be no worse."""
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
    if new.rank is None or new.rank > old.rank:
        return False, f"{text}, but its rank is {new.rank}, and was submitted as {old.rank}"
    return True, f"{text}, and it ranks {new.rank} of {new.ranked}"


def _on_fresh_subjects(pairs: dict[str, tuple[Standing, Standing]]) -> list[tuple[bool, str]]:
    """The error must not grow by more than the differences between subjects explain."""
    texts, ratios, p_values = [], [], []
    for old, new in pairs.values():
        metric = next(iter(new.scores))
        before, now = _table(old, metric), _table(new, metric)
        if len(before) != len(now):
            raise InputError(f"the submission has {len(before)} configurations, and the study {len(now)}")
        whole = np.isfinite(before).all(axis=1)
        before, now = before[whole], now[whole]
        if not whole.any():
            ratio, p, text = 1.0, np.nan, "no configuration was submitted with all its scores"
        elif failed := int(np.isnan(now).sum()):
            ratio, p, text = np.inf, 0.0, f"{failed} of its {now.size} runs failed on fresh subjects"
        else:
            ratio, p = _growth(before.mean(axis=0), now.mean(axis=0))
            text = f"its mean {metric} is {now.mean():.3g} on fresh subjects, and was {before.mean():.3g}"
        texts.append(text)
        ratios.append(ratio)
        p_values.append(p)
    corrected = holm(np.array(p_values))
    return [
        (not (ratio > _LEAST_LOSS and p < LEVEL), text)
        for ratio, p, text in zip(ratios, corrected, texts, strict=True)
    ]


def _growth(before: Array, now: Array) -> tuple[float, float]:
    """Return the factor by which the subjects' errors grew, and the one-sided p-value of a t-test.

    The test is on the logarithms. It pools the two variances, so one submitted subject is enough.
    """
    logs = [np.log(np.maximum(errors, _LEAST_ERROR)) for errors in (before, now)]
    freedom, change = len(before) + len(now) - 2, logs[1].mean() - logs[0].mean()
    variance = sum(own.var() * len(own) for own in logs) / freedom * (1 / len(before) + 1 / len(now))
    return float(np.exp(change)), float(stdtr(freedom, -change / max(variance**0.5, _LEAST_ERROR)))


def _notes(submission: Submission, study: Study, results: StoredStudy) -> list[str]:
    notes = [f"Training data, as declared: {submission.training_data or 'not declared'}"]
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
