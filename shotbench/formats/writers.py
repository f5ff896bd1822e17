"""Writes a case in the format that is asked for, or that the file's suffix names."""

from pathlib import Path

from shotbench.core.arrays import Array
from shotbench.core.case import Case
from shotbench.core.errors import InputError, unknown_name
from shotbench.formats.cases import array_set
from shotbench.formats.cases.case_file import write_case
from shotbench.formats.cases.mat_case import write_mat_case
from shotbench.formats.images import is_nifti

FORMATS = {"hdf5": ".h5", "mat": ".mat", "cfl": ".cfl", "npy": ".npy", "ismrmrd": ".mrd"}
"""The formats that can be written, with their suffixes."""


def format_of(path: Path, format: str | None = None) -> str:
    """Return the validated `format`. By default the suffix selects it, and an unknown suffix means "hdf5"."""
    suffix = path.suffix.lower()
    name = format or next((name for name in FORMATS if FORMATS[name] == suffix), "hdf5")
    if name not in FORMATS:
        raise unknown_name("format", name, FORMATS)
    if is_nifti(path) or suffix == ".hdr":
        raise InputError(f"{path}: cannot store a case; use one of {', '.join(FORMATS.values())}")
    if (name in ("cfl", "npy") or suffix in (".cfl", ".npy")) and suffix != FORMATS[name]:
        raise InputError(f"{path}: a file of the format {name} should end in {FORMATS[name]}")
    return name


def written_files(path: Path, format: str | None = None) -> list[Path]:
    """Return every file that `write_any_case` may write."""
    return array_set.possible_set_files(path) if format_of(path, format) in ("cfl", "npy") else [path]


def write_any_case(
    path: Path, case: Case, format: str | None = None, extras: dict[str, Array] | None = None
) -> list[str]:
    """Write a case, and return a list of what the format cannot store.

    `extras` are additional arrays. Only the formats hdf5 and mat store them.
    """
    match format_of(path, format):
        case "hdf5":
            write_case(path, case, extras)
            return []
        case "mat":
            write_mat_case(path, case, extras)
            return []
        case "ismrmrd":
            from shotbench.formats.raw.mrd.writer import write_ismrmrd

            return [*write_ismrmrd(path, case), *(extras or {})]
    return [*array_set.write_array_set(path, case), *(extras or {})]
