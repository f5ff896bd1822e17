"""A check's verdict, as text and as JUnit XML."""

import re
from collections import Counter, defaultdict
from pathlib import Path
from xml.etree import ElementTree

from shotbench.core.errors import InputError
from shotbench.formats.files import check_output, write_text
from shotbench.regression.baseline import RowKey
from shotbench.regression.gate import BETTER, FAILED, WORSE, CheckResult, Finding

_MOST_LINES = 60
_NOT_XML = re.compile("[^\t\n\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def summary(result: CheckResult, flag: str = "--update") -> str:
    """Return a table of the findings, failures first, and a line with the verdict.

    `flag` is the command-line option that the text suggests for updating the baseline.
    """
    rows = _counted(len(result.rows), "row")
    notes = [
        f"{metric} has no value in {count} of {rows}, because it does not apply to their cases."
        for metric, count in result.unscored.items()
    ]
    notes += [
        f"The baseline has no {metric}, so it is not compared. Add it with {flag}."
        for metric in result.unwatched
    ]
    if result.updated:
        return "\n".join([*notes, f"Wrote the baseline: {rows}."])
    findings = sorted(result.findings, key=lambda finding: finding.kind == BETTER)
    cells = [("finding", "method", "scenario", "seed", "metric", "baseline", "now", "")] * bool(findings)
    for f in findings[:_MOST_LINES]:
        numbers = ("" if number is None else f"{number:.5g}" for number in (f.baseline, f.value))
        cells.append((f.kind, f.method, f.scenario, str(f.seed), f.metric, *numbers, f.text))  # type: ignore[arg-type]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
    lines += [f"and {len(findings) - _MOST_LINES} more"] * (len(findings) > _MOST_LINES)
    counts = Counter(finding.kind for finding in findings)
    if result.passed:
        verdict = f"Passed: nothing got worse in {rows}."
        verdict += f" {_counted(counts[BETTER], 'score')} improved; keep that with {flag}." * bool(counts)
    else:
        bad = {(f.method, f.scenario, f.seed) for f in findings if f.kind != BETTER}
        verdict = (
            f"Failed in {len(bad)} of {rows}: {', '.join(f'{n} {kind}' for kind, n in counts.items())}. "
        )
        if FAILED in counts:
            verdict += "No baseline is written while a run fails."
        else:
            verdict += f"If that is intended, run again with {flag}."
    return "\n".join([*lines, *notes, verdict])


def check_junit_output(path: Path, inputs: list[Path]) -> None:
    check_output(path, inputs)
    if path.resolve() in [other.resolve() for other in inputs]:
        raise InputError(f"{path}: is the baseline; name another file for JUnit")


def write_junit(path: Path, result: CheckResult, name: str) -> None:
    """Write one test case per row. A failed run is an error; other findings except "better" are failures."""
    found: defaultdict[RowKey, list[Finding]] = defaultdict(list)
    for finding in result.findings:
        found[finding.method, finding.scenario, finding.seed].append(finding)
    root = ElementTree.Element("testsuites")
    suite = ElementTree.SubElement(root, "testsuite", name=name, tests=str(len(result.rows)))
    for row in result.rows:
        case = ElementTree.SubElement(suite, "testcase", classname=row[0], name=f"{row[1]}, seed {row[2]}")
        bad, better = ([f for f in found[row] if (f.kind == BETTER) == wanted] for wanted in (False, True))
        if bad:
            tag, text = "error" if bad[0].kind == FAILED else "failure", "\n".join(map(_sentence, bad))
            ElementTree.SubElement(case, tag, type=bad[0].kind, message=_sentence(bad[0])).text = text
        if better:
            ElementTree.SubElement(case, "system-out").text = "\n".join(map(_sentence, better))
    for element in (root, suite):
        element.attrib |= {f"{tag}s": str(len(suite.findall(f"*/{tag}"))) for tag in ("failure", "error")}
    root.set("tests", str(len(result.rows)))
    ElementTree.indent(root)
    text = ElementTree.tostring(root, encoding="unicode")
    write_text(path, '<?xml version="1.0" encoding="utf-8"?>\n' + _NOT_XML.sub("\ufffd", text) + "\n")


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def _sentence(finding: Finding) -> str:
    if finding.kind in (WORSE, BETTER):
        step = f"{finding.baseline:.5g} became {finding.value:.5g} ({finding.text})"
        return f"{finding.metric} is {finding.kind}: {step}"
    return ": ".join(filter(None, [finding.kind, finding.metric, finding.text]))
