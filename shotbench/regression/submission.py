"""A submission is a small file with a method's leaderboard scores, from which others can repeat the run."""

import json
import os
import tomllib
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from shotbench.core.digests import file_digest
from shotbench.core.errors import InputError
from shotbench.core.settings import Settings
from shotbench.formats.files import read_text, reading, write_text
from shotbench.studies.analysis.statistics import Scores
from shotbench.studies.analysis.stored_study import StoredExperiment, StoredStudy
from shotbench.studies.spec.entries import Entry
from shotbench.studies.spec.study import Study

FORMAT = "shotbench-submission"
VERSION = 1
STUDIES = ("leaderboard", "leaderboard-v1")


class Standing(Settings):
    """The result of one method in one experiment."""

    rank: int | None = Field(description="its place, on the configurations that it takes")
    ranked: int = Field(description="the number of methods with a rank")
    scores: dict[str, list[list[float | None]]] = Field(
        min_length=1, description="for each metric, the scores as (configuration, seed)"
    )


class Submitted(Settings):
    """One method of a submission."""

    table: dict[str, Any] = Field(description="its table, as in a study's `methods`")
    files: dict[str, str] = Field(description="the SHA-256 of each file of its code")
    experiments: dict[str, Standing] = Field(
        min_length=1, description="its result in each experiment that it entered"
    )


class Submission(Settings):
    study: str = Field(description="the name of the bundled study")
    study_version: int = Field(description="its version")
    size: str = Field(description="its size")
    experiments: tuple[str, ...] = Field(min_length=1, description="the experiments that were run")
    rivals: tuple[str, ...] = Field(description="the labels of the study's own methods that took part")
    versions: dict[str, str] = Field(description="of shotbench, Python and the libraries")
    training_data: str | None = Field(description="what the authors say that they trained or tuned on")
    methods: dict[str, Submitted] = Field(min_length=1, description="the added methods, by label")


def takes_submissions(study: Study) -> bool:
    labels = {entry.label for experiment in study.experiments for entry in experiment.entries}
    return study.is_bundled and study.name in STUDIES and not labels.isdisjoint(study.added)


def submission_of(study: Study, results: StoredStudy, training_data: str | None) -> Submission:
    entries = {entry.label: entry for experiment in study.experiments for entry in experiment.entries}
    resolved = tomllib.loads(results.resolved_study)["experiments"]
    tables = {table["label"]: table for experiment in resolved.values() for table in experiment["methods"]}
    methods = {
        label: Submitted(
            table=tables[label],
            files=file_digests(entries[label]),
            experiments={o.record.name: standing(o, label) for o in results.outcomes if _has(o, label)},
        )
        for label in study.added
        if label in entries
    }
    assert results.study_version is not None and results.size is not None
    return Submission(
        study=results.name,
        study_version=results.study_version,
        size=results.size,
        experiments=tuple(outcome.record.name for outcome in results.outcomes),
        rivals=tuple(label for label in entries if label not in methods),
        versions=results.versions,
        training_data=training_data,
        methods=methods,
    )


def file_digests(entry: Entry) -> dict[str, str]:
    """Return the SHA-256 of each file of a method, by its path from the method's folder."""
    return {
        Path(os.path.relpath(path, entry.recipe.directory)).as_posix(): file_digest(path) or ""
        for path in sorted(entry.footprint.files)
    }


def standing(outcome: StoredExperiment, label: str) -> Standing:
    scores, metrics = Scores(outcome), [metric["name"] for metric in outcome.record.metrics]
    taken = [point for point, out in enumerate(scores.left_out(label)) if not out.any()]
    ranks = scores.ranks(metrics[0], taken) if taken else {}
    values = {
        metric: [
            [float(f"{value:.6g}") if np.isfinite(value) else None for value in row]
            for row in scores.runs(metric, label)
        ]
        for metric in metrics
    }
    return Standing(rank=ranks.get(label), ranked=len(ranks), scores=values)


def _has(outcome: StoredExperiment, label: str) -> bool:
    return any(method["label"] == label for method in outcome.record.methods)


def write_submission(path: Path, submission: Submission) -> None:
    document = {"format": FORMAT, "version": VERSION} | submission.model_dump()
    write_text(path, json.dumps(document, indent=1, ensure_ascii=False) + "\n")


def read_submission(path: Path) -> Submission:
    text = read_text(path)
    with reading(path, "a submission"):
        document = json.loads(text)
        if not isinstance(document, dict) or document.pop("format", None) != FORMAT:
            raise InputError("is not a submission; `shotbench run leaderboard --add-method` writes one")
        if (version := document.pop("version", None)) != VERSION:
            raise InputError(f"has version {version!r}, and this shotbench reads up to {VERSION}; upgrade it")
        return Submission(**document)
