"""How the verdict of a check looks at the prompt and in a notebook."""

from typing import TYPE_CHECKING

from shotbench.core.display import html_block, html_table, html_text

if TYPE_CHECKING:
    from shotbench.regression.gate import CheckResult

_MOST_FINDINGS = 40
_HEADER = ("finding", "method", "scenario", "seed", "metric", "baseline", "now", "")


def check_repr(result: "CheckResult") -> str:
    counts = f"rows={len(result.rows)}, findings={len(result.findings)}"
    return f"CheckResult(passed={result.passed}, updated={result.updated}, {counts})"


def check_html(result: "CheckResult") -> str:
    """Show the verdict and the findings, with those that fail the check first."""
    findings = sorted(result.findings, key=lambda finding: finding.kind == "better")
    rows = [
        (f.kind, f.method, f.scenario, f.seed, f.metric, _number(f.baseline), _number(f.value), f.text)
        for f in findings[:_MOST_FINDINGS]
    ]
    notes = [f"Rows: {len(result.rows)}. Findings: {len(findings)}."]
    notes += [f"Only the first {_MOST_FINDINGS} are shown."] * (len(findings) > _MOST_FINDINGS)
    notes += [f"The baseline has no {metric}, so it is not compared." for metric in result.unwatched]
    verdict = "the baseline was written" if result.updated else "passed" if result.passed else "failed"
    table = html_table(rows, _HEADER if rows else ())
    return html_block(f"CheckResult: {verdict}", html_text(" ".join(notes)), table)


def _number(value: float | None) -> str:
    return "" if value is None else f"{value:.5g}"
