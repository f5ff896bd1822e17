"""The command `recon`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from shotbench.cli.common import (
    Assignments,
    DryRun,
    Jobs,
    ReadOptions,
    Scheduler,
    TrustCache,
    print_estimate,
    print_failures,
)
from shotbench.core.errors import InputError, located

if TYPE_CHECKING:
    from shotbench.studies.spec.case_origin import CaseFile


def recon(
    case: Annotated[
        Path, typer.Argument(metavar="CASE", help="A case, or a folder with one case per group of slices.")
    ],
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="The image to write: .npy, .nii.gz, .cfl or .mat.")
    ],
    method: Annotated[
        str, typer.Option(metavar="NAME", help="A name from `shotbench list methods`, or module:function.")
    ] = "muse",
    assignments: Assignments = None,
    read: ReadOptions = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    dry_run: DryRun = False,
    trust_cache: TrustCache = False,
    tensor_maps: Annotated[
        bool,
        typer.Option(
            "--tensor-maps", help="Also write FA, MD, direction and colour FA as NIfTI, beside the image."
        ),
    ] = False,
) -> None:
    """Reconstruct one case, or a whole brain from a folder of cases."""
    from shotbench.formats.containers.toml import parse_assignments
    from shotbench.studies.spec.case_origin import read_case_entry

    parameters = parse_assignments(assignments or [])
    options = parse_assignments(read or [], "--read")
    _, data = read_case_entry(options | {"path": str(case), "label": "--read"}, Path())
    if not case.is_dir():
        if jobs is not None or scheduler is not None or dry_run:
            raise InputError(f"{case}: is not a folder, so --jobs, --scheduler and --dry-run do not apply")
        _one_case(data, method, parameters, out, tensor_maps)
        return

    from shotbench._api.folder_recon import FolderReconstruction
    from shotbench.studies.execution.engine import Resources
    from shotbench.studies.spec.entries import read_entry

    if "tune" in parameters:
        raise InputError("tune needs a truth to tune against; use it in a study")
    entry = read_entry(parameters | {"name": method}, Path.cwd())
    resources = Resources(jobs, scheduler, own_runs="trust" if trust_cache else "verify")
    folder = FolderReconstruction(data, entry, out, resources, tensor_maps)
    if dry_run:
        print_estimate(folder.estimate(), local=scheduler is None)
    else:
        print_failures(
            folder.run(), f"{folder.cases} cases", "; no image is written, and the others are kept"
        )


def _one_case(data: "CaseFile", name: str, values: dict[str, Any], out: Path, tensor_maps: bool) -> None:
    from shotbench._api.cases import run_configured
    from shotbench._api.tensor_files import check_tensor_files, write_tensor_files
    from shotbench._api.tensor_maps import true_mask
    from shotbench.core.geometry import Geometry
    from shotbench.formats.files import check_output
    from shotbench.formats.images import check_image_output, image_files, write_image
    from shotbench.formats.readers import only_case, open_cases
    from shotbench.plugins.recipes import find_method

    method, settings = find_method(name, values)
    inputs = [*data.files(), *settings.files(settings.reads)]
    check_output(out, inputs)
    for path in image_files(out):
        check_output(path, inputs)
        if path.resolve() in [other.resolve() for other in settings.files(settings.writes)]:
            raise InputError(f"{path}: is where the weights go; choose another --out")
    contents = open_cases(data.path, data.options)
    case = only_case(data.path, contents)
    for note in contents.notes:
        print(f"note: {data.path}: {note}", file=sys.stderr)
    check_image_output(out, geometry := Geometry.of(case.acquisition))
    if tensor_maps:
        check_tensor_files(out, geometry, inputs)
    with located(data.path):
        result = run_configured(case.acquisition, method, settings, case.truth)
    write_image(out, result.image, geometry)
    if tensor_maps:
        write_tensor_files(out, result.image, geometry, true_mask(case))
