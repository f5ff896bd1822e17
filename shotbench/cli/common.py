"""What several commands share."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from shotbench.studies.execution.engine import Workload

FAILED, BAD_INPUT = 1, 2
_FAILURES_SHOWN = 10

CaseFile = Annotated[Path, typer.Argument(metavar="CASE", help="A case file, or raw data.")]
Assignments = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Set a key. The value is read as TOML, or else as text. Repeatable.",
    ),
]
ReadOptions = Annotated[
    list[str] | None,
    typer.Option(
        "--read", metavar="KEY=VALUE", help="An option for reading raw data, such as group=3. Repeatable."
    ),
]
Jobs = Annotated[
    int | None,
    typer.Option(metavar="N", help="The number of workers. The default is one per core, if memory allows."),
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")
]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Only count the runs, and estimate memory and time.")]
TrustCache = Annotated[
    bool,
    typer.Option("--trust-cache", help="Reuse cached runs of your own code without checking them."),
]


def print_estimate(estimate: "Workload", local: bool) -> None:
    each = estimate.memory_bytes / 1e9
    memory = f"about {each:.1f} GB per worker"
    memory += f", and {each * estimate.workers:.1f} GB for {estimate.workers} on this machine" * local
    counts = {"runs": estimate.runs, "cached": estimate.cached, "to compute": estimate.runs - estimate.cached}
    workers = max(min(estimate.workers, counts["to compute"]), 1) if local else 1
    time = f"about {_duration(estimate.seconds / workers)} with {workers} worker{'s' * (workers > 1)}"
    time += f", plus the time of {', '.join(estimate.untimed)}, which is not known yet" * bool(
        estimate.untimed
    )
    print(columns({name: str(count) for name, count in counts.items()} | {"memory": memory, "time": time}))
    if estimate.unverified:
        print(
            f"{estimate.unverified} of the cached runs involve your own code. "
            "They are reused only if the oldest one gives the same result again."
        )


def _duration(seconds: float) -> str:
    size, unit = (1, "s") if seconds < 100 else (60, "min") if seconds < 6000 else (3600, "h")
    return f"{max(float(f'{seconds / size:.2g}'), 1):.0f} {unit}"


def print_failures(failures: list[str], total: str, consequence: str = "") -> None:
    """Exits with 1 if there are any."""
    for failure in failures[:_FAILURES_SHOWN]:
        print(f"failed: {failure}", file=sys.stderr)
    if failures:
        print(f"{len(failures)} of {total} failed{consequence}", file=sys.stderr)
        raise typer.Exit(FAILED)


def columns(rows: dict[str, str], indent: str = "") -> str:
    width = max(map(len, rows))
    return "\n".join(f"{indent}{name:{width}}  {text}" for name, text in rows.items())
