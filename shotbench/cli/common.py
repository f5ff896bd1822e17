"""What several commands share."""

from pathlib import Path
from typing import Annotated

import typer

FAILED, BAD_INPUT = 1, 2

CaseFile = Annotated[Path, typer.Argument(metavar="CASE", help="A case file, or data that `convert` reads.")]
Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Read as TOML, or else as a plain string. Repeatable."),
]
ReadOptions = Annotated[
    list[str] | None,
    typer.Option("--read", metavar="KEY=VALUE", help="How to read the data, as in `convert`. Repeatable."),
]


def columns(rows: dict[str, str], indent: str = "") -> str:
    width = max(map(len, rows))
    return "\n".join(f"{indent}{name:{width}}  {text}" for name, text in rows.items())
