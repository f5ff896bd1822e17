"""Cases, in whichever format a file has."""

from pathlib import Path

from shotbench.core.case import Case
from shotbench.core.settings import Settings
from shotbench.formats.case_file import read_case


class ReadOptions(Settings):
    """What a format may leave open. PATH_OPTIONS are those that name files."""


PATH_OPTIONS: tuple[str, ...] = ()


def read_any_case(path: Path, options: ReadOptions) -> Case:
    return read_case(path)


def case_files(path: Path, options: ReadOptions) -> list[Path]:
    """Every file that `read_any_case` reads, in a fixed order."""
    return [path]
