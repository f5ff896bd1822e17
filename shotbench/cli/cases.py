"""The commands that make, convert and score cases."""

import json
import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from shotbench.cli.common import Assignments, CaseFile, ReadOptions, columns
from shotbench.core.errors import located


def simulate(
    out: Annotated[Path, typer.Option(metavar="FILE", help="The case file to write.")],
    scenario: Annotated[
        Path | None, typer.Argument(metavar="[SCENARIO.toml]", help="A file of scenario keys.")
    ] = None,
    assignments: Assignments = None,
    seed: Annotated[
        int | None,
        typer.Option(metavar="N", help="The random seed. The default is the scenario file's seed, or 0."),
    ] = None,
) -> None:
    """Simulate one scan, and write it with its truth as a case file."""
    from shotbench.formats.containers.toml import parse_assignments
    from shotbench.formats.files import check_output
    from shotbench.formats.writers import write_any_case, written_files
    from shotbench.plugins.phantoms import simulation_of
    from shotbench.simulators.scenario_file import load_scenario

    chosen, written_seed = load_scenario(scenario, parse_assignments(assignments or []))
    source = simulation_of(chosen)
    for path in written_files(out):
        check_output(path, source.files + ([scenario] if scenario else []))
    _note_losses(out, write_any_case(out, source.simulate(written_seed if seed is None else seed)))


def score(
    case: CaseFile,
    image: Annotated[Path, typer.Argument(metavar="IMAGE", help="The image: .npy, .nii.gz, .cfl or .mat.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print the scores as JSON.")] = False,
    metrics: Annotated[
        list[str] | None,
        typer.Option(
            "--metric",
            metavar="NAME",
            help="A metric's name, or module:function. Repeatable. The default is all quick metrics.",
        ),
    ] = None,
    reference: Annotated[
        Path | None, typer.Option(metavar="IMAGE", help="Compare with this image instead of the truth.")
    ] = None,
    assignments: Assignments = None,
    read: ReadOptions = None,
) -> None:
    """Compare an image with the truth of a case, and print the scores."""
    from shotbench._api.cases import scores
    from shotbench._api.files import load_case
    from shotbench.core.geometry import Geometry
    from shotbench.formats.containers.toml import parse_assignments
    from shotbench.formats.images import check_image_shape, open_image
    from shotbench.formats.stored_array import read_if_given

    options = parse_assignments(assignments or [])
    loaded = load_case(case, **parse_assignments(read or [], "--read"))
    with located(case):
        geometry = Geometry.of(loaded.acquisition)
    stored = open_image(image, geometry)
    stored_reference = None if reference is None else open_image(reference, geometry)
    place = f"{image} against {reference or case}"
    with located(place):
        if stored_reference is not None:
            check_image_shape("the reference", stored_reference.shape, geometry.shape)
        check_image_shape("the image", stored.shape, geometry.shape)
    array, other = stored.read(), read_if_given(stored_reference)
    with located(place):
        values, notes = scores(loaded, array, metrics or None, other, None, options)
    if as_json:
        # JSON has no word for infinity, but its parsers read this number as that.
        print(json.dumps(values).replace("Infinity", "1e999"))
    else:
        print(columns({name: f"{value:.4g}" for name, value in values.items()}))
    for note in notes:
        print(f"note: {note}", file=sys.stderr)


def fold(
    cases: Annotated[list[Path], typer.Argument(metavar="CASE...", help="Single-band case files.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The case file to write.")],
    caipi_shift: Annotated[
        float | None,
        typer.Option(metavar="SHARE", help="The shift between slices, as a fraction of the field of view."),
    ] = None,
    read: ReadOptions = None,
) -> None:
    """Combine single-band cases into one multi-band case."""
    from shotbench._api import cases as api
    from shotbench.formats import readers, writers
    from shotbench.formats.containers.toml import parse_assignments
    from shotbench.formats.files import check_output
    from shotbench.formats.options import ReadOptions as Options

    options = Options(**parse_assignments(read or [], "--read"))
    inputs = [file for path in cases for file in readers.case_files(path, options)]
    for path in writers.written_files(out):
        check_output(path, inputs)
    folded = api.fold([readers.read_any_case(path, options) for path in cases], caipi_shift)
    _note_losses(out, writers.write_any_case(out, folded))


def convert(
    source: Annotated[Path, typer.Argument(metavar="INPUT", help="A case, raw data or an image.")],
    target: Annotated[
        str,
        typer.Argument(metavar="OUTPUT", help="A file, or FOLDER/ to write one case per group of slices."),
    ],
    assignments: Assignments = None,
    format: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="hdf5, mat, cfl, npy, ismrmrd or image. By default the suffix decides."
        ),
    ] = None,
) -> None:
    """Convert a case or an image to another format."""
    from shotbench._api import convert as api
    from shotbench.formats.containers.toml import parse_assignments

    folder = target.endswith(("/", os.sep)) or Path(target).is_dir()
    for note in api.convert(source, Path(target), parse_assignments(assignments or []), format, folder):
        print(f"note: {note}", file=sys.stderr)


def _note_losses(path: Path, lost: list[str]) -> None:
    for part in lost:
        print(f"note: {path}: leaves out {part}", file=sys.stderr)


COMMANDS = (simulate, score, fold, convert)
