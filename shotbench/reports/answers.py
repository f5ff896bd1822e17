"""What a study found, in sentences."""

from shotbench.reports.tables import describe_point
from shotbench.studies.statistics import Scores
from shotbench.studies.store import Results


def edge_warnings(results: Results) -> list[str]:
    """One for each method and parameter whose best value lay at the edge of its grid."""
    warnings = []
    for record in (outcome.record for outcome in results.outcomes):
        places: dict[tuple[str, str, str], list[str]] = {}
        for choice in record.tuning:
            for key in choice["edges"]:
                places.setdefault((choice["method"], key, choice["values"][key]), []).append(
                    describe_point(choice["point"])
                )
        for (method, key, value), points in places.items():
            where = "; ".join(
                filter(None, [record.name, *points[:3], f"{len(points) - 3} more" * (len(points) > 3)])
            )
            warnings.append(
                f"{method}: the best {key}, {value}, lies at the edge of its grid"
                f"{f' ({where})' * bool(where)}, so a better one may lie beyond"
            )
    return warnings


def ranks_of_added(results: Results) -> list[str]:
    """A line for each method of --add-method in each experiment."""
    lines = []
    for outcome in results.outcomes if results.added else ():
        record, scores = outcome.record, Scores(outcome)
        metric = record.metrics[0]
        ranks = {} if record.blind else scores.ranks(metric["name"])
        for label in (label for label in results.added if label in scores.labels):
            mean, where = scores.mean(metric["name"], label), f" in {record.name}" * bool(record.name)
            if label not in ranks:
                lines.append(
                    f"{label} has no rank{where}"
                    + f": {mean.failed} of {mean.runs} runs failed" * bool(mean.failed)
                )
                continue
            equals = [other for other in ranks if ranks[other] == ranks[label] and other != label]
            lines.append(
                f"{label} ranks {ranks[label]} of {len(ranks)}{where}, "
                f"with a mean {metric['label']} of {mean.value:.3g}"
                + f", tied with {', '.join(equals)}"
                * bool(equals)
            )
    return lines
