"""The commands that run studies."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from shotbench.cli.common import FAILED, DryRun, Jobs, Scheduler, TrustCache, print_estimate, print_failures
from shotbench.core.errors import InputError

if TYPE_CHECKING:
    from shotbench.studies.analysis.stored_study import StoredStudy

StudyName = Annotated[str, typer.Argument(metavar="STUDY", help="A study file, or a bundled study's name.")]
Size = Annotated[
    str | None, typer.Option(metavar="NAME", help="A preset of the study, such as tiny or full.")
]
Experiments = Annotated[
    list[str] | None,
    typer.Option("--experiment", metavar="NAME", help="Run only this experiment. Repeatable."),
]
Methods = Annotated[
    list[str] | None,
    typer.Option("--method", metavar="LABEL", help="Run only this method of the study. Repeatable."),
]


def run(
    study: StudyName,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The output folder. The default is results/NAME.")
    ] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    dry_run: DryRun = False,
    size: Size = None,
    full: Annotated[bool, typer.Option("--full", help="The same as --size full.")] = False,
    added: Annotated[
        list[str] | None,
        typer.Option(
            "--add-method",
            metavar="METHOD",
            help="Add a method, given as module:function or as a TOML table. Repeatable.",
        ),
    ] = None,
    experiments: Experiments = None,
    methods: Methods = None,
    trust_cache: TrustCache = False,
    compute_all: Annotated[
        bool,
        typer.Option(
            "--no-shipped-scores", help="Compute the leaderboard's own methods too. It takes hours."
        ),
    ] = False,
    training_data: Annotated[
        str | None,
        typer.Option(metavar="TEXT", help="On what your added method was trained, for submission.json."),
    ] = None,
) -> None:
    """Run a study, and write its results and report. Finished runs are kept, and not computed again."""
    from shotbench._api import studies
    from shotbench.studies.execution.engine import Resources

    if full and size not in (None, "full"):
        raise InputError("give either --full or --size")
    size, extras = "full" if full else size, list(map(_method, added or ()))
    resources = Resources(jobs, scheduler, own_runs="trust" if trust_cache else "verify")
    part = experiments or None, methods or None
    runner = studies.prepare(study, out, resources, size, extras, *part, shipped_scores=not compute_all)
    if dry_run:
        print_estimate(runner.estimate(), local=scheduler is None)
        return
    result, results = studies.finish(runner, training_data)
    _print_findings(results)
    if result.submission is not None:
        print(f"Submission: {result.submission.resolve()}")
    print(f"Report: {result.report.resolve()}")
    print_failures(result.failures, f"{len(result.table)} runs")


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder that `run` wrote.")],
    methods: Annotated[
        list[str] | None,
        typer.Option("--method", metavar="LABEL", help="Show the images of this method only. Repeatable."),
    ] = None,
    window: Annotated[
        float | None, typer.Option(metavar="X", help="The value that is shown as white. The default is 1.")
    ] = None,
    error_window: Annotated[
        float | None, typer.Option(metavar="X", help="The top of the error scale. The default is 0.25.")
    ] = None,
    pdf: Annotated[bool, typer.Option("--pdf", help="Also write each figure as PDF.")] = False,
) -> None:
    """Draw a study's report again from its stored results. No method runs."""
    from shotbench._api import studies

    path = studies.report(folder, methods=methods or None, window=window, error_window=error_window, pdf=pdf)
    print(f"Report: {path.resolve()}")


def check(
    study: StudyName,
    baseline: Annotated[Path, typer.Option(metavar="FILE", help="The JSON file with the earlier scores.")],
    update: Annotated[bool, typer.Option("--update", help="Write the new scores to the baseline.")] = False,
    junit: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write JUnit XML.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep the runs and a report in this folder.")
    ] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    size: Size = None,
    experiments: Experiments = None,
    methods: Methods = None,
) -> None:
    """Fail if a study's scores are worse than a baseline."""
    from shotbench._api import studies
    from shotbench.regression.output import summary

    result = studies.check(
        study,
        baseline,
        update=update,
        junit=junit,
        out=out,
        jobs=jobs,
        scheduler=scheduler,
        size=size,
        experiments=experiments or None,
        methods=methods or None,
    )
    print(summary(result))
    if not result.passed:
        raise typer.Exit(FAILED)


def verify(
    submission: Annotated[Path, typer.Argument(metavar="SUBMISSION", help="The file submission.json.")],
    fresh: Annotated[bool, typer.Option("--fresh", help="Use new subjects, not the same ones.")] = False,
    seed: Annotated[
        int | None, typer.Option(metavar="N", help="Chooses the new subjects. By default they are random.")
    ] = None,
    directory: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder with the method's code, if it has moved.")
    ] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Run a leaderboard submission again, and fail if its scores do not hold up.

    This runs the code that the file names, so read a submission from a stranger first.
    """
    from shotbench._api import studies

    result = studies.verify(
        submission, fresh=fresh, seed=seed, directory=directory, jobs=jobs, scheduler=scheduler
    )
    print(*result.findings, *result.notes, sep="\n")
    print("The submission holds up." if result.passed else "The submission does not hold up.")
    if not result.passed:
        raise typer.Exit(FAILED)


def _method(text: str) -> str | dict[str, Any]:
    from shotbench.formats.containers.toml import parse_assignments

    if not text.lstrip().startswith("{"):
        return text
    if not isinstance(table := parse_assignments([f"method={text}"])["method"], dict):
        raise InputError(
            f'--add-method {text} is not a TOML table, such as {{ name = "muse", label = "mine" }}'
        )
    return table


def _print_findings(results: "StoredStudy") -> None:
    from shotbench.reports.answers import budget_warnings, edge_warnings, ranks_of_added
    from shotbench.reports.caveats import trust_warning

    trusted = trust_warning([outcome.record for outcome in results.outcomes])
    for warning in filter(None, [*edge_warnings(results), *budget_warnings(results), trusted]):
        print(f"warning: {warning}", file=sys.stderr)
    for verdict in results.claims:
        print(f"{verdict.verdict:12}  {verdict.claim}")
    for line in ranks_of_added(results):
        print(line)


COMMANDS = (run, report, check, verify)
