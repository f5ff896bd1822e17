"""Cases, in whichever format a file has."""

from collections.abc import Callable
from pathlib import Path

from shotbench.core.arrays import Array
from shotbench.core.case import Case
from shotbench.core.errors import InputError, located, unknown_name
from shotbench.formats import array_set
from shotbench.formats.case_file import read_case, write_case
from shotbench.formats.contents import Contents
from shotbench.formats.files import reading
from shotbench.formats.hdf5 import open_hdf5
from shotbench.formats.images import is_nifti
from shotbench.formats.mat_case import is_mat_case, read_mat_case, write_mat_case
from shotbench.formats.mrd.reader import open_ismrmrd, scans_in
from shotbench.formats.naviepi import open_naviepi
from shotbench.formats.options import PATH_OPTIONS, ReadOptions, allow_only
from shotbench.formats.plain_kspace import open_plain
from shotbench.formats.supplements import option_files, with_sidecars

__all__ = ["PATH_OPTIONS", "ReadOptions", "case_files", "read_any_case", "write_any_case"]

FORMATS = {"hdf5": ".h5", "mat": ".mat", "cfl": ".cfl", "npy": ".npy", "ismrmrd": ".mrd"}
"""Those that can be written, and their suffixes."""

_HDF5_MARK = b"\x89HDF\r\n\x1a\n"
_WHOLE: dict[str, tuple[Callable[[Path], Case], str]] = {
    "hdf5": (read_case, "a case file"),
    "mat": (read_mat_case, "a .mat file that holds a whole case"),
    "set": (array_set.read_array_set, "a case that has its _case.json file"),
}
_RAW = {"ismrmrd": open_ismrmrd, "naviepi": open_naviepi, "plain": open_plain}


def read_any_case(path: Path, options: ReadOptions) -> Case:
    return only_case(path, open_cases(path, options))


def open_cases(path: Path, options: ReadOptions) -> Contents:
    """All groups of slices, or the one that the options name."""
    if (layout := layout_of(path)) in _WHOLE:
        read, kind = _WHOLE[layout]
        with located(path):
            allow_only(options, (), kind)
        return Contents([0], lambda _: read(path))
    contents = _RAW[layout](path, _completed(path, layout, options))
    if options.group is None:
        return contents
    if options.group not in contents.groups:
        raise InputError(f"{path}: has no group {options.group}, only {_listed(contents.groups)}")
    return Contents([options.group], contents.read, contents.notes)


def only_case(path: Path, contents: Contents) -> Case:
    if len(contents.groups) > 1:
        raise InputError(
            f"{path}: holds {len(contents.groups)} groups of slices; choose from {_listed(contents.groups)} "
            "with the option group, or convert the file to a folder"
        )
    return contents.read(contents.groups[0])


def case_files(path: Path, options: ReadOptions) -> list[Path]:
    """Every file that `read_any_case` reads, in a fixed order."""
    if (layout := layout_of(path)) in _WHOLE:
        return array_set.set_files(path) if layout == "set" else [path]
    return [*array_set.with_headers([path]), *option_files(_completed(path, layout, options))]


def layout_of(path: Path) -> str:
    """Told from the content wherever a suffix has several."""
    suffix = path.suffix.lower()
    with reading(path, "an HDF5 case file"):
        if is_nifti(path):
            raise InputError("is a NIfTI image, but a case holds k-space")
        if suffix == ".hdr":
            raise InputError(f"is a header; name {path.with_suffix('.cfl').name}")
        with path.open("rb") as stream:
            start = stream.read(len(_HDF5_MARK))
        # A case file may have any name. MATLAB's HDF5 starts with a line of text.
        if suffix in (".cfl", ".npy") and start != _HDF5_MARK:
            return "set" if array_set.list_path(path).exists() else "plain"
        if start == _HDF5_MARK or not (suffix == ".mat" or start.startswith(b"MATLAB")):
            with open_hdf5(path) as file:
                if "format" in file.attrs or "kspace" in file:
                    return "hdf5" if "format" in file.attrs or suffix != ".mat" else "plain"
                return "naviepi" if "kdat" in file else "ismrmrd" if scans_in(file) else "hdf5"
    return "mat" if is_mat_case(path) else "plain"


def format_of(path: Path, format: str | None = None) -> str:
    """`format`, checked; by default the one that the suffix names, or else the case file."""
    suffix = path.suffix.lower()
    name = format or next((name for name in FORMATS if FORMATS[name] == suffix), "hdf5")
    if name not in FORMATS:
        raise unknown_name("format", name, FORMATS)
    if is_nifti(path) or suffix == ".hdr":
        raise InputError(f"{path}: cannot hold a case; use one of {', '.join(FORMATS.values())}")
    if (name in ("cfl", "npy") or suffix in (".cfl", ".npy")) and suffix != FORMATS[name]:
        raise InputError(f"{path}: a file of the format {name} should end in {FORMATS[name]}")
    return name


def written_files(path: Path, format: str | None = None) -> list[Path]:
    """Every file that `write_any_case` may write."""
    return array_set.possible_set_files(path) if format_of(path, format) in ("cfl", "npy") else [path]


def write_any_case(
    path: Path, case: Case, format: str | None = None, extras: dict[str, Array] | None = None
) -> list[str]:
    """Returns what the format leaves out. `extras` are stored beside the datasets in hdf5 and mat."""
    match format_of(path, format):
        case "hdf5":
            write_case(path, case, extras)
            return []
        case "mat":
            write_mat_case(path, case, extras)
            return []
        case "ismrmrd":
            from shotbench.formats.mrd.writer import write_ismrmrd

            return [*write_ismrmrd(path, case), *(extras or {})]
    return [*array_set.write_array_set(path, case), *(extras or {})]


def _completed(path: Path, layout: str, options: ReadOptions) -> ReadOptions:
    return options if layout == "ismrmrd" else with_sidecars(path, options)


def _listed(numbers: list[int]) -> str:
    run = len(numbers) > 2 and numbers[-1] - numbers[0] == len(numbers) - 1
    return f"{numbers[0]} to {numbers[-1]}" if run else ", ".join(map(str, numbers))
