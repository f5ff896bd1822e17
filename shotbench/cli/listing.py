"""The command `list`."""

import shutil
import sys
from textwrap import fill
from typing import Annotated

import typer

from shotbench.cli.common import columns

_CATALOGUES = ("methods", "metrics", "phantoms", "studies")


def list_names(
    kind: Annotated[str | None, typer.Argument(metavar="[methods|metrics|phantoms|studies|scenario]")] = None,
    method: Annotated[
        str | None, typer.Argument(metavar="[METHOD]", help="After `methods`: the method to describe.")
    ] = None,
) -> None:
    """List the names and keys that you can choose from.

    These are the methods, metrics, phantoms and bundled studies, the keys of a scenario, and the parameters
    of a method.
    """
    from shotbench._api.names import available

    if kind is None:
        print("\n\n".join(f"{each}:\n{columns(available(each), indent='  ')}" for each in _CATALOGUES))
        hint = "For keys and their defaults, run `shotbench list scenario` or `shotbench list methods NAME`."
        print(f"\n{hint}", file=sys.stderr)
        return
    if method is None and kind in available("methods").keys() - {*_CATALOGUES, "scenario"}:
        kind, method = "methods", kind
    rows = available(kind, method)
    if method is None and kind != "scenario":
        print(columns(rows))
        return
    if summary := available("methods").get(method or ""):
        print(f"{method}: {summary}\n")
    print(_wrapped_columns(rows))


def _wrapped_columns(rows: dict[str, str]) -> str:
    """Wrap the second column for a terminal. In a pipe, each key keeps one line, so that grep finds it."""
    if not sys.stdout.isatty():
        return columns(rows)
    indent = max(map(len, rows)) + 2
    width = max(shutil.get_terminal_size().columns, indent + 30)
    return "\n".join(
        fill(text, width, initial_indent=name.ljust(indent), subsequent_indent=" " * indent)
        for name, text in rows.items()
    )
