"""Cases, in whichever format a file has."""

from pathlib import Path

from shotbench.core.arrays import Array
from shotbench.core.case import Case
from shotbench.core.errors import InputError, unknown_name
from shotbench.formats.array_set import read_array_set, set_files, write_array_set
from shotbench.formats.case_file import read_case, write_case
from shotbench.formats.mat_case import read_mat_case, write_mat_case
from shotbench.formats.options import PATH_OPTIONS, ReadOptions

__all__ = ["PATH_OPTIONS", "ReadOptions", "case_files", "read_any_case", "write_any_case"]

_SUFFIXES = {".mat": "mat", ".cfl": "cfl", ".npy": "npy"}


def read_any_case(path: Path, options: ReadOptions) -> Case:
    return {".mat": read_mat_case, ".cfl": read_array_set}.get(path.suffix, read_case)(path)


def case_files(path: Path, options: ReadOptions) -> list[Path]:
    """Every file that `read_any_case` reads, in a fixed order."""
    return set_files(path) if path.suffix == ".cfl" else [path]


def write_any_case(
    path: Path, case: Case, format: str | None = None, extras: dict[str, Array] | None = None
) -> list[str]:
    """Returns what the format leaves out. `extras` are stored beside the datasets in hdf5 and mat."""
    match format or _SUFFIXES.get(path.suffix.lower(), "hdf5"):
        case "hdf5":
            write_case(path, case, extras)
        case "mat":
            write_mat_case(path, case, extras)
        case "cfl" | "npy" as name:
            if path.suffix.lower() != f".{name}":
                raise InputError(f"{path}: the name must end in .{name}")
            return [*write_array_set(path, case), *(extras or {})]
        case name:
            raise unknown_name("format", name, ["hdf5", *_SUFFIXES.values()])
    return []
