"""The command `show`."""

import sys
from pathlib import Path
from typing import Annotated, cast

import typer

from shotbench.cli.common import ReadOptions


def show(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...", help="A case and its reconstructed images, or only images of equal shape."
        ),
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write a .png, .pdf or .svg file instead of opening a window."),
    ] = None,
    volume: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="The volume to show. The default is the first diffusion-weighted one."
        ),
    ] = None,
    slice: Annotated[
        int | None, typer.Option(metavar="N", help="The slice to show. The default is the middle one.")
    ] = None,
    window: Annotated[
        tuple[float, float] | None,
        typer.Option(metavar="LOW HIGH", help="The values shown as black and white."),
    ] = None,
    error_window: Annotated[
        float | None, typer.Option(metavar="HIGH", help="The upper limit of the error scale.")
    ] = None,
    zoom: Annotated[float, typer.Option(metavar="FACTOR", help="The magnification.")] = 1.0,
    centre: Annotated[
        tuple[int, int] | None, typer.Option(metavar="Y X", help="The pixel to zoom in on.")
    ] = None,
    quantity: Annotated[
        str, typer.Option(metavar="NAME", help="What to show: magnitude, fa, md or colour_fa.")
    ] = "magnitude",
    read: ReadOptions = None,
) -> None:
    """Draw a case or an image, in a window or in a file.

    If there is no screen and no --out, the picture goes to NAME.show.png in the current folder.
    """
    from shotbench._api.plot_options import PlotOptions, Quantity
    from shotbench._api.show import check_picture_output, draw_files, save_picture
    from shotbench.formats.containers.toml import parse_assignments
    from shotbench.reports.figures.window import has_screen

    options = PlotOptions(
        volume=volume,
        slice=slice,
        window=window,
        error_window=error_window,
        zoom=zoom,
        centre=centre,
        quantity=cast(Quantity, quantity),
    )
    reading = parse_assignments(read or [], "--read")
    if out is None and has_screen():
        draw_files(files, reading, options).show()
        return
    target = out or Path(f"{Path(files[0].name.removesuffix('.gz')).stem}.show.png")
    check_picture_output(target, files, reading)
    save_picture(draw_files(files, reading, options), target)
    if out is None:
        print("note: there is no screen, so the picture is written to a file", file=sys.stderr)
    print(f"Picture: {target.resolve()}")
