"""One experiment as tables and figures ask about it. Every estimate and rank comes from `Scores`."""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cache, cached_property
from typing import Any

from shotbench.metrics.catalogue import HOLDOUT
from shotbench.reports.wording import as_number, counted, shortened
from shotbench.studies.analysis.statistics import Estimate, Scores
from shotbench.studies.analysis.stored_study import CASE_KEY, SCENARIO_KEY, StoredExperiment

Points = tuple[int, ...] | None

TIE = "tie"
ARTEFACT, NOISE = "artefact_error", "noise_error"
_LONGEST_REASON = 240


class Summary:
    """`names` are the methods' labels as they are shown: an oracle or the reference is always marked."""

    def __init__(self, outcome: StoredExperiment, added: Sequence[str] = ()) -> None:
        self.outcome, self.record, self.scores = outcome, outcome.record, Scores(outcome)
        self.points, self.labels = self.scores.points, self.scores.labels
        self.metric: dict[str, Any] = self.record.metrics[0]
        self.added = [label for label in added if label in self.labels]
        self.oracles: list[str] = [m["label"] for m in self.record.methods if m["oracle"]]
        # The flat image is shown the truth too, but it marks failure and not the best that is possible.
        self.flat = [m["label"] for m in self.record.methods if m["oracle"] and m["name"] == "flat"]
        best = [m["label"] for m in self.record.methods if m["oracle"] and m["name"] == "known-all"]
        self.best_oracle = next((label for label in best + self.oracles if label not in self.flat), None)
        self.names: dict[str, str] = {
            m["label"]: m["label"] + " (oracle)" * m["oracle"] + " (reference)" * m["reference"]
            for m in self.record.methods
        }
        self.unit = "case" if CASE_KEY in self.record.keys else "seed"
        self.units = len(self.values(CASE_KEY) if self.unit == "case" else self.record.seeds)
        self.swept = [key for key in self.record.keys if len(self.values(key)) > 1]
        self._mean, self._ranks = cache(self.scores.mean), cache(self.scores.ranks)

    def mean(self, metric: str, label: str, points: Points = None) -> Estimate:
        return self._mean(metric, label, points)

    def ranks(self, metric: str, points: Points = None) -> dict[str, int]:
        return self._ranks(metric, points) if self.is_ranked(metric) else {}

    @property
    def by_holdout(self) -> bool:
        """Whether the first metric is the hold-out error. A user's own metric may have the same name."""
        return (self.metric["name"], self.metric["label"]) == (HOLDOUT.name, HOLDOUT.label)

    @property
    def splits_error(self) -> bool:
        return {ARTEFACT, NOISE} <= self.scores.best.keys()

    @property
    def has_ranking(self) -> bool:
        return not self.record.blind or self.by_holdout

    def is_ranked(self, metric: str) -> bool:
        """Without a truth, only the hold-out error says which method is better, and only if it is first."""
        return not self.record.blind or (self.by_holdout and metric == HOLDOUT.name)

    def best(self, metric: str, points: Points = None) -> list[str]:
        """The best method, then those that tie with it."""
        return [label for label, rank in self.ranks(metric, points).items() if rank == 1]

    def verdict(self, metric: str, label: str, other: str, points: Points = None) -> tuple[Estimate, str]:
        """The paired difference, and what it says of `label`."""
        difference = self.scores.difference(metric, label, other, points)
        if math.isnan(difference.value):
            return difference, ""
        worse = self.scores.contest(metric, label, other, points).worse
        return difference, ("better", TIE, "worse")[worse + 1] + ", no interval" * math.isnan(difference.low)

    @cached_property
    def order(self) -> list[str]:
        """Ranked methods from the best down, then the unranked, then oracles and the reference."""
        return list(dict.fromkeys([*self.ranks(self.metric["name"]), *self.scores.contenders, *self.labels]))

    def values(self, key: str) -> list[str]:
        """Numbers in rising order, anything else in the study's."""
        values = list(dict.fromkeys(point[key] for point in self.points))
        return sorted(values, key=float) if self.is_numeric(key) else values

    def is_numeric(self, key: str) -> bool:
        return all(as_number(point[key]) is not None for point in self.points)

    def groups(self, keys: Sequence[str]) -> dict[tuple[str, ...], tuple[int, ...]]:
        """The points that share each combination of values of `keys`."""
        groups = defaultdict(list)
        for index, point in enumerate(self.points):
            groups[tuple(point[key] for key in keys)].append(index)
        return {values: tuple(points) for values, points in groups.items()}

    def title(self, points: tuple[int, ...]) -> str:
        """Describe the first of these configurations. A scenario's name needs no key."""
        point = self.points[points[0]]
        return ", ".join(point[key] if key == SCENARIO_KEY else f"{key} = {point[key]}" for key in self.swept)

    def reasons(self, label: str, points: Points = None) -> tuple[str, ...]:
        """Why the method's runs at those points failed."""
        at = self._reasons[label]
        found = (reason for point in (at if points is None else points) for reason in at.get(point, ()))
        return tuple(f"{label}: {shortened(reason, _LONGEST_REASON)}" for reason in dict.fromkeys(found))

    @cached_property
    def _reasons(self) -> dict[str, dict[int, list[str]]]:
        places = self.groups(self.record.keys)
        reasons: dict[str, dict[int, list[str]]] = {label: {} for label in self.labels}
        for failure in self.record.failures:
            (point,) = places[tuple(failure["point"][key] for key in self.record.keys)]
            reasons[failure["method"]].setdefault(point, []).append(failure["reason"])
        return reasons

    def basis(self, each_case: bool = False) -> str:
        """What a mean is taken over, and whether that gives it an interval."""
        if self.units == 1 or (each_case and self.unit == "case"):
            return f"One {self.unit} gives no interval."
        return f"Means over {counted(self.units, self.unit)}, with 95% bootstrap intervals."
