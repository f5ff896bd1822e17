"""The baseline file of `shotbench check`: JSON with a line per row, described in docs/check.md."""

import json
import re
from contextlib import suppress
from dataclasses import dataclass, field
from math import isinf
from pathlib import Path
from typing import Any

from shotbench.core.errors import InputError
from shotbench.formats.files import check_output, read_text, reading, write_text

FORMAT = "shotbench-baseline"
VERSION = 1

_MOST_BYTES = 64 * 2**20
_DIGITS = 7

RowKey = tuple[str, str, int]
"""The method's label, the scenario's label, and the seed."""


@dataclass(eq=False)
class Baseline:
    """The stored scores, with one row per method, scenario and seed.

    `scenarios` has the keys that define each scenario. `signatures` has the numbers that identify the data of
    each scenario and seed.
    """

    rows: dict[RowKey, dict[str, float]] = field(default_factory=dict)
    scenarios: dict[str, dict[str, Any]] = field(default_factory=dict)
    signatures: dict[tuple[str, int], list[float]] = field(default_factory=dict)


def read_baseline(path: Path) -> Baseline:
    text = read_text(path, _MOST_BYTES)
    if re.search("^<{7} ", text, re.MULTILINE):
        raise InputError(f"{path}: contains a merge conflict; resolve it, or write the baseline again")
    with reading(path, "a baseline"):
        document = json.loads(text, object_pairs_hook=_without_repeats)
        if not isinstance(document, dict) or document.get("format") != FORMAT:
            raise InputError("is not a shotbench baseline")
        if document["version"] != VERSION:
            raise InputError(
                f"has version {document['version']!r}, and this shotbench reads {VERSION}; upgrade it"
            )
        rows = {
            (method, scenario, int(seed)): {
                name: float("nan" if v is None else v) for name, v in values.items()
            }
            for method, scenarios in document["results"].items()
            for scenario, seeds in scenarios.items()
            for seed, values in seeds.items()
        }
        signatures = {
            (scenario, int(seed)): [float(number) for number in numbers]
            for scenario, seeds in document["data"].items()
            for seed, numbers in seeds.items()
        }
        return Baseline(rows, {name: dict(keys) for name, keys in document["scenarios"].items()}, signatures)


def check_baseline_output(path: Path, inputs: list[Path]) -> None:
    """Refuse to overwrite any file but a baseline. A damaged one, as after a merge, may be replaced."""
    check_output(path, inputs)
    if not path.exists() or not path.stat().st_size:
        return
    with suppress(InputError):
        text = read_text(path, _MOST_BYTES)
        if text.lstrip().startswith(("{", "<<<<<<<")) and re.search(rf'"format"\s*:\s*"{FORMAT}"', text):
            return
    raise InputError(f"{path}: is not a shotbench baseline, and will not be overwritten; name another file")


def write_baseline(path: Path, baseline: Baseline) -> None:
    results: dict[str, Any] = {}
    data: dict[str, Any] = {}
    for (method, scenario, seed), values in sorted(baseline.rows.items()):
        numbers = {
            name: str(v) if isinf(v) else float(f"{v:.{_DIGITS}g}") for name, v in sorted(values.items())
        }
        results.setdefault(method, {}).setdefault(scenario, {})[str(seed)] = numbers
    for (scenario, seed), signature in sorted(baseline.signatures.items()):
        data.setdefault(scenario, {})[str(seed)] = signature
    parts = {
        "results": (results, 3),
        "scenarios": (dict(sorted(baseline.scenarios.items())), 1),
        "data": (data, 2),
    }
    lines = [f'  "format": "{FORMAT}"', f'  "version": {VERSION}']
    lines += [f'  "{name}": {_nested(table, depth, 1)}' for name, (table, depth) in parts.items()]
    write_text(path, "{\n" + ",\n".join(lines) + "\n}\n")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise InputError(f"lists {key!r} twice in one place; keep one")
        table[key] = value
    return table


def _nested(value: Any, depth: int, indent: int) -> str:
    """Format `value` as indented JSON. Anything nested deeper than `depth` stays on one line."""
    if depth == 0:
        return json.dumps(value, ensure_ascii=False)
    inner = "  " * (indent + 1)
    lines = [f"{inner}{_nested(key, 0, 0)}: {_nested(v, depth - 1, indent + 1)}" for key, v in value.items()]
    return "{\n" + ",\n".join(lines) + "\n" + "  " * indent + "}"
