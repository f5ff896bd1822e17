"""The report's numbers: the ranking, and the means at each point of the sweep."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from shotbench.studies.store import OK, Outcome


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
    """Each method's label as the report shows it: an oracle is marked wherever it appears."""
    return {
        method["label"]: method["label"] + " (oracle)" * method["oracle"] for method in outcome.record.methods
    }


def describe_point(point: dict[str, str]) -> str:
    return ", ".join(f"{key} = {value}" for key, value in point.items())


def describe_failure(failure: dict[str, Any]) -> str:
    where = describe_point({**failure["point"], "seed": failure["seed"]})
    return f"{failure['method']} at {where}: {failure['reason']}"


def standings(outcome: Outcome) -> pd.DataFrame:
    """A row per method, best first: its means, and its `rank` by the first metric.

    Oracles have no rank. Nor has a method with a failed run, whose mean leaves out its hardest cases.
    """
    table, metrics = outcome.table, [metric["name"] for metric in outcome.record.metrics]
    methods = table.groupby("method", sort=False)
    means = methods[[*metrics, "seconds"]].mean()
    means["failed"] = methods["status"].agg(lambda status: int((status != OK).sum()))
    means["oracle"] = pd.Series({method["label"]: method["oracle"] for method in outcome.record.methods})
    means["rank"] = means[metrics[0]].where(~means["oracle"] & (means["failed"] == 0)).rank(method="min")
    return means.sort_values(["rank", "oracle", metrics[0]], kind="stable")


def headline(outcome: Outcome) -> str:
    means, metric = standings(outcome), outcome.record.metrics[0]
    first = means[means["rank"] == 1]
    if first.empty:
        return "No method is ranked: each is an oracle or has a failed run."
    value = _number(first[metric["name"]].iloc[0])
    if means["rank"].count() == 1:
        sentence = f"{first.index[0]} has a mean {metric['label']} of {value}."
    else:
        verb = "has" if len(first) == 1 else "share"
        sentence = f"{' and '.join(first.index)} {verb} the lowest mean {metric['label']}, {value}."
    for label, row in means[means["oracle"] & (means["failed"] == 0)].head(1).iterrows():
        sentence += f" Given the true phase, {label} reaches {_number(row[metric['name']])}."
    return sentence


def ranking(outcome: Outcome) -> Table:
    means, names, metrics = standings(outcome), display_names(outcome), outcome.record.metrics
    columns = [*(metric["name"] for metric in metrics), "seconds"]
    lowest = means.loc[means["rank"].notna(), columns].min()
    runs = len(outcome.table) // len(means)
    rows = [
        [
            Cell("–" if pd.isna(row["rank"]) else f"{row['rank']:.0f}"),
            Cell(names[label]),
            *(Cell(_number(row[c]), True, pd.notna(row["rank"]) and row[c] == lowest[c]) for c in columns),
            Cell(f"{row['failed']} of {runs}", True),
        ]
        for label, row in means.iterrows()
    ]
    titles = [*(metric["label"] for metric in metrics), "Seconds", "Failed runs"]
    return Table([Cell("Rank"), Cell("Method"), *(Cell(title, True) for title in titles)], rows)


def by_point(outcome: Outcome, metric: str) -> Table:
    """A row per point of the sweep and a column per method: the mean ± standard deviation over seeds."""
    keys, names = outcome.record.keys, display_names(outcome)
    contenders = [method["label"] for method in outcome.record.methods if not method["oracle"]]
    rows = []
    for point, runs in outcome.table.groupby(keys, sort=False):
        values = {label: group[metric] for label, group in runs.groupby("method", sort=False)}
        whole = {label: values[label].mean() for label in contenders if values[label].notna().all()}
        best = [label for label, mean in whole.items() if mean == min(whole.values())]
        rows.append(
            [*map(Cell, point), *(Cell(_spread(values[label]), True, label in best) for label in names)]
        )
    return Table([*map(Cell, keys), *(Cell(name, True) for name in names.values())], rows)


def _spread(values: pd.Series) -> str:
    if values.count() == 0:
        return "failed"
    text = _number(values.mean()) + (f" ± {values.std():.2g}" if values.count() > 1 else "")
    return text + (f" ({values.isna().sum()} failed)" if values.isna().any() else "")


def _number(value: float) -> str:
    return "–" if pd.isna(value) else f"{value:#.3g}".rstrip(".")
