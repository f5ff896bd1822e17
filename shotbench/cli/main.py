"""The command line. Each command imports what it needs, so that help appears at once."""

import io
import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from shotbench._version import __version__
from shotbench.core.errors import InputError, located

FAILED_RUN, BAD_INPUT = 1, 2
_FAILURES_SHOWN = 10

app = typer.Typer(
    add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False
)

CaseFile = Annotated[Path, typer.Argument(metavar="CASE", help="A case file.")]
Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Read as TOML, or else as a plain string. Repeatable."),
]


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"shotbench {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Simulate multi-shot diffusion MRI, and measure reconstructions against the truth."""


@app.command()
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
        raise typer.Exit(FAILED_RUN)


@app.command()
def report(folder: Annotated[Path, typer.Argument(metavar="DIR", help="The output of `run`.")]) -> None:
    """Render a study's report again, computing nothing."""
    from shotbench._api import studies

    print(f"Report: {studies.report(folder).resolve()}")


@app.command()
def simulate(
    out: Annotated[Path, typer.Option(metavar="FILE", help="The case file to write.")],
    scenario: Annotated[Path | None, typer.Argument(metavar="[SCENARIO.toml]", help="Scenario keys.")] = None,
    assignments: Assignments = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="By default 0.")] = None,
) -> None:
    """Simulate one case."""
    from shotbench.formats.case_file import write_case
    from shotbench.formats.files import check_output
    from shotbench.formats.toml import parse_assignments
    from shotbench.studies.scenario_file import load_scenario
    from shotbench.studies.sources import open_source

    chosen, written_seed = load_scenario(scenario, parse_assignments(assignments or []))
    source = open_source(chosen)
    check_output(out, source.files + ([scenario] if scenario else []))
    write_case(out, source.simulate(written_seed if seed is None else seed))


@app.command()
def recon(
    case: CaseFile,
    method: Annotated[str, typer.Option(metavar="NAME", help="See `shotbench list methods`.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The image: .npy, .nii.gz, .cfl or .mat.")],
    assignments: Assignments = None,
) -> None:
    """Reconstruct one case."""
    from shotbench._api import cases
    from shotbench.formats.files import check_output
    from shotbench.formats.images import image_files, write_image
    from shotbench.formats.toml import parse_assignments
    from shotbench.methods.catalogue import METHODS

    parameters = parse_assignments(assignments or [])
    settings = METHODS[method].configure(parameters)
    inputs = [case, *settings.files(settings.reads)]
    check_output(out, inputs)
    for path in image_files(out):
        check_output(path, inputs)
        if path.resolve() in [other.resolve() for other in settings.files(settings.writes)]:
            raise InputError(f"{path}: is where the weights go; choose another --out")
    loaded = cases.load_case(case)
    with located(case):
        result = cases.reconstruct(loaded.acquisition, method, truth=loaded.truth, **parameters)
    write_image(out, result.image, loaded.acquisition.fov_mm)


@app.command()
def score(
    case: CaseFile,
    image: Annotated[Path, typer.Argument(metavar="IMAGE", help=".npy, .nii.gz, .cfl or .mat.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    metrics: Annotated[
        list[str] | None,
        typer.Option("--metric", metavar="NAME", help="By default all quick ones. Repeatable."),
    ] = None,
    reference: Annotated[Path | None, typer.Option(metavar="IMAGE", help="In place of the truth.")] = None,
    assignments: Assignments = None,
) -> None:
    """Measure an image against a case's truth."""
    from shotbench._api.cases import comparison, load_case
    from shotbench.formats.images import read_image
    from shotbench.formats.toml import parse_assignments
    from shotbench.metrics.catalogue import measure, measure_quick

    options = parse_assignments(assignments or [])
    loaded, array, other = load_case(case), read_image(image), reference and read_image(reference)
    with located(f"{image} against {reference or case}"):
        pair = comparison(loaded, array, other, None, options)
        scores, reasons = (measure(pair, metrics), []) if metrics else measure_quick(pair)
    if as_json:
        # JSON has no word for infinity, but its parsers read this number as that.
        print(json.dumps(scores).replace("Infinity", "1e999"))
    else:
        print(_columns({name: f"{value:.4g}" for name, value in scores.items()}))
    for reason in reasons:
        print(f"note: {reason}", file=sys.stderr)


@app.command()
def fold(
    cases: Annotated[list[Path], typer.Argument(metavar="CASE...", help="Single-band case files.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The case file to write.")],
    caipi_shift: Annotated[
        float | None, typer.Option(metavar="SHARE", help="From one slice to the next, in fields of view.")
    ] = None,
) -> None:
    """Fold single-band cases into one multi-band case."""
    from shotbench._api import cases as api
    from shotbench.formats.files import check_output

    check_output(out, cases)
    api.save_case(api.fold(map(api.load_case, cases), caipi_shift), out)


@app.command("list")
def list_names(
    kind: Annotated[str | None, typer.Argument(metavar="[methods|metrics|phantoms|studies]")] = None,
) -> None:
    """List the methods, metrics, phantoms and bundled studies."""
    from shotbench._api.names import KINDS, available

    if kind is not None:
        print(_columns(available(kind)))
    else:
        print("\n\n".join(f"{each}:\n{_columns(available(each), indent='  ')}" for each in KINDS))


def _columns(rows: dict[str, str], indent: str = "") -> str:
    width = max(map(len, rows))
    return "\n".join(f"{indent}{name:{width}}  {text}" for name, text in rows.items())


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a path may hold what the terminal cannot show
    try:
        app(prog_name="shotbench")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT)
