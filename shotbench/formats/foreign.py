"""Names files of formats that shotbench does not read, so that a healthy one is never called damaged."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import h5py

_START_BYTES, _MOST_ENTRIES = 1024, 200
_NO_KSPACE = "If you need k-space, export the raw data from the scanner"
_TO_ARRAY = "and save the k-space as a .npy or .mat array"


@dataclass(frozen=True)
class _Glance:
    """The name of a file in lower case, its first bytes, and the names at the top of an HDF5 file."""

    name: str
    start: bytes
    members: frozenset[str]

    def named(self, pattern: str) -> bool:
        return re.fullmatch(pattern, self.name) is not None

    def marked(self, *marks: bytes, at: int = 0) -> bool:
        return self.start.startswith(marks, at)


@dataclass(frozen=True)
class _Format:
    name: str
    advice: str
    recognises: Callable[[_Glance], bool]


# Formats with a mark in their content come first, because a name is weaker evidence.
_FORMATS = (
    _Format(
        "a GE ScanArchive",
        "Convert it to ISMRMRD with ge_to_ismrmrd",
        lambda file: file.members >= {"Data", "Header"} or file.named(r"scanarchive.*\.h5"),
    ),
    _Format(
        "a DICOM file",
        f"Convert its images to NIfTI with dcm2niix. {_NO_KSPACE}",
        lambda file: file.marked(b"DICM", at=128) or file.named(r".*\.(dcm|ima)|dicomdir"),
    ),
    _Format(
        "a GE P-file",
        "Convert it to ISMRMRD with ge_to_ismrmrd",
        lambda file: b"GE_MED_NMR" in file.start or b"INVALIDNMR" in file.start or file.named(r".*\.7"),
    ),
    _Format(
        "an MRtrix image",
        "Convert it to NIfTI with mrconvert",
        lambda file: file.marked(b"mrtrix image") or file.named(r".*\.mi[fh](\.gz)?"),
    ),
    _Format(
        "a NRRD, MGH, MINC or Analyze image",
        "Convert it to NIfTI, for example with mrconvert or 3D Slicer",
        lambda file: file.marked(b"NRRD000") or file.named(r".*\.(nrrd|nhdr|mgh|mgz|mnc|img)"),
    ),
    _Format(
        "a MATLAB or NumPy file under another suffix",
        "Give it a name that ends in .mat or .npy",
        lambda file: file.marked(b"MATLAB", b"\x93NUMPY") and not file.named(r".*\.(mat|npy)"),
    ),
    _Format(
        "a Python pickle or a PyTorch file",
        "Such a file can run code. If you trust it, load it yourself: use a network's weights in your own "
        "function, or save k-space as a .npy or .mat array",
        lambda file: file.named(r".*\.(pkl|pickle|pt|pth)"),
    ),
    _Format(
        "an archive or a compressed file",
        "Unpack it first, for example with unzip, tar or gunzip",
        lambda file: (
            (
                file.marked(b"PK\x03\x04", b"\x1f\x8b\x08", b"BZh", b"\xfd7zXZ", b"7z\xbc\xaf", b"Rar!")
                or file.marked(b"\x28\xb5\x2f\xfd")
                or file.marked(b"ustar", at=257)
            )
            and not file.named(r".*\.(npz|nii\.gz)")
        ),
    ),
    _Format(
        "a pointer of Git LFS or git-annex",
        "Fetch the data with `git lfs pull` or `git annex get`",
        lambda file: file.marked(b"version https://git-lfs", b"/annex/objects/"),
    ),
    _Format(
        "a web page",
        "A download may have failed, so download the file again",
        lambda file: file.start.lstrip().lower().startswith((b"<!doctype html", b"<html")),
    ),
    _Format(
        "a picture or a PDF document",
        "Name the file that contains the data",
        lambda file: file.marked(b"\x89PNG", b"\xff\xd8\xff", b"GIF8", b"II*\0", b"MM\0*", b"%PDF"),
    ),
    _Format(
        "a Philips raw file (.raw, .lab and .sin)",
        "Convert the three files to ISMRMRD with philips_to_ismrmrd",
        lambda file: file.named(r".*\.(raw|lab|sin)"),
    ),
    _Format(
        "a Philips raw export (.data and .list)",
        f"Read it with MRecon or with Philips' own tools, {_TO_ARRAY}",
        lambda file: file.named(r".*\.(data|list|cpx)"),
    ),
    _Format(
        "a Philips PAR/REC image",
        f"Convert it to NIfTI with dcm2niix. {_NO_KSPACE}",
        lambda file: file.named(r".*\.(par|rec)"),
    ),
    _Format(
        "a Bruker ParaVision file",
        "Convert its raw data to ISMRMRD with bruker_to_ismrmrd, or its images to NIfTI with brkraw",
        lambda file: file.marked(b"##TITLE=") or file.named(r"fid|ser|2dseq|acqp|method|rawdata\.job\d+"),
    ),
    _Format(
        "a Pulseq sequence",
        "It describes a scan, but contains no data. Name the raw file that the scanner wrote",
        lambda file: file.named(r".*\.seq"),
    ),
)


def foreign_format(path: Path) -> str | None:
    """Return a message that names the format of a file or folder and its converter, or None if unknown."""
    with suppress(OSError):
        if not path.is_dir():
            if (found := _format_of(path)) is None:
                return None
            return f"is {found.name}, which shotbench does not read. {found.advice}"
        for entry in sorted(islice(path.iterdir(), _MOST_ENTRIES)):
            if found := _format_of(entry):
                return (
                    f"is a folder, and {entry.name} in it is {found.name}, which shotbench does not read. "
                    f"{found.advice}"
                )
    return None


def _format_of(path: Path) -> _Format | None:
    if not path.is_file():
        return None
    with path.open("rb") as stream:
        start = stream.read(_START_BYTES)
    members: frozenset[str] = frozenset()
    if start.startswith(b"\x89HDF"):
        with suppress(OSError, RuntimeError, KeyError, ValueError), h5py.File(path, "r") as file:
            members = frozenset(file)
    glance = _Glance(path.name.lower(), start, members)
    return next((format for format in _FORMATS if format.recognises(glance)), None)
