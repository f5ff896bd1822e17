"""The command line. Each command imports what it needs, so that help appears at once."""

import io
import sys
from typing import Annotated

import typer

from shotbench._version import __version__
from shotbench.cli import cases, info, listing, recon, show, studies
from shotbench.cli.common import BAD_INPUT, FAILED
from shotbench.cli.examples import epilog
from shotbench.cli.notes import warnings_as_notes
from shotbench.core.errors import OUT_OF_MEMORY, InputError, RunError, raise_if_out_of_memory

app = typer.Typer(
    add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False
)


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
    """Simulate multi-shot diffusion MRI, and compare reconstructions with the truth."""


for _command in (*studies.COMMANDS, recon.recon, show.show, info.info, *cases.COMMANDS):
    app.command(epilog=epilog(_command.__name__))(_command)
app.command("list", epilog=epilog("list"))(listing.list_names)


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a path may hold what the terminal cannot show
    try:
        _run_command()
    except MemoryError:
        print(f"error: {OUT_OF_MEMORY}", file=sys.stderr)
        sys.exit(FAILED)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(FAILED if isinstance(error, RunError) else BAD_INPUT)


def _run_command() -> None:
    try:
        with warnings_as_notes():
            app(prog_name="shotbench")
    except Exception as error:
        raise_if_out_of_memory(error)
        raise
