"""The folder that a study writes and a report is made from, described in docs/formats.md."""

import csv
import io
import json
import re
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from shotbench.core.arrays import Array
from shotbench.core.errors import InputError
from shotbench.core.limits import check_array_size
from shotbench.formats.files import check_output, reading, replacing, same_file, write_text

FORMAT = "shotbench-results"
VERSION = 1
OK, FAILED = "ok", "failed"

RECORD, TABLE, IMAGES, RESOLVED = "run.json", "results.csv", "images.npz", "study.resolved.toml"
HTML, MARKDOWN, FIGURES = "report.html", "report.md", "figures"
_OUTPUTS = (RECORD, TABLE, IMAGES, RESOLVED, HTML, MARKDOWN)

# A spreadsheet would run a cell that starts with one of these. A leading apostrophe keeps it text.
_FORMULA = re.compile(r"\s*[=+@'-]")
_NUMBER = re.compile(r"-?[\d.]+(e[-+]?\d+)?")


@dataclass(frozen=True)
class Record:
    """All that a report needs besides the table and the images."""

    name: str
    description: str
    keys: list[str]
    seeds: list[int]
    metrics: list[dict[str, Any]]
    methods: list[dict[str, Any]]
    examples: list[dict[str, Any]]
    failures: list[dict[str, Any]]
    resolved_study: str
    versions: dict[str, str]
    inputs: list[tuple[str, str]]
    reference: str | None
    odf: str


@dataclass(frozen=True, eq=False)
class Outcome:
    """`table` has a row per run, with swept values as text. `images` are named "example/method/kind"."""

    record: Record
    table: pd.DataFrame
    images: dict[str, Array]


def default_folder(name: str) -> Path:
    return Path("results") / (re.sub(r"[^\w.-]+", "-", name).strip(".-")[:60] or "study")


def check_folder(folder: Path, study: Path, inputs: list[Path]) -> None:
    """Only the output of an earlier study is ever replaced."""
    for name in _OUTPUTS:
        check_output(folder / name, inputs if name == RESOLVED else [study, *inputs])
    check_output(folder / FIGURES / "any", [])
    taken = [name for name in _OUTPUTS if (folder / name).exists() and not same_file(folder / name, study)]
    taken += [FIGURES] * any((folder / FIGURES).glob("*"))
    if taken and not _is_ours(folder):
        raise InputError(f"{folder}: holds {taken[0]}, which no shotbench study wrote; choose another --out")


def save_outcome(folder: Path, outcome: Outcome, study: Path) -> None:
    document = {"format": FORMAT, "version": VERSION, **asdict(outcome.record)}
    write_text(folder / RECORD, json.dumps(document, indent=2, ensure_ascii=False) + "\n")
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(outcome.table.columns)
    writer.writerows([_cell(value) for value in row] for row in outcome.table.itertuples(index=False))
    write_text(folder / TABLE, text.getvalue())
    with replacing(folder / IMAGES) as temporary:
        np.savez_compressed(temporary, **outcome.images)  # type: ignore[arg-type]
    if not same_file(folder / RESOLVED, study):
        write_text(folder / RESOLVED, outcome.record.resolved_study)


def load_outcome(folder: Path) -> Outcome:
    if not (folder / RECORD).is_file():
        raise InputError(f"{folder}: has no {RECORD}; name a folder that `shotbench run` wrote")
    with reading(folder / RECORD, "the record of a study"):
        document = json.loads((folder / RECORD).read_text(encoding="utf-8-sig"))
        if document.pop("format", None) != FORMAT:
            raise InputError("is not the record of a shotbench study")
        if (version := document.pop("version")) != VERSION:
            raise InputError(
                f"has version {version!r}, and this shotbench reads version {VERSION}; upgrade it"
            )
        record = Record(**document)
        numbers = ["seconds", *(metric["name"] for metric in record.metrics)]
        labels = {method["label"] for method in record.methods}
    with reading(folder / TABLE, "a table of results"):
        table = pd.read_csv(folder / TABLE, dtype=str, keep_default_na=False, encoding="utf-8-sig")
        for column in (*record.keys, "method", "status"):
            table[column] = table[column].str.removeprefix("'")
        table[numbers] = table[numbers].replace("", "nan").astype(float)
        table["seed"] = table["seed"].astype(int)
        points = len(table[record.keys].drop_duplicates()) if record.keys else 1
        whole = len(table) == points * len(record.seeds) * len(labels) and set(table["method"]) == labels
        if not whole or table.loc[table["status"] == OK, numbers].isna().any(axis=None):
            raise InputError(f"does not hold the runs that {RECORD} describes; run the study again")
    with (
        reading(folder / IMAGES, "a study's images"),
        np.load(folder / IMAGES, allow_pickle=False) as archive,
    ):
        check_array_size("its content", [sum(entry.file_size for entry in archive.zip.infolist())], 1)
        images = dict(archive)
    return Outcome(record, table, images)


def _is_ours(folder: Path) -> bool:
    try:
        return json.loads((folder / RECORD).read_text(encoding="utf-8-sig"))["format"] == FORMAT
    except (OSError, ValueError, LookupError, TypeError):
        return False


def _cell(value: object) -> object:
    if isinstance(value, str):
        return f"'{value}" if _FORMULA.match(value) and not _NUMBER.fullmatch(value) else value
    return "" if pd.isna(value) else value
