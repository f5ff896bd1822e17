"""The commands that make, convert and score cases."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from shotbench.cli.common import Assignments, CaseFile, columns
from shotbench.core.errors import located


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
    from shotbench._api.cases import comparison
    from shotbench._api.files import load_case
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
        print(columns({name: f"{value:.4g}" for name, value in scores.items()}))
    for reason in reasons:
        print(f"note: {reason}", file=sys.stderr)


def fold(
    cases: Annotated[list[Path], typer.Argument(metavar="CASE...", help="Single-band case files.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The case file to write.")],
    caipi_shift: Annotated[
        float | None, typer.Option(metavar="SHARE", help="From one slice to the next, in fields of view.")
    ] = None,
) -> None:
    """Fold single-band cases into one multi-band case."""
    from shotbench._api import cases as api
    from shotbench._api.files import load_case, save_case
    from shotbench.formats.files import check_output

    check_output(out, cases)
    save_case(api.fold(map(load_case, cases), caipi_shift), out)


COMMANDS = (simulate, score, fold)
