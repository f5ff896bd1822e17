"""The report's numbers: the ranking, and the means at each point of the sweep."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from shotbench.studies.store import OK, Outcome

_SUPERLATIVES = {"low": "lowest", "high": "highest", "one": "truest"}
_MARKS = {"low": "", "high": " ↑", "one": " → 1"}
_DECISIVE_SHARE = 0.8


@dataclass(frozen=True)
class Cell:
    text: str
    number: bool = False
    best: bool = False


@dataclass(frozen=True)
class Table:
    header: list[Cell]
    rows: list[list[Cell]]


def display_names(outcome: Outcome) -> dict[str, str]:
    """Each method's label as the report shows it: an oracle or the reference is always marked."""
    return {
        method["label"]: method["label"]
        + " (oracle)" * method["oracle"]
        + " (reference)" * method["reference"]
        for method in outcome.record.methods
    }


def contenders(outcome: Outcome) -> list[str]:
    return [m["label"] for m in outcome.record.methods if not (m["oracle"] or m["reference"])]


def badness(values: pd.Series, best: str) -> pd.Series:
    """Lower is better, whichever way the metric runs."""
    return {"low": values, "high": -values, "one": (values - 1).abs()}[best]


def describe_point(point: dict[str, str]) -> str:
    return ", ".join(f"{key} = {value}" for key, value in point.items())


def describe_failure(failure: dict[str, Any]) -> str:
    where = describe_point({**failure["point"], "seed": failure["seed"]})
    return f"{failure['method']} at {where}: {failure['reason']}"


def standings(outcome: Outcome) -> pd.DataFrame:
    """A row per method, best first: its means, and its `rank` by the first metric.

    Oracles and the reference have no rank. Nor has a method with a failed run, whose mean
    leaves out its hardest cases.
    """
    table, metrics = outcome.table, [metric["name"] for metric in outcome.record.metrics]
    methods = table.groupby("method", sort=False)
    means = methods[[*metrics, "seconds"]].mean()
    means["failed"] = methods["status"].agg(lambda status: int((status != OK).sum()))
    means["oracle"] = pd.Series({method["label"]: method["oracle"] for method in outcome.record.methods})
    means["badness"] = badness(means[metrics[0]], outcome.record.metrics[0]["best"])
    means["rank"] = (
        means["badness"]
        .where(means.index.isin(contenders(outcome)) & (means["failed"] == 0))
        .rank(method="min")
    )
    return means.sort_values(["rank", "oracle", "badness"], kind="stable")


def headline(outcome: Outcome) -> str:
    means, metric = standings(outcome), outcome.record.metrics[0]
    first = means[means["rank"] == 1]
    if first.empty:
        return "No method is ranked: each is an oracle or the reference, or has a failed run."
    value = _number(first[metric["name"]].iloc[0])
    if means["rank"].count() == 1:
        sentence = f"{first.index[0]} has a mean {metric['label']} of {value}."
    else:
        verb, word = "has" if len(first) == 1 else "share", _SUPERLATIVES[metric["best"]]
        sentence = f"{' and '.join(first.index)} {verb} the {word} mean {metric['label']}, {value}."
    for label, row in means[means["oracle"] & (means["failed"] == 0)].head(1).iterrows():
        sentence += f" Given the true phase, {label} reaches {_number(row[metric['name']])}."
    return sentence + _where_the_lead_lies(outcome, means)


def _where_the_lead_lies(outcome: Outcome, means: pd.DataFrame) -> str:
    """A mean over a sweep can be decided by its hardest point alone, and a reader should know."""
    keys, metric, ranked = outcome.record.keys, outcome.record.metrics[0], means.index[means["rank"].notna()]
    if not keys or len(ranked) < 2:
        return ""
    points = outcome.table.groupby([*keys, "method"], sort=False)[metric["name"]].mean().unstack()
    lead = badness(points[ranked[1]], metric["best"]) - badness(points[ranked[0]], metric["best"])
    if len(lead) < 3 or not 0 < _DECISIVE_SHARE * lead.sum() < lead.max():
        return ""
    point = lead.idxmax() if len(keys) > 1 else [lead.idxmax()]
    where = describe_point(dict(zip(keys, point, strict=True)))
    return f" The lead of {ranked[0]} over {ranked[1]} comes mostly from {where}."


def ranking(outcome: Outcome) -> Table:
    means, names, metrics = standings(outcome), display_names(outcome), outcome.record.metrics
    columns = {metric["name"]: metric["best"] for metric in metrics} | {"seconds": "low"}
    ranked = means[means["rank"].notna()]
    winners = {column: _winners(ranked[column], best) for column, best in columns.items()}
    runs = len(outcome.table) // len(means)
    rows = [
        [
            Cell("–" if pd.isna(row["rank"]) else f"{row['rank']:.0f}"),
            Cell(names[label]),
            *(Cell(_number(row[column]), True, label in winners[column]) for column in columns),
            Cell(f"{row['failed']} of {runs}", True),
        ]
        for label, row in means.iterrows()
    ]
    titles = [*(metric["label"] + _MARKS[metric["best"]] for metric in metrics), "Seconds", "Failed runs"]
    return Table([Cell("Rank"), Cell("Method"), *(Cell(title, True) for title in titles)], rows)


def by_point(outcome: Outcome, metric: dict[str, Any]) -> Table:
    """A row per point of the sweep and a column per method: the mean ± standard deviation over seeds."""
    keys, names = outcome.record.keys, display_names(outcome)
    rows = []
    for point, runs in outcome.table.groupby(keys, sort=False):
        values = {label: group[metric["name"]] for label, group in runs.groupby("method", sort=False)}
        whole = pd.Series(
            {label: values[label].mean(skipna=False) for label in contenders(outcome)}, dtype=float
        )
        best = _winners(whole, metric["best"])
        rows.append(
            [*map(Cell, point), *(Cell(_spread(values[label]), True, label in best) for label in names)]
        )
    return Table([*map(Cell, keys), *(Cell(name, True) for name in names.values())], rows)


def _winners(values: pd.Series, best: str) -> list[str]:
    return list(values.index[badness(values, best) == badness(values, best).min()])


def _spread(values: pd.Series) -> str:
    if values.count() == 0:
        return "failed"
    text = _number(values.mean()) + (
        f" ± {values.std():.2g}" if values.count() > 1 and values.max() < float("inf") else ""
    )
    return text + (f" ({values.isna().sum()} failed)" if values.isna().any() else "")


def _number(value: float) -> str:
    return "–" if pd.isna(value) else f"{value:#.3g}".rstrip(".")
