"""The command `recon`."""

from pathlib import Path
from typing import Annotated

import typer

from shotbench.cli.common import Assignments, CaseFile
from shotbench.core.errors import InputError, located


def recon(
    case: CaseFile,
    method: Annotated[str, typer.Option(metavar="NAME", help="See `shotbench list methods`.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The image: .npy, .nii.gz, .cfl or .mat.")],
    assignments: Assignments = None,
) -> None:
    """Reconstruct one case."""
    from shotbench._api import cases
    from shotbench._api.files import load_case
    from shotbench.core.geometry import Geometry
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
    loaded = load_case(case)
    with located(case):
        result = cases.reconstruct(loaded.acquisition, method, truth=loaded.truth, **parameters)
    write_image(out, result.image, Geometry.of(loaded.acquisition))
