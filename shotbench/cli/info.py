"""The command `info`."""

from pathlib import Path
from typing import Annotated

import typer

from shotbench.cli.common import ReadOptions, columns


def info(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A case, raw data, an image, or a folder of cases.")
    ],
    read: ReadOptions = None,
) -> None:
    """Describe a file, and list the assumptions made in reading it."""
    from shotbench._api.info import describe
    from shotbench.formats.containers.toml import parse_assignments

    found = describe(file, parse_assignments(read or [], "--read"))
    if found.rows:
        print(columns(found.rows), flush=True)
    for note in found.notes:
        print(f"note: {note}", flush=True)
    if found.refusal is not None:
        raise found.refusal
