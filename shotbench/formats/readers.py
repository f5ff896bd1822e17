"""The table of readers, through which every case is opened.

To add a format, add a Reader to READERS. The first one that recognises a file reads it.
"""

import warnings
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import h5py

from shotbench.core.case import Case
from shotbench.core.errors import DataWarning, InputError, located
from shotbench.formats.cases import array_set
from shotbench.formats.cases.case_file import read_case
from shotbench.formats.cases.mat_case import is_mat_case, read_mat_case
from shotbench.formats.containers.hdf5 import open_hdf5
from shotbench.formats.contents import Contents
from shotbench.formats.doubts.catalogue import Check, doubts_about
from shotbench.formats.files import reading
from shotbench.formats.foreign import foreign_format
from shotbench.formats.images import is_nifti
from shotbench.formats.options import ReadOptions, allow_only
from shotbench.formats.raw.arrays.reader import open_arrays
from shotbench.formats.raw.mrd.reader import scans_in
from shotbench.formats.raw.naviepi.file_names import with_own_files
from shotbench.formats.raw.naviepi.reader import open_naviepi
from shotbench.formats.raw.scanner_files import open_scanner_file, scanner_files
from shotbench.formats.raw.supplements import option_files, with_sidecars
from shotbench.formats.raw.twix.layout import is_twix
from shotbench.formats.volume_choice import without_volumes

_HDF5_MARK = b"\x89HDF\r\n\x1a\n"


@dataclass(frozen=True)
class Candidate:
    """A file whose reader is being looked for.

    Attributes:
        container: "array" for .cfl, .npy and .npz, "matlab" for MATLAB's own files, "hdf5", or "other".
        hdf5: the open file, if the container is "hdf5".
    """

    path: Path
    container: Literal["array", "matlab", "hdf5", "other"]
    hdf5: h5py.File | None = None

    def has(self, name: str) -> bool:
        """Tell whether this is an HDF5 file with a dataset or group of that name at its top."""
        return self.hdf5 is not None and name in self.hdf5


@dataclass(frozen=True)
class Reader:
    """One format from which cases can be read.

    Attributes:
        suffixes: the usual endings of its files. They serve only to find cases in a folder.
        recognises: tells from its content whether a file has this format.
        read: opens a file, and returns its groups of slices.
        files: lists every file that `read` uses, in a fixed order.
        name: what `shotbench info` calls the format.
    """

    suffixes: tuple[str, ...]
    recognises: Callable[[Candidate], bool]
    read: Callable[[Path, ReadOptions], Contents]
    files: Callable[[Path, ReadOptions], list[Path]]
    name: str = "raw data"


def _whole_case(read: Callable[[Path], Case], kind: str) -> Callable[[Path, ReadOptions], Contents]:
    """Adapt the reader of a format that stores a whole case, and therefore takes no options."""

    def contents(path: Path, options: ReadOptions) -> Contents:
        with located(path):
            allow_only(options, (), kind)
        return Contents([0], lambda _: read(path))

    return contents


def _raw_files(path: Path, options: ReadOptions) -> list[Path]:
    return list(dict.fromkeys([*array_set.with_headers([path]), *option_files(options)]))


def _is_case_file(file: Candidate) -> bool:
    marks = () if file.hdf5 is None else file.hdf5.attrs
    unmarked = file.has("kspace") and ("matrix" in marks or file.has("lines"))
    return "format" in marks or (unmarked and file.path.suffix.lower() != ".mat")


CASE_FILE = Reader(
    suffixes=(".h5", ".hdf5"),
    recognises=_is_case_file,
    read=_whole_case(read_case, "a case file"),
    files=lambda path, _: [path],
    name="case file",
)
MAT_CASE = Reader(
    suffixes=(".mat",),
    recognises=lambda file: file.container == "matlab" and is_mat_case(file.path),
    read=_whole_case(read_mat_case, "a .mat file that contains a whole case"),
    files=lambda path, _: [path],
    name="case in a MATLAB file",
)
ARRAY_SET = Reader(
    suffixes=(".cfl", ".npy"),
    recognises=lambda file: (
        file.path.suffix.lower() != ".npz"
        and file.container == "array"
        and array_set.list_path(file.path).exists()
    ),
    read=_whole_case(array_set.read_array_set, "a case that has its _case.json file"),
    files=lambda path, _: array_set.set_files(path),
    name="case as a set of arrays",
)
PLAIN_KSPACE = Reader(
    suffixes=(".mat", ".cfl", ".npy", ".npz"),
    recognises=lambda file: file.container in ("array", "matlab") or file.has("kspace"),
    read=lambda path, options: open_arrays(path, with_sidecars(path, options)),
    files=lambda path, options: _raw_files(path, with_sidecars(path, options)),
    name="array of k-space",
)
NAVIEPI = Reader(
    suffixes=(".h5",),
    recognises=lambda file: file.has("kdat"),
    read=open_naviepi,
    files=lambda path, options: _raw_files(path, with_own_files(path, options)),
    name="NAViEPI or DeepDWI",
)
ISMRMRD = Reader(
    suffixes=(".mrd", ".h5"),
    recognises=lambda file: file.hdf5 is not None and bool(scans_in(file.hdf5)),
    read=open_scanner_file,
    files=scanner_files,
    name="ISMRMRD",
)
TWIX = Reader(
    suffixes=(),  # many programs write .dat files, and one may lie in a folder of cases
    recognises=lambda file: file.container == "other" and is_twix(file.path),
    read=open_scanner_file,
    files=scanner_files,
    name="Siemens .dat",
)
READERS = (CASE_FILE, MAT_CASE, ARRAY_SET, PLAIN_KSPACE, NAVIEPI, ISMRMRD, TWIX)
SUFFIXES = tuple(dict.fromkeys(suffix for reader in READERS for suffix in reader.suffixes))


def may_be_case(path: Path, options: ReadOptions) -> bool:
    """Tell by its name whether a file in a folder counts as a case. A .npz file often holds other things."""
    suffix = path.suffix.lower()
    if suffix not in SUFFIXES or path.name[0] == "." or array_set.is_convenience(path):
        return False
    return suffix != ".npz" or options.axes is not None


def reader_of(path: Path) -> Reader:
    """Find the reader of a file. An HDF5 file that none recognises is taken for bare arrays."""
    suffix = path.suffix.lower()
    with ExitStack() as stack:
        stack.enter_context(reading(path, "an HDF5 case file"))
        if is_nifti(path):
            raise InputError("is a NIfTI image, but a case contains k-space")
        if suffix == ".hdr":
            raise InputError(f"is a header; name {path.with_suffix('.cfl').name}")
        with path.open("rb") as stream:
            start = stream.read(len(_HDF5_MARK))
        # A case file may have any name. MATLAB's HDF5 files start with a line of text.
        if start != _HDF5_MARK and suffix in (".cfl", ".npy", ".npz"):
            file = Candidate(path, "array")
        elif start != _HDF5_MARK and (suffix == ".mat" or start.startswith(b"MATLAB")):
            file = Candidate(path, "matlab")
            stack.close()  # the MATLAB reader has its own error messages
        elif suffix in (".h5", ".hdf5", ".mrd") or start == _HDF5_MARK or h5py.is_hdf5(path):
            file = Candidate(path, "hdf5", stack.enter_context(open_hdf5(path)))
        else:
            file = Candidate(path, "other")
        if reader := next((reader for reader in READERS if reader.recognises(file)), None):
            return reader
        if (foreign := foreign_format(path)) is None and file.hdf5 is not None:
            return PLAIN_KSPACE
        raise InputError(
            foreign
            or f"is not in a format that shotbench reads; their names end in {', '.join(SUFFIXES)}, or in "
            ".dat for Siemens raw data"
        )


def read_any_case(path: Path, options: ReadOptions, checks: bool = True) -> Case:
    """Read the one case that a file holds, or the one that `options.group` names."""
    return only_case(path, open_cases(path, options, checks))


def open_cases(path: Path, options: ReadOptions, checks: bool = True) -> Contents:
    """Open all of a file's groups of slices, or the one that `options.group` names.

    With `checks`, reading a group gives a DataWarning if its data looks misread. Each kind of warning comes
    once for a file.
    """
    contents = reader_of(path).read(path, options.model_copy(update={"skip_volumes": None}))
    if options.group is not None and options.group not in contents.groups:
        raise InputError(f"{path}: has no group {options.group}, only {listed(contents.groups)}")
    failed: set[Check] = set()

    def read(group: int) -> Case:
        case = contents.read(group)
        if options.skip_volumes:
            with located(path):
                case = without_volumes(case, options.skip_volumes)
        place = f"{path}, group {group}" if len(contents.groups) > 1 else path
        for check, note in (doubts_about(case.acquisition) if checks else {}).items():
            if check not in failed:
                failed.add(check)
                warnings.warn(f"{place}: {note}", DataWarning, stacklevel=1)
        return case

    return replace(contents, groups=contents.groups if options.group is None else [options.group], read=read)


def only_case(path: Path, contents: Contents) -> Case:
    if len(contents.groups) > 1:
        raise InputError(
            f"{path}: has {len(contents.groups)} groups of slices; choose from {listed(contents.groups)} "
            "with the option group, or convert the file to a folder"
        )
    return contents.read(contents.groups[0])


def case_files(path: Path, options: ReadOptions) -> list[Path]:
    """List every file that `read_any_case` reads, in a fixed order."""
    return reader_of(path).files(path, options)


def listed(numbers: list[int]) -> str:
    run = len(numbers) > 2 and numbers[-1] - numbers[0] == len(numbers) - 1
    return f"{numbers[0]} to {numbers[-1]}" if run else ", ".join(map(str, numbers))
