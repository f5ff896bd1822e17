"""What a finished study holds, and the names of its files. docs/results.md describes them."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from shotbench.core.arrays import Array

OK, FAILED, LEFT_OUT = "ok", "failed", "left out"
HOLDS, FAILS, UNDECIDED, NOT_TESTABLE = "holds", "fails", "undecided", "not testable"
NOT_IN_THE_PAPER = "not in the paper"

RECORD, TABLE, IMAGES, RESOLVED = "run.json", "results.csv", "images.npz", "study.resolved.toml"
TIMING, TUNING, CLAIMS, USED = "timing.csv", "tuning.csv", "claims.csv", "used.csv"
HTML, MARKDOWN, FIGURES, SUMMARY, DIFFERENCES = (
    "report.html",
    "report.md",
    "figures",
    "summary.csv",
    "differences.csv",
)
SUBMISSION = "submission.json"
FILES = (
    *(RECORD, TABLE, IMAGES, RESOLVED, TIMING, TUNING, CLAIMS, USED),
    *(HTML, MARKDOWN, SUMMARY, DIFFERENCES, SUBMISSION),
)
CACHE = "shotbench-cache"

EXPERIMENT_KEY, CASE_KEY, SCENARIO_KEY = "experiment", "case", "scenario"
TIMING_COLUMNS = ("calibration_seconds", "warmup_seconds", "cpu_seconds", "threads", "peak_memory_mb", "cpu")
COLUMNS = (EXPERIMENT_KEY, CASE_KEY, SCENARIO_KEY, "seed", "method", "status", "seconds")


@dataclass(frozen=True)
class Record:
    """Everything that a report needs about one experiment, besides its tables and images.

    Attributes:
        name: empty in a study of one experiment.
        keys: the swept keys.
        metrics: each metric's `name`, `label`, `summary` and `best`. Ranks use the first metric.
        methods: each method's `label`, `name`, `summary`, and whether it is an `oracle` or the `reference`.
        examples: each pictured case's `point`, `seed`, `volume`, `bvalue`, `fov_mm`, and maybe `patch`.
        failures: each failed run's `point`, `seed`, `method` and `reason`.
        reference: the label of the method whose images replace the truth, if there is one.
        blind: whether there is neither a truth nor a reference.
        tuning: for each tuned `method` and `point`, the chosen `values` as text, the keys that lie at
            the `edges` of the grid, the mean `score` there, and how many combinations `failed`.
        tuned_on: a description of the metric and the data that were used for tuning.
        registration: "rigid" if the images were registered before they were scored, and otherwise "none".
        unscored: the `point`, `seed`, `metric` and `reason` of each case to which a metric does not apply.
        wrong_scales: for each `method` whose images are off by a constant factor, in `runs` of its
            `finished` runs: the mean `factor`, `nrmse` and `corrected_nrmse` of those runs, and their
            `least_factor` and `greatest_factor`.
        used: the `least` and `greatest` value that each `method` used for a `parameter`, in any volume.
        trusted: for each `method`, the number of its `runs` that involve the user's code and were taken from
            the cache without a check. Tuning runs count too.
        no_better_than_flat: the `point`, `seed` and `method` of each run whose image is no better than a flat
            one. It is None if that is not known, as in results before version 3 or without a reference.
        budgets: the number of combinations of parameters that tuning tried for each tuned method, at each
            point. It is None in results before version 3.
        shipped: the labels of the methods whose scores came with shotbench. They have no images.
        notes: by label, what the study says about a method, such as how it differs from its paper.
    """

    name: str
    description: str
    keys: list[str]
    seeds: list[int]
    metrics: list[dict[str, Any]]
    methods: list[dict[str, Any]]
    examples: list[dict[str, Any]]
    failures: list[dict[str, Any]]
    reference: str | None
    odf: str
    blind: bool = False
    tuning: list[dict[str, Any]] = field(default_factory=list)
    tuned_on: str = ""
    registration: str = "none"
    unscored: list[dict[str, Any]] = field(default_factory=list)
    wrong_scales: list[dict[str, Any]] = field(default_factory=list)
    used: list[dict[str, Any]] = field(default_factory=list)
    trusted: list[dict[str, Any]] = field(default_factory=list)
    no_better_than_flat: list[dict[str, Any]] | None = None
    budgets: dict[str, int] | None = None
    shipped: list[str] = field(default_factory=list)
    notes: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class StoredExperiment:
    """The stored results of one experiment.

    Attributes:
        table: a row per run: the swept keys as text, `seed`, `method`, `status`, `seconds` and the metrics.
            A metric is NaN unless the status is OK, and in the cases that `record.unscored` lists.
        timing: TIMING_COLUMNS for the same rows. Results of version 1 have none.
        images: named "example/method/kind" or "example/truth/kind", where example and method are indices.
        used: a row per run and volume, with the values that the method used. It is not read back.
    """

    record: Record
    table: pd.DataFrame
    timing: pd.DataFrame | None
    images: dict[str, Array]
    used: pd.DataFrame = field(default_factory=pd.DataFrame)


@dataclass(frozen=True)
class Verdict:
    """The result of testing a claim.

    `test` is the formula that gives `measured`. If there is no interval, or if the claim is not testable,
    `note` says why. `source` is the claim's place in its paper.
    """

    claim: str
    paper: str
    test: str
    at_least: float | None
    at_most: float | None
    measured: float | None
    low: float | None
    high: float | None
    verdict: str
    note: str
    source: str = ""

    @property
    def is_of_a_paper(self) -> bool:
        return self.source not in ("", NOT_IN_THE_PAPER)


@dataclass(frozen=True, eq=False)
class StoredStudy:
    """The stored results of a whole study.

    `inputs` has the name and SHA-256 of each input file. `added` has the labels of the --add-method methods.
    """

    name: str
    description: str
    outcomes: list[StoredExperiment]
    resolved_study: str
    versions: dict[str, str]
    inputs: list[tuple[str, str]]
    claims: list[Verdict] = field(default_factory=list)
    size: str | None = None
    study_version: int | None = None
    added: list[str] = field(default_factory=list)


def default_folder(name: str, size: str | None = None) -> Path:
    stem = re.sub(r"[^\w.-]+", "-", f"{name[:60]}-{size}" if size else name[:60]).strip(".-")
    return Path("results") / (stem or "study")
