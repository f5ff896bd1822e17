"""Means and paired differences with 95% bootstrap intervals, ranks that allow ties, and failure rates.

The bootstrap resamples units. A unit is a seed, or a file in a study of case files. A seed gives all methods
the same data and all configurations the same random streams, so its runs are resampled together.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from shotbench.core.arrays import Array
from shotbench.metrics.catalogue import METRICS, NOT_NEGATIVE, UNLIMITED
from shotbench.studies.analysis.significance import LEVEL, holm, p_value, ranks_in_groups
from shotbench.studies.analysis.stored_study import CASE_KEY, LEFT_OUT, OK, TIMING_COLUMNS, StoredExperiment

_RESAMPLES = 4000
_MOST_RESAMPLED = 500
_UPPER = 0.975

Points = Sequence[int] | None


@dataclass(frozen=True)
class Estimate:
    """A mean and its 95% interval.

    `low` and `high` are NaN if there is no interval, as with one seed. `runs` counts all runs, and `failed`
    counts those that failed and are left out of the mean. `unscored` counts the finished runs that are left
    out because the metric does not apply to their case. `left_out` counts the runs that were not made,
    because the method does not take their data; they are not among the `runs`.
    """

    value: float
    low: float
    high: float
    runs: int = 0
    failed: int = 0
    unscored: int = 0
    left_out: int = 0

    def within(self, least: float, greatest: float) -> "Estimate":
        """Cut the interval to the possible values. The true mean lies among them, so no coverage is lost."""
        low, high = np.clip([self.low, self.high], least, greatest).tolist()
        return replace(self, low=low, high=high)


@dataclass(frozen=True)
class Contest:
    """How one method compares with another.

    `worse` is 1 if it is worse, -1 if it is better, and 0 for a tie. `p_value` is corrected for the number of
    pairs. It is NaN if there is no test, as with one seed; the values alone then decide.
    """

    worse: int
    p_value: float


@dataclass(frozen=True)
class Failures:
    """Of a method's `runs`, `crashed` gave no image, and `flat` gave no better image than a flat one."""

    runs: int
    crashed: int
    flat: int

    @property
    def rate(self) -> float:
        return (self.crashed + self.flat) / self.runs if self.runs else np.nan


def badness(values: Array, best: str) -> Array:
    """Transform a metric's values so that lower is always better."""
    return {"low": values, "high": -values, "one": np.abs(values - 1)}[best]


def interval(
    samples: Array, statistic: Callable[[Array], Array] = lambda means: means[0]
) -> tuple[float, float]:
    """Return the 95% bootstrap interval of a `statistic` of the row means of `samples` (quantity, unit).

    With few units the percentile interval is far too narrow: with three, it misses the true mean one time in
    four. So it is widened by the factor that Student's t and the unbiased variance add to a normal interval.
    """
    count = samples.shape[1]
    if count < 2 or not np.isfinite(samples).all():
        return np.nan, np.nan
    means = samples.mean(axis=1, keepdims=True)
    with np.errstate(all="ignore"):
        centre, drawn = statistic(means)[0], statistic(means + _deviations(samples - means))
    if not np.isfinite(drawn).all():
        return np.nan, np.nan
    widening = (count / (count - 1)) ** 0.5 * stdtrit(count - 1, _UPPER) / ndtri(_UPPER)
    low, high = centre + widening * (np.quantile(drawn, [1 - _UPPER, _UPPER]) - centre)
    return float(low), float(high)


def _deviations(centred: Array) -> Array:
    """Return the deviations of the resampled means from the sample means, as (quantity, resample).

    With very many units, they are drawn from the normal approximation.
    """
    if (count := centred.shape[1]) <= _MOST_RESAMPLED:
        return centred @ _shares(count)
    covariance = centred @ centred.T / count**2
    return np.random.default_rng(0).multivariate_normal(np.zeros(len(centred)), covariance, _RESAMPLES).T


@lru_cache(maxsize=8)
def _shares(count: int) -> Array:
    return np.random.default_rng(0).multinomial(count, np.full(count, 1 / count), _RESAMPLES).T / count


class Scores:
    """Statistics of one experiment. A `points` argument lists indices of `self.points`; None means all."""

    def __init__(self, outcome: StoredExperiment) -> None:
        record, table = outcome.record, outcome.table
        self._outcome, self._cubes = outcome, dict[str, Array]()
        self.labels: list[str] = [method["label"] for method in record.methods]
        self.contenders = [m["label"] for m in record.methods if not (m["oracle"] or m["reference"])]
        self.best = {metric["name"]: metric["best"] for metric in record.metrics}
        self._partial = {item["metric"] for item in record.unscored}
        rows = list(zip(*(table[key] for key in record.keys), strict=True)) or [()] * len(table)
        index = {row: position for position, row in enumerate(dict.fromkeys(rows))}
        self.points = [dict(zip(record.keys, row, strict=True)) for row in index]
        self._places = (
            np.array([index[row] for row in rows]),
            np.searchsorted(sorted(record.seeds), table["seed"]),
            pd.Index(self.labels).get_indexer(table["method"]),
        )
        # Units are numbered in sorted order, so that no interval depends on the order of a study's lists.
        units = np.broadcast_to(np.arange(len(record.seeds)), (len(index), len(record.seeds)))
        if CASE_KEY in record.keys:
            units = np.unique([point[CASE_KEY] for point in self.points], return_inverse=True)[1][:, None]
        self._units: Array = units
        self._left_out = np.zeros((*units.shape, len(self.labels)), bool)
        self._left_out[self._places] = table["status"] == LEFT_OUT
        self._flat = np.zeros_like(self._left_out)
        for run in record.no_better_than_flat or ():
            point = index[tuple(run["point"][key] for key in record.keys)]
            seed = sorted(record.seeds).index(run["seed"])
            self._flat[point, seed, self.labels.index(run["method"])] = True
        self._contests: dict[tuple[str, Points], dict[tuple[str, str], Contest]] = {}
        self._limits: dict[str, tuple[float, float]] = {}

    def left_out(self, method: str, points: Points = None) -> Array:
        """Return which runs (point, seed) were not made, because the method does not take their data."""
        return self._part(self._left_out, method, points)

    def runs(self, metric: str, method: str, points: Points = None) -> Array:
        """Return the values as (point, seed), with NaN for failed or unscored runs.

        `metric` may be a timing column.
        """
        if metric not in self._cubes:
            table, timing = self._outcome.table, self._outcome.timing
            column = timing[metric] if metric in TIMING_COLUMNS and timing is not None else table[metric]
            self._cubes[metric] = np.full((*self._units.shape, len(self.labels)), np.nan)
            self._cubes[metric][self._places] = np.where(table["status"] == OK, column.astype(float), np.nan)
        return self._part(self._cubes[metric], method, points)

    def unscored(self, metric: str, method: str, points: Points = None) -> Array:
        """Return which runs (point, seed) have a case to which the metric or the method does not apply."""
        lacking, left_out = np.isnan(self.runs(metric, method, points)), self.left_out(method, points)
        if metric not in self._partial:
            return left_out
        return np.asarray(left_out | lacking & ~np.isnan(self.runs("seconds", method, points)))

    def failed(self, metric: str, method: str, points: Points = None) -> int:
        """Return the number of runs that have no value because they failed."""
        lacking = np.isnan(self.runs(metric, method, points))
        return int((lacking & ~self.unscored(metric, method, points)).sum())

    def failures(self, method: str, points: Points = None) -> Failures:
        flat = self._part(self._flat, method, points)
        runs = int((~self.left_out(method, points)).sum())
        return Failures(runs, self.failed("seconds", method, points), int(flat.sum()))

    def limits(self, metric: str) -> tuple[float, float]:
        """Return the least and the greatest value that a metric or a timing column can have."""
        if metric not in self._limits:
            built_in = METRICS.get(metric.removeprefix("image_"))
            least, greatest = (
                built_in.limits if built_in else UNLIMITED if metric in self.best else NOT_NEGATIVE
            )
            # A user's own metric may have the name of a built-in one, and other limits.
            values = np.array([self.runs(metric, label) for label in self.labels])
            is_other = ((values < least) | (values > greatest)).any()
            self._limits[metric] = UNLIMITED if is_other else (least, greatest)
        return self._limits[metric]

    def by_unit(self, runs: Array, points: Points = None) -> Array:
        """Return the mean of the `runs` of each seed or file, or NaN where none of them has a value."""
        valued = ~np.isnan(runs)
        units = self._units[slice(None) if points is None else list(points)]
        sums, counts = (np.bincount(units.ravel(), a.ravel()) for a in (np.where(valued, runs, 0), valued))
        means = np.divide(sums, counts, out=np.full(len(sums), np.nan), where=counts > 0)
        return np.asarray(means[np.bincount(units.ravel()) > 0])

    def mean(self, metric: str, method: str, points: Points = None) -> Estimate:
        runs, unscored = self.runs(metric, method, points), self.unscored(metric, method, points)
        estimate = self._estimate(runs, points, unscored).within(*self.limits(metric))
        return _without(estimate, self.left_out(method, points))

    def difference(self, metric: str, method: str, other: str, points: Points = None) -> Estimate:
        """Estimate `method` minus `other`, pairing the runs that had the same data."""
        ours, theirs = (self.runs(metric, label, points) for label in (method, other))
        unscored = self.unscored(metric, method, points) & self.unscored(metric, other, points)
        left_out = self.left_out(method, points) | self.left_out(other, points)
        estimate = self._estimate(_less(ours, theirs), points, unscored | left_out)
        least, greatest = self.limits(metric)
        return _without(estimate.within(least - greatest, greatest - least), left_out)

    def contest(self, metric: str, method: str, other: str, points: Points = None) -> Contest:
        """Compare `method` with `other`, as one of all pairs of methods in this metric at these points."""
        if (key := (metric, None if points is None else tuple(points))) not in self._contests:
            self._contests[key] = self._all_contests(metric, points)
        return self._contests[key][method, other]

    def _all_contests(self, metric: str, points: Points) -> dict[tuple[str, str], Contest]:
        runs = {m: badness(self.runs(metric, m, points), self.best.get(metric, "low")) for m in self.labels}
        pairs, signs, p_values = list(combinations(self.labels, 2)), [], []
        for method, other in pairs:
            with np.errstate(invalid="ignore"):
                units = self.by_unit(_less(runs[method], runs[other]), points)
                total = (units := units[~np.isnan(units)]).sum()
            signs.append(int(total > 0) - int(total < 0))
            p_values.append(p_value(units))
        contests = {}
        for (method, other), sign, p in zip(pairs, signs, holm(np.array(p_values)).tolist(), strict=True):
            worse = 0 if p > LEVEL else sign
            contests[method, other], contests[other, method] = Contest(worse, p), Contest(-worse, p)
        return contests

    def ranks(self, metric: str, points: Points = None) -> dict[str, int]:
        """Return each method's rank, best first. Ranks follow the means, and tied methods share one.

        Oracles and the reference have no rank. A method with a failed run has none either, because its mean
        leaves out its hardest cases. Nor has a method that was left out of one of these `points`. Cases to
        which the metric does not apply are left out for all methods.
        """
        runs = {label: self.runs(metric, label, points) for label in self.contenders}
        best = self.best.get(metric, "low")
        means = {
            label: badness(own[~np.isnan(own)], best).mean()
            for label, own in runs.items()
            if not (np.isnan(own).all() or self.failed(metric, label, points))
            and not self.left_out(label, points).any()
        }
        order = sorted(means, key=means.__getitem__)
        return ranks_in_groups(order, lambda a, b: self.contest(metric, a, b, points).worse < 0)

    def _part(self, cube: Array, method: str, points: Points) -> Array:
        """Return one method's runs (point, seed) of an array (point, seed, method)."""
        return cube[slice(None) if points is None else list(points), :, self.labels.index(method)]

    def _estimate(self, runs: Array, points: Points, unscored: Array) -> Estimate:
        lacking, excused = int(np.isnan(runs).sum()), int(unscored.sum())
        counts = runs.size, lacking - excused, excused
        if lacking == runs.size:
            return Estimate(np.nan, np.nan, np.nan, *counts)
        with np.errstate(invalid="ignore"):
            value, units = float(np.nanmean(runs)), self.by_unit(runs, points)
        units = units[~np.isnan(units)] if lacking else units
        low, high = interval(units[None])
        shift = value - float(units.mean()) if lacking and not np.isnan(low) else 0.0
        return Estimate(value, low + shift, high + shift, *counts)


def _without(estimate: Estimate, left_out: Array) -> Estimate:
    count = int(left_out.sum())
    return replace(estimate, runs=estimate.runs - count, unscored=estimate.unscored - count, left_out=count)


def _less(a: Array, b: Array) -> Array:
    """Return a − b, with 0 for equal values, so that two infinite PSNRs differ by 0 and not by NaN."""
    return np.subtract(a, b, out=np.zeros(a.shape), where=a != b)
