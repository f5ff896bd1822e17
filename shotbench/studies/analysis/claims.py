"""Reads the claims of a study, and tests them against its results."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from pydantic import Field

from shotbench.core.arrays import Array
from shotbench.core.errors import InputError, located, unknown_name
from shotbench.core.settings import Settings
from shotbench.metrics.catalogue import NOT_NEGATIVE, UNLIMITED
from shotbench.plugins.metrics import find_metric
from shotbench.studies.analysis.statistics import Scores, interval
from shotbench.studies.analysis.stored_study import (
    FAILS,
    HOLDS,
    NOT_TESTABLE,
    TIMING_COLUMNS,
    UNDECIDED,
    Verdict,
)
from shotbench.studies.spec.entries import text_of
from shotbench.studies.spec.experiment import Experiment
from shotbench.studies.spec.schema import split

_TIMES = ("seconds", *(column for column in TIMING_COLUMNS if column != "cpu"))


class TermKeys(Settings):
    """The keys of one term: a metric's mean over seeds and over the configurations that `where` selects."""

    experiment: str = Field(default="", description="its name, in a study of several")
    method: str = Field(description="a method's label")
    metric: str = Field(description="one of the experiment's metrics, or seconds")
    where: dict[str, Any] = Field(default={}, description="a value, or a list of values, for swept keys")


class ClaimKeys(Settings):
    claim: str = Field(min_length=1, description="the statement, in words")
    paper: str = Field(default="", description="what its source reports")
    source: str = Field(default="", description="its place in that source, such as a figure or a section")
    not_testable: str = Field(default="", description="why no measurement of this study can decide it")
    against: str | dict[str, Any] | None = Field(
        default=None, description="what to compare with: a label, or a table of the keys that differ"
    )
    over: dict[str, Any] | None = Field(
        default=None, description="divides both sides by themselves, with these keys changed"
    )
    compare: Literal["ratio", "difference"] = Field(default="ratio", description="how to compare")
    at_least: float | None = Field(default=None, description="the least value at which it holds")
    at_most: float | None = Field(default=None, description="the greatest value at which it holds")


@dataclass(frozen=True)
class Term:
    experiment: int
    method: str
    metric: str
    points: tuple[int, ...]
    text: str


@dataclass(frozen=True, eq=False)
class Claim:
    """A claim to test. It has one or two `sides`, and each side is a term or the ratio of two terms.

    A claim that is not testable may have no sides. `table` is the claim as the study has it.
    """

    table: dict[str, Any]
    keys: ClaimKeys
    sides: list[list[Term]]

    def judge(self, scores: list[Scores]) -> Verdict:
        keys = self.keys
        value, low, high, note = self._measure(scores) if self.sides else (np.nan, np.nan, np.nan, "")
        least = -np.inf if keys.at_least is None else keys.at_least
        most = np.inf if keys.at_most is None else keys.at_most
        verdict = (
            HOLDS if least <= low <= high <= most else FAILS if high < least or low > most else UNDECIDED
        )
        measured, low_end, high_end = (float(x) if np.isfinite(x) else None for x in (value, low, high))
        return Verdict(
            keys.claim,
            keys.paper,
            self._text(),
            keys.at_least,
            keys.at_most,
            measured,
            low_end,
            high_end,
            NOT_TESTABLE if keys.not_testable else verdict,
            "; ".join(filter(None, [keys.not_testable, note])),
            keys.source,
        )

    def _measure(self, scores: list[Scores]) -> tuple[float, float, float, str]:
        """Return the claim's number, the ends of its interval, and a note on anything that is missing."""
        terms = [term for side in self.sides for term in side]
        runs = [scores[term.experiment].runs(term.metric, term.method, term.points) for term in terms]
        value = low = high = np.nan
        note = ""
        if failed := sum(scores[t.experiment].failed(t.metric, t.method, t.points) for t in terms):
            note = f"{failed} of its runs failed"
        elif any(scores[t.experiment].left_out(t.method, t.points).any() for t in terms):
            note = "one of its methods does not take all of its cases"
        else:
            units = np.array(
                [scores[t.experiment].by_unit(r, t.points) for t, r in zip(terms, runs, strict=True)]
            )
            # The terms are paired, so a seed or file counts only if the metrics apply to it in all of them.
            count, units = units.shape[1], units[:, ~np.isnan(units).any(axis=0)]
            if units.size:
                with np.errstate(all="ignore"):
                    value = float(self._statistic(units.mean(axis=1)))
                limits = [scores[term.experiment].limits(term.metric) for term in terms]
                low, high = np.clip(self._interval(units), *self._limits(limits))
            if units.shape[1] < count:
                note = f"its metric applies to only {units.shape[1]} of {count} seeds or cases"
            elif count < 2:
                note = "there is no interval without a second seed"
        return value, low, high, note

    def _statistic(self, means: Array) -> Array:
        sides = means[::2] / means[1::2] if self.keys.over is not None else means
        if len(sides) == 1:
            return sides[0]
        return sides[0] / sides[1] if self.keys.compare == "ratio" else sides[0] - sides[1]

    def _limits(self, terms: list[tuple[float, float]]) -> tuple[float, float]:
        """Return the least and the greatest value of the claim's statistic, from those of its terms."""

        def of_ratio(parts: list[tuple[float, float]]) -> tuple[float, float]:
            return NOT_NEGATIVE if all(least >= 0 for least, _ in parts) else UNLIMITED

        sides = (
            terms if self.keys.over is None else [of_ratio(terms[i : i + 2]) for i in range(0, len(terms), 2)]
        )
        if len(sides) == 1:
            return sides[0]
        if self.keys.compare == "ratio":
            return of_ratio(sides)
        return sides[0][0] - sides[1][1], sides[0][1] - sides[1][0]

    def _interval(self, units: Array) -> tuple[float, float]:
        """Return the 95% interval of the claim's statistic.

        For a ratio it is computed on the logarithm, so that a/b and b/a get reciprocal intervals.
        """
        if len(units) == 1 or self.keys.compare != "ratio" or units.min() <= 0:
            return interval(units, self._statistic)
        logarithm: Callable[[Array], Array] = lambda means: np.log(self._statistic(means))  # noqa: E731
        low, high = np.exp(interval(units, logarithm))
        return low, high

    def _text(self) -> str:
        sides = [" / ".join(term.text for term in side) for side in self.sides]
        if len(sides) == 2 and self.keys.over is not None:
            sides = [f"[{side}]" for side in sides]
        return (" / " if self.keys.compare == "ratio" else " − ").join(sides)


def read_claims(tables: tuple[dict[str, Any], ...], experiments: list[Experiment]) -> list[Claim]:
    claims = []
    for number, table in enumerate(tables, start=1):
        with located(f"claim {number}"):
            term, others = split(TermKeys, table)
            for key in others.keys() - ClaimKeys.model_fields.keys():
                raise unknown_name("key", key, [*ClaimKeys.model_fields, *TermKeys.model_fields])
            keys = ClaimKeys(**others)
            if keys.not_testable and not term:
                claims.append(Claim(table, keys, []))
                continue
            if keys.at_least is None and keys.at_most is None and not keys.not_testable:
                raise InputError("it needs a threshold: at_least, at_most or both")
            if keys.at_least is not None and keys.at_most is not None and keys.at_least > keys.at_most:
                raise InputError("at_least is above at_most, so it could never hold")
            against = {"method": keys.against} if isinstance(keys.against, str) else keys.against
            sides = [term] if against is None else [term, _changed(term, against)]
            parts = [[side] if keys.over is None else [side, _changed(side, keys.over)] for side in sides]
            claim = Claim(
                table, keys, [[_term(TermKeys(**part), experiments) for part in side] for side in parts]
            )
            if len({_units(experiments[t.experiment], t) for side in claim.sides for t in side}) > 1:
                raise InputError(
                    "its terms must have the same seeds or cases, so that their runs can be paired"
                )
            claims.append(claim)
    return claims


def _changed(term: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """Return `term` with `changes` applied. `where` is merged key by key, unless the experiment changes."""
    wheres = [table.get("where", {}) for table in (term, changes)]
    if changes.get("experiment", term.get("experiment")) != term.get("experiment"):
        return term | {"where": {}} | changes
    return (
        term
        | changes
        | ({"where": wheres[0] | wheres[1]} if all(isinstance(w, dict) for w in wheres) else {})
    )


def _units(experiment: Experiment, term: Term) -> frozenset[object]:
    if experiment.keys.cases:
        return frozenset(experiment.points[index].data for index in term.points)
    return frozenset(experiment.seeds)


def _term(keys: TermKeys, experiments: list[Experiment]) -> Term:
    names = [experiment.name for experiment in experiments]
    if keys.experiment not in names:
        raise unknown_name("experiment", keys.experiment, filter(None, names) if all(names) else ["no name"])
    experiment = experiments[names.index(keys.experiment)]
    if keys.method not in (labels := [entry.label for entry in experiment.entries]):
        raise unknown_name("label", keys.method, labels)
    metrics = [*(find_metric(name).name for name in experiment.metrics or ()), *_TIMES]
    if keys.metric not in metrics:
        raise InputError(
            f"{unknown_name('metric', keys.metric, metrics)} (a claim's metric is listed in metrics)"
        )
    points = range(len(experiment.points))
    chosen = set(points)
    for key, wanted in keys.where.items():
        if key not in experiment.points[0].swept:
            raise unknown_name("swept key", key, experiment.points[0].swept or ["none: nothing is swept"])
        values = [experiment.points[index].swept[key] for index in points]
        listed = wanted if isinstance(wanted, list) and wanted and wanted not in values else [wanted]
        for value in listed:
            if value not in values:
                raise unknown_name(f"value of {key}", text_of(value), map(text_of, values))
        chosen &= {index for index in points if values[index] in listed}
    where = [f"{key} = {text_of(value)}" for key, value in keys.where.items()]
    text = f"{keys.metric}({', '.join([keys.method, *where, *filter(None, [keys.experiment])])})"
    return Term(names.index(keys.experiment), keys.method, keys.metric, tuple(sorted(chosen)), text)
