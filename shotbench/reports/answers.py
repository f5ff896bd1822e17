"""What a study found, in sentences."""

import math
from collections import Counter
from collections.abc import Sequence

from shotbench.reports.caveats import registration_note
from shotbench.reports.summary import TIE, Summary
from shotbench.reports.wording import (
    counted,
    describe_point,
    digits_apart,
    first_few,
    listed,
    number,
    sentences,
)
from shotbench.studies.analysis.stored_study import (
    FAILS,
    HOLDS,
    NOT_TESTABLE,
    UNDECIDED,
    Record,
    StoredStudy,
    Verdict,
)

_SUPERLATIVES = {"low": "the lowest mean {}", "high": "the highest mean {}", "one": "the {} nearest 1"}
_DECISIVE_SHARE = 0.8
_MOST_NAMED = 3


def edge_warnings(results: StoredStudy) -> list[str]:
    """One for each method and parameter whose best value lay at the edge of its grid."""
    records = [outcome.record for outcome in results.outcomes]
    # A user cannot widen the grids of shipped scores, so only the report's section on tuning lists those.
    return [warning for record in records for warning in edges_of(record, without=record.shipped)]


def edges_of(record: Record, without: Sequence[str] = ()) -> list[str]:
    places: dict[tuple[str, str, str], list[str]] = {}
    for choice in (choice for choice in record.tuning if choice["method"] not in without):
        for key in choice["edges"]:
            edge = choice["method"], key, choice["values"][key]
            places.setdefault(edge, []).append(describe_point(choice["point"]))
    warnings = []
    for (method, key, value), points in places.items():
        where = "; ".join(filter(None, [record.name, first_few(points, 3)]))
        warnings.append(
            f"{method}: the best {key}, {value}, lies at the edge of its grid"
            f"{f' ({where})' * bool(where)}, so a better one may lie beyond"
        )
    return warnings


def budget_warnings(results: StoredStudy) -> list[str]:
    """Return a warning for each experiment in which some ranked methods were tuned more than others."""
    return list(filter(None, (budget_warning(outcome.record) for outcome in results.outcomes)))


def budget_warning(record: Record) -> str:
    if not record.budgets:
        return ""
    labels: dict[int, list[str]] = {}
    for method in record.methods:
        if not (method["oracle"] or method["reference"]):
            labels.setdefault(record.budgets.get(method["label"], 1), []).append(method["label"])
    if len(labels) < 2:
        return ""
    parts = [
        f"{f'{count:,} combinations' if count > 1 else 'no tuning'} for {_named(labels[count], 'method')}"
        for count in sorted(labels, reverse=True)
    ]
    where = f" in {record.name}" * bool(record.name)
    return f"the tuning budgets differ{where}, which favours the methods that tried more: {'; '.join(parts)}"


def _named(labels: list[str], noun: str) -> str:
    return listed(labels) if len(labels) <= _MOST_NAMED else counted(len(labels), noun)


def ranks_of_added(results: StoredStudy) -> list[str]:
    """A line for each method of --add-method in each experiment, and one more if it has very poor images."""
    summaries = (Summary(outcome, results.added) for outcome in results.outcomes if results.added)
    lines = (say(s, label) for s in summaries for label in s.added for say in (standing, flat_note))
    return list(filter(None, lines))


def flat_note(summary: Summary, label: str) -> str:
    failures = summary.scores.failures(label)
    note = (
        f"In {failures.flat} of {counted(failures.runs, 'run')}, its image is no better than a flat grey one."
    )
    return note * bool(failures.flat)


def standing(summary: Summary, label: str) -> str:
    """Say where a method ranks. It is ranked on the configurations that it takes."""
    metric, where = summary.metric["name"], f" in {summary.record.name}" * bool(summary.record.name)
    taken = tuple(p for p, out in enumerate(summary.scores.left_out(label)) if not out.any())
    if not taken:
        return f"{label} has no rank{where}, because it supports none of its cases"
    points = None if len(taken) == len(summary.points) else taken
    ranks, mean = summary.ranks(metric, points), summary.mean(metric, label, points)
    if label not in ranks:
        failed = f": {mean.failed} of {mean.runs} runs failed" * bool(mean.failed)
        return f"{label} has no rank{where}{failed}"
    equals = [m for m in ranks if m != label and ranks[m] == ranks[label]]
    part = f", on the {len(taken)} of {len(summary.points)} configurations that it supports" * bool(points)
    ties = f", tied with {_named(equals, 'other')}" if equals else ""
    return (
        f"{label} ranks {ranks[label]} of {len(ranks)}{where}{part}, "
        f"with a mean {summary.metric['label']} of {number(mean.value)}{ties}"
    )


def left_out_notes(summary: Summary) -> list[str]:
    """Return a note for each method that does not take all configurations."""
    return [
        f"{label} was left out of {count} of {counted(len(summary.points), 'configuration')}, because it "
        f"does not support such data. So its means cannot be compared with the others. "
        f"{standing(summary, label)}."
        for label in summary.labels
        if (count := int(summary.scores.left_out(label).any(axis=1).sum()))
    ]


def tally(claims: list[Verdict]) -> str:
    """Count the verdicts. Those on a paper are not counted, because the count would read as its score."""
    if any(claim.is_of_a_paper for claim in claims):
        return (
            "These verdicts come from a simulation. They say whether each claim is reproduced under the "
            "stated conditions, and not whether the paper's own measurements are right."
        )
    verbs = {HOLDS: ("holds", "hold"), FAILS: ("fails", "fail")}
    verbs |= {verdict: (f"is {verdict}", f"are {verdict}") for verdict in (UNDECIDED, NOT_TESTABLE)}
    numbers = {
        verdict: [str(n) for n, claim in enumerate(claims, start=1) if claim.verdict == verdict]
        for verdict in verbs
    }
    if len(claims) == 1:
        return f"The claim {verbs[claims[0].verdict][0]}."
    if len(numbers[claims[0].verdict]) == len(claims):
        return f"All {len(claims)} claims {verbs[claims[0].verdict][1]}."
    parts = [
        f"{len(own)} {verbs[verdict][len(own) > 1]}" + f" (no. {', '.join(own)})" * (verdict != HOLDS)
        for verdict, own in numbers.items()
        if own
    ]
    return f"Of {len(claims)} claims, {listed(parts)}."


def headline(summary: Summary) -> str:
    if not summary.has_ranking:
        return (
            "These data come with no reference image, so no method is ranked. Judge them by their images, "
            "by how much of the data they leave unexplained, and by how far they agree. "
            "To rank them, list holdout_error as the first metric; it needs Cartesian data."
        )
    cases = len(summary.points) * len(summary.record.seeds)
    unscored = sum(item["metric"] == summary.metric["name"] for item in summary.record.unscored)
    if unscored == cases:
        return f"No method is ranked, because {summary.metric['label']} has no value in any case."
    if not summary.ranks(summary.metric["name"]):
        return "No method is ranked: each is an oracle or the reference, or has a failed or missing run."
    is_partial = len(summary.ranks(summary.metric["name"])) < len(summary.scores.contenders)
    among = f"Of the methods with no {'failed' if summary.record.failures else 'missing'} run, " * is_partial
    return sentences(
        among + _winner(summary),
        f"This metric applies to {cases - unscored:,} of the {cases:,} cases." * bool(unscored),
        _oracle(summary),
        _where_the_lead_lies(summary),
        registration_note(summary.record),
    )


def casualties(summary: Summary) -> str:
    """Empty if every run finished."""
    failed = Counter(failure["method"] for failure in summary.record.failures)
    if not failed:
        return ""
    unranked = " A method with a failed run has no rank." * summary.has_ranking
    return (
        f"{failed.total():,} of {counted(len(summary.outcome.table), 'run')} failed: "
        f"{listed(f'{count:,} of {label}' for label, count in failed.items())}.{unranked}"
    )


def _winner(summary: Summary) -> str:
    name, label = summary.metric["name"], summary.metric["label"]
    ranked, best = list(summary.ranks(name)), summary.best(name)
    prize = _SUPERLATIVES[summary.metric["best"]].format(label)
    if len(best) > 1:
        return (
            f"{listed(best)} {TIE} for {prize}: {listed(number(summary.mean(name, m).value) for m in best)}."
        )
    mean = summary.mean(name, best[0])
    digits = digits_apart(mean.low, mean.high)
    value = number(mean.value, digits)
    if not math.isnan(mean.low):
        value += f" (95% interval {number(mean.low, digits)} to {number(mean.high, digits)})"
    if len(ranked) == 1:
        return f"{best[0]} has a mean {label} of {value}."
    second = number(summary.mean(name, ranked[1]).value, digits)
    doubt = f" One {summary.unit} gives no interval, so the order may be chance." * (summary.units == 1)
    return f"{best[0]} has {prize}, {value}, ahead of {ranked[1]} at {second}.{doubt}"


def _oracle(summary: Summary) -> str:
    means = {label: summary.mean(summary.metric["name"], label) for label in summary.oracles}
    values = {label: number(mean.value) for label, mean in means.items() if not mean.failed}
    reached = [f"{label} reaches {value}" for label, value in values.items() if label not in summary.flat]
    return sentences(
        f"With the help of the truth, {listed(reached)}." if reached else "",
        *(f"A flat grey image scores {values[label]}." for label in summary.flat[:1] if label in values),
    )


def _where_the_lead_lies(summary: Summary) -> str:
    """A mean over a sweep can be decided by its hardest point alone, and a reader should know."""
    name, count = summary.metric["name"], len(summary.points)
    ranked = list(summary.ranks(name))
    if count < 3 or len(ranked) < 2 or len(summary.best(name)) > 1 or summary.metric["best"] == "one":
        return ""
    if summary.mean(name, ranked[0]).unscored:  # then the points do not count alike
        return ""
    whole = count * summary.scores.difference(name, ranked[1], ranked[0]).value
    if not (math.isfinite(whole) and whole):
        return ""
    shares = [summary.scores.difference(name, ranked[1], ranked[0], (p,)).value / whole for p in range(count)]
    if max(shares) <= _DECISIVE_SHARE:
        return ""
    where = describe_point(summary.points[shares.index(max(shares))])
    return f"The lead of {ranked[0]} over {ranked[1]} comes mostly from {where}."
