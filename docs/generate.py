"""`python docs/generate.py` rewrites the manual's generated tables, from the code and from reports/.

Such a table stands between the lines `<!-- generated: FUNCTION ARGUMENT... -->` and `<!-- end -->`.
"""

import json
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

import shotbench
from shotbench.core.acquisition import EXTRAS_LAYOUT
from shotbench.core.case import TRUTH_LAYOUT
from shotbench.core.key_help import key_help
from shotbench.core.settings import Settings
from shotbench.datasets import folder
from shotbench.formats import weights_file
from shotbench.formats.cases import array_set, case_file
from shotbench.formats.options import ReadOptions
from shotbench.methods.catalogue import METHODS
from shotbench.metrics.catalogue import METRICS
from shotbench.recon.method import Method
from shotbench.regression import baseline, submission
from shotbench.studies.analysis import results_files
from shotbench.studies.analysis.stored_study import NOT_IN_THE_PAPER, NOT_TESTABLE

ROOT = Path(__file__).parents[1]
_BLOCK = re.compile(r"(<!-- generated: (.*?) -->\n).*?(<!-- end -->)", re.S)
_TAKES = {"lines": "Cartesian", "trajectory": "non-Cartesian", "both": "both"}


def scenario_keys() -> str:
    return _keys(shotbench.Scenario, shotbench.Scenario().model_dump())


def read_options() -> str:
    return _keys(ReadOptions, {})


def methods() -> str:
    rows = [(f"`{m.name}`", _TAKES[m.takes], m.summary) for m in METHODS.values()]
    return _table(["method", "trajectories", "what it is"], rows)


def parameters() -> str:
    """A row for each parameter and default, with the methods that have it."""
    users: dict[tuple[str, ...], list[Method]] = {}
    for method in METHODS.values():
        for row in _rows(method.parameters, method.configure({}).model_dump()):
            users.setdefault(row, []).append(method)
    rows = [
        (*row, "all" if len(found) == len(METHODS) else ", ".join(method.name for method in found))
        for row, found in sorted(users.items(), key=lambda item: item[0][0])
    ]
    return _table(["parameter", "values", "default", "meaning", "methods"], rows)


def metrics() -> str:
    rows = [(f"`{m.name}`", m.label, "1" if m.best == "one" else m.best, m.summary) for m in METRICS.values()]
    return _table(["metric", "label", "best", "meaning"], rows)


def formats() -> str:
    modules = {"case": case_file, "weights": weights_file, "results": results_files, "baseline": baseline}
    modules |= {"submission": submission, "case as arrays": array_set, "data set": folder}
    rows = [(what, f"`{module.FORMAT}`", str(module.VERSION)) for what, module in modules.items()]
    return _table(["what", "`format`", "`version` written"], rows)


def datasets() -> str:
    layout = EXTRAS_LAYOUT | {f"truth/{name}": entry for name, entry in TRUTH_LAYOUT.items()}
    rows = [(f"`{name}`", kind, ", ".join(axes)) for name, (kind, axes) in layout.items()]
    return _table(["dataset", "type", "axes"], rows)


def claims(study: str) -> str:
    """The paper's own claims. The study's further tests are in its report."""
    rows = [
        (_statement(c), _threshold(c), _measured(c), f"**{c['verdict']}**")
        for c in _claims(study)
        if c["source"] != NOT_IN_THE_PAPER
    ]
    return _table(["Claim, and its place in the paper", "Threshold", "Measured [95%]", "Verdict"], rows)


def costs(study: str, experiment: str, key: str) -> str:
    """The mean CPU time and peak memory of each method, with a column for each value of the swept `key`."""
    table = pd.read_csv(ROOT / "reports" / study / "timing.csv").query("experiment == @experiment")
    rows = []
    for method, own in table.groupby("method", sort=False):
        means = own.groupby(key)[["cpu_seconds", "peak_memory_mb"]].mean()
        rows.append((f"{method}, time (s)", *(f"{value:.0f}" for value in means["cpu_seconds"])))
        rows.append((f"{method}, memory (GB)", *(f"{value / 1e3:.1f}" for value in means["peak_memory_mb"])))
    return _table([f"`{key}`", *(f"{value:g}" for value in means.index)], rows, "--:")


def leaderboard(metric: str, experiments: str, *names: str) -> str:
    """The mean of each method, with a column for each scenario of the `experiments`, which commas separate.

    If there are `names`, only these methods are shown.
    """
    table = pd.read_csv(ROOT / "reports/leaderboard/results.csv")
    table = table[table["experiment"].isin(experiments.split(","))]
    columns = table["scenario"].fillna(table["experiment"])
    return _means(table.pivot_table(metric, "method", columns, sort=False), names)


def leaderboard_metrics(experiment: str, *metrics: str) -> str:
    """The mean of each method in one experiment, with a column for each metric."""
    table = pd.read_csv(ROOT / "reports/leaderboard/results.csv").query("experiment == @experiment")
    means = table.groupby("method", sort=False)[list(metrics)].mean().dropna()
    return _means(
        means.rename(columns=lambda name: METRICS[name].label if name in METRICS else "Time (s)"), ()
    )


def _means(means: pd.DataFrame, names: Sequence[str]) -> str:
    """The methods are sorted from the best to the worst, and the reference rows come last."""
    name_of = {label: label.split()[0] for label in means.index}
    shown = [label for label in means.index if not names or label.partition(" (")[0] in names]
    is_reference = {label: name in METHODS and METHODS[name].oracle for label, name in name_of.items()}
    relative = means / means.median()
    by = relative.iloc[:, 0] if "Time (s)" in means else relative.mean(axis=1)
    rows = [
        (
            f"*{label}*" if is_reference[label] else label,
            *("–" if pd.isna(value) else f"{value:.{3 if value < 1 else 1}f}" for value in means.loc[label]),
        )
        for label in sorted(shown, key=lambda label: (is_reference[label], by[label]))
    ]
    return _table(["Method", *means.columns], rows, "--:")


def _claims(study: str) -> list[dict[str, Any]]:
    return json.loads((ROOT / "reports" / study / "run.json").read_text("utf-8"))["claims"]


def _threshold(claim: dict[str, Any]) -> str:
    least, most = claim["at_least"], claim["at_most"]
    if least is None and most is None:
        return "–"
    return f"≥ {least:g}" if most is None else f"≤ {most:g}" if least is None else f"{least:g} to {most:g}"


def _measured(claim: dict[str, Any]) -> str:
    value, low, high = (
        f"{claim[k]:.3g}" if claim[k] is not None else "–" for k in ("measured", "low", "high")
    )
    return value if low == "–" else f"{value} [{low}, {high}]"


def _statement(claim: dict[str, Any]) -> str:
    reason = f" *{claim['note']}.*" * (claim["verdict"] == NOT_TESTABLE)
    return f"{claim['claim']}. {claim['source']}.{reason}"


def _keys(model: type[Settings], defaults: dict[str, Any]) -> str:
    return _table(["key", "values", "default", "meaning"], _rows(model, defaults))


def _rows(model: type[Settings], defaults: dict[str, Any]) -> list[tuple[str, ...]]:
    return [(f"`{name}`", *words) for name, *words in key_help(model, defaults)]


def _table(header: Sequence[str], rows: Iterable[Sequence[str]], alignment: str = "---") -> str:
    lines = ["| " + " | ".join(cell.replace("|", "\\|") for cell in row) + " |" for row in (header, *rows)]
    lines.insert(1, "|---|" + f"{alignment}|" * (len(header) - 1))
    return "\n".join(lines) + "\n"


_FUNCTIONS = {
    function.__name__: function
    for function in (
        *(scenario_keys, read_options, methods, parameters, metrics, formats, datasets),
        *(claims, costs, leaderboard, leaderboard_metrics),
    )
}


def generated(text: str) -> str:
    def block(match: re.Match[str]) -> str:
        name, *arguments = match[2].split()
        return f"{match[1]}\n{_FUNCTIONS[name](*arguments)}\n{match[3]}"

    return _BLOCK.sub(block, text)


if __name__ == "__main__":
    for page in (ROOT / "README.md", *(ROOT / "docs").rglob("*.md")):
        if (new := generated(old := page.read_text("utf-8"))) != old:
            page.write_text(new, encoding="utf-8")
