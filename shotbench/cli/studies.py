"""The commands that run studies."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from shotbench.cli.common import FAILED

_FAILURES_SHOWN = 10


def run(
    study: Annotated[str, typer.Argument(metavar="STUDY", help="A study file, or a bundled study's name.")],
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="By default results/NAME.")] = None,
    jobs: Annotated[
        int | None, typer.Option(metavar="N", help="Worker processes; by default one per core.")
    ] = None,
) -> None:
    """Run a study, and write its results and report."""
    from shotbench._api import studies

    result = studies.run(study, out, jobs=jobs)
    for failure in result.failures[:_FAILURES_SHOWN]:
        print(f"failed: {failure}", file=sys.stderr)
    print(f"Report: {result.report.resolve()}")
    if result.failures:
        print(f"{len(result.failures)} of {len(result.table)} runs failed", file=sys.stderr)
        raise typer.Exit(FAILED)


def report(folder: Annotated[Path, typer.Argument(metavar="DIR", help="The output of `run`.")]) -> None:
    """Render a study's report again, computing nothing."""
    from shotbench._api import studies

    print(f"Report: {studies.report(folder).resolve()}")


COMMANDS = (run, report)
