"""Cases in files."""

from os import PathLike
from pathlib import Path
from typing import Any

from shotbench.core.case import Case
from shotbench.core.errors import expect_type
from shotbench.formats.options import ReadOptions
from shotbench.formats.readers import read_any_case
from shotbench.formats.writers import write_any_case


def load_case(path: str | PathLike[str], **options: Any) -> Case:
    """Read and check a case in any format. `options` say what the format leaves open."""
    return read_any_case(Path(path), ReadOptions(**options))


def save_case(case: Case, path: str | PathLike[str], format: str | None = None) -> None:
    """Write a case as "hdf5", "mat", "cfl", "npy" or "ismrmrd": by default as the suffix says, else "hdf5".

    An existing file is replaced only by a complete one.
    """
    expect_type("case", case, Case, "shotbench.Case(acquisition)")
    write_any_case(Path(path), case, format)
