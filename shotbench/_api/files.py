"""Cases and images in files."""

from os import PathLike
from pathlib import Path

from shotbench.core.case import Case
from shotbench.core.errors import expect_type
from shotbench.formats.case_file import read_case, write_case


def load_case(path: str | PathLike[str]) -> Case:
    """Read and check a case file."""
    return read_case(Path(path))


def save_case(case: Case, path: str | PathLike[str]) -> None:
    """Write a case file. An existing file is replaced only by a complete one."""
    expect_type("case", case, Case, "shotbench.Case(acquisition)")
    write_case(Path(path), case)
