"""Writes and reads the files of a finished study."""

import csv
import io
import json
import re
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from shotbench.core.errors import InputError
from shotbench.core.limits import check_array_size
from shotbench.formats.files import check_output, reading, replacing, same_file, write_text
from shotbench.studies.analysis import stored_study
from shotbench.studies.analysis.stored_study import (
    EXPERIMENT_KEY,
    OK,
    TIMING_COLUMNS,
    Record,
    StoredExperiment,
    StoredStudy,
    Verdict,
)

FORMAT = "shotbench-results"
VERSION = 3

_CLAIM_COLUMNS = ["claim", "paper", "measured", "low", "high", "verdict", "source", "note"]

# A spreadsheet treats a cell that starts like this as a formula. A leading apostrophe prevents that.
_FORMULA = re.compile(r"\s*[=+@'-]")
_NUMBER = re.compile(r"-?[\d.]+(e[-+]?\d+)?")


def check_folder(folder: Path, study: Path, inputs: list[Path]) -> None:
    """Check that writing to `folder` would replace nothing except the output of an earlier study."""
    for name in stored_study.FILES:
        check_output(folder / name, inputs if name == stored_study.RESOLVED else [study, *inputs])
    check_output(folder / stored_study.FIGURES / "any", [])
    taken = [
        name
        for name in stored_study.FILES
        if (folder / name).exists() and not same_file(folder / name, study)
    ]
    taken += [stored_study.FIGURES] * any((folder / stored_study.FIGURES).glob("*"))
    if taken and not _is_ours(folder):
        raise InputError(
            f"{folder}: contains {taken[0]}, which no shotbench study wrote; choose another --out"
        )


def joined(outcomes: list[StoredExperiment], tables: list[pd.DataFrame]) -> pd.DataFrame:
    """Concatenate the experiments' tables. The experiment's name (if any) and the swept keys come first."""
    names = [outcome.record.name for outcome in outcomes]
    keys = list(dict.fromkeys(key for outcome in outcomes for key in outcome.record.keys))
    parts = [table.assign(**{EXPERIMENT_KEY: name}) for name, table in zip(names, tables, strict=True)]
    whole = pd.concat([part for part in parts if len(part)] or parts, ignore_index=True)
    first = [EXPERIMENT_KEY] * any(names) + keys
    whole = whole.reindex(columns=[*first, *(c for c in whole if c not in first and c != EXPERIMENT_KEY)])
    whole[keys] = whole[keys].astype(object).fillna("")
    return whole


def claims_table(results: StoredStudy) -> pd.DataFrame:
    return pd.DataFrame([asdict(verdict) for verdict in results.claims], columns=_CLAIM_COLUMNS)


def write_csv(path: Path, table: pd.DataFrame) -> None:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, table.columns))
    writer.writerows([_cell(value) for value in row] for row in table.itertuples(index=False))
    write_text(path, text.getvalue())


def save_results(folder: Path, results: StoredStudy, study: Path) -> None:
    outcomes = results.outcomes
    document = {"format": FORMAT, "version": VERSION} | {
        f.name: getattr(results, f.name) for f in fields(results)
    }
    document |= {
        "outcomes": [asdict(o.record) for o in outcomes],
        "claims": [asdict(v) for v in results.claims],
    }
    write_text(folder / stored_study.RECORD, json.dumps(document, indent=2, ensure_ascii=False) + "\n")
    write_csv(folder / stored_study.TABLE, joined(outcomes, [outcome.table for outcome in outcomes]))
    timings = [
        pd.concat([o.table[[*o.record.keys, "seed", "method", "seconds"]], o.timing], axis=1)
        for o in outcomes
    ]
    write_csv(folder / stored_study.TIMING, joined(outcomes, timings).astype({"threads": "Int64"}))
    optional = {
        stored_study.TUNING: joined(outcomes, [_tuning_table(outcome.record) for outcome in outcomes]),
        stored_study.CLAIMS: claims_table(results),
        stored_study.USED: joined(outcomes, [outcome.used for outcome in outcomes]),
    }
    for name, table in optional.items():
        if len(table):
            write_csv(folder / name, table)
        else:
            (folder / name).unlink(missing_ok=True)
    images = {
        f"{index}/{name}": a for index, outcome in enumerate(outcomes) for name, a in outcome.images.items()
    }
    with replacing(folder / stored_study.IMAGES) as temporary:
        np.savez_compressed(temporary, **images)  # type: ignore[arg-type]
    if not same_file(folder / stored_study.RESOLVED, study):
        write_text(folder / stored_study.RESOLVED, results.resolved_study)


def load_results(folder: Path) -> StoredStudy:
    if not (folder / stored_study.RECORD).is_file():
        raise InputError(f"{folder}: has no {stored_study.RECORD}; name a folder that `shotbench run` wrote")
    with reading(folder / stored_study.RECORD, "the record of a study"):
        document = json.loads((folder / stored_study.RECORD).read_text(encoding="utf-8-sig"))
        if document.pop("format", None) != FORMAT:
            raise InputError("is not the record of a shotbench study")
        if (version := document.pop("version")) not in range(1, VERSION + 1):
            raise InputError(f"has version {version!r}, and this shotbench reads up to {VERSION}; upgrade it")
        document = _from_version_1(document) if version == 1 else document
        # Version 2 lacks only keys whose defaults are right for it, such as `registration`.
        records = [Record(**record) for record in document.pop("outcomes")]
        results = StoredStudy(
            **document | {"claims": [Verdict(**v) for v in document["claims"]], "outcomes": []}
        )
    with reading(folder / stored_study.TABLE, "a table of results"):
        tables = _read_tables(folder / stored_study.TABLE, records, scored=True)
    timings: list[Any] = [None] * len(records)
    if version > 1:
        with reading(folder / stored_study.TIMING, "a table of times"):
            timings = _read_tables(folder / stored_study.TIMING, records, scored=False)
    with (
        reading(folder / stored_study.IMAGES, "a study's images"),
        np.load(folder / stored_study.IMAGES, allow_pickle=False) as archive,
    ):
        check_array_size("its content", [sum(entry.file_size for entry in archive.zip.infolist())], 1)
        images = {f"0/{name}" if version == 1 else name: array for name, array in archive.items()}
    for index, (record, table, timing) in enumerate(zip(records, tables, timings, strict=True)):
        if timing is not None:
            runs = [*record.keys, "seed", "method"]
            timing = table[runs].merge(timing, on=runs, how="left")[list(TIMING_COLUMNS)]
        own = {
            name.partition("/")[2]: array for name, array in images.items() if name.startswith(f"{index}/")
        }
        results.outcomes.append(StoredExperiment(record, table, timing, own))
    return results


def _from_version_1(document: dict[str, Any]) -> dict[str, Any]:
    """Convert a version 1 record, which had the keys of its single experiment at the top level."""
    study = {
        key: document.pop(key) for key in ("name", "description", "resolved_study", "versions", "inputs")
    }
    return study | {"claims": [], "outcomes": [document | {"name": "", "description": ""}]}


def _read_tables(path: Path, records: list[Record], scored: bool) -> list[pd.DataFrame]:
    """Return one table per experiment, from results.csv if `scored` and otherwise from timing.csv."""
    whole = pd.read_csv(path, dtype=str, keep_default_na=False, encoding="utf-8-sig")
    whole = whole.rename(columns=lambda name: name.removeprefix("'")).apply(lambda c: c.str.removeprefix("'"))
    tables = []
    for record in records:
        texts = ["status"] if scored else ["cpu"]
        numbers = ["seconds", *(m["name"] for m in record.metrics)] if scored else list(TIMING_COLUMNS[:-1])
        rows = whole[whole[EXPERIMENT_KEY] == record.name] if record.name else whole
        table = rows[[*record.keys, "seed", "method", *texts, *numbers]].reset_index(drop=True)
        table[numbers] = table[numbers].replace("", "nan").astype(float)
        table["seed"] = table["seed"].astype(int)
        points = len(table[record.keys].drop_duplicates()) if record.keys else 1
        labels = {method["label"] for method in record.methods}
        if (
            len(table) != points * len(record.seeds) * len(labels)
            or (set(table["method"]), set(table["seed"])) != (labels, set(record.seeds))
            or table.duplicated([*record.keys, "seed", "method"]).any()
            or (scored and not _has_all_scores(table, record, numbers))
        ):
            raise InputError(
                f"does not contain the runs that {stored_study.RECORD} describes; run the study again"
            )
        tables.append(table)
    return tables


def _has_all_scores(table: pd.DataFrame, record: Record, columns: list[str]) -> bool:
    """Return whether each finished run has all its numbers, except those in `record.unscored`."""
    excused = {(*(u["point"][key] for key in record.keys), u["seed"], u["metric"]) for u in record.unscored}
    return all(
        (*case, column) in excused
        for column in columns
        for case in table.loc[
            (table["status"] == OK) & table[column].isna(), [*record.keys, "seed"]
        ].to_numpy()
    )


def _tuning_table(record: Record) -> pd.DataFrame:
    rows = [
        [*choice["point"].values(), choice["method"], key, value, key in choice["edges"], choice["score"]]
        for choice in record.tuning
        for key, value in choice["values"].items()
    ]
    return pd.DataFrame(rows, columns=[*record.keys, "method", "parameter", "value", "at_edge", "score"])


def _is_ours(folder: Path) -> bool:
    """Return whether a shotbench study wrote this folder.

    If the record is damaged, the cache is enough proof, because a study creates it only after this check.
    """
    try:
        return json.loads((folder / stored_study.RECORD).read_text(encoding="utf-8-sig"))["format"] == FORMAT
    except (OSError, ValueError, LookupError, TypeError):
        return (folder / stored_study.CACHE / "study").is_file()


def _cell(value: object) -> object:
    if isinstance(value, str):
        return f"'{value}" if _FORMULA.match(value) and not _NUMBER.fullmatch(value) else value
    return "" if pd.isna(value) else str(value).lower() if isinstance(value, bool) else value
