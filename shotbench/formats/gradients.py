"""Gradient tables: FSL's .bval and .bvec, MRtrix's .b, and the HDF5 tables of NAViEPI and DeepDWI."""

import re
from math import prod
from pathlib import Path

import h5py
import numpy as np

from shotbench.core.arrays import Array, checked
from shotbench.core.errors import InputError, located
from shotbench.core.gradients import B0_THRESHOLD, GradientTable
from shotbench.core.limits import MAX_VOLUMES
from shotbench.formats.containers.hdf5 import open_dataset
from shotbench.formats.files import in_any_case, read_text, reading
from shotbench.formats.stored_array import check_shape

_LARGEST_BVALUE = 100_000
_LENGTH_TOLERANCE = 0.05
_ROUNDING = 0.01  # two decimals change the length of a unit vector by less

# The axes of a Siemens gradient system run to the left, the front and the feet of a subject who lies head
# first and on the back. This takes them to the right, the front and the top.
_FROM_GRADIENT_SYSTEM = np.array([-1, 1, -1])


def fsl_files(data: Path) -> list[Path]:
    """Return the paths of the .bval and .bvec files that are written beside `data`."""
    return [data.with_name(f"{_stem(data)}.{kind}") for kind in ("bval", "bvec")]


def find_sidecar(data: Path, kind: str, shared: bool = False) -> Path | None:
    """Return the `kind` ("bval" or "bvec") file beside `data`, or None.

    With `shared`, a file named just "bvals" or "bvecs" in the same folder also counts.
    """
    names = [f"{_stem(data)}.{kind}", f"{_stem(data)}.{kind}s", *([f"{kind}s"] if shared else [])]
    return next((path for name in names if (path := in_any_case(data.with_name(name))).is_file()), None)


def sidecar(data: Path, kind: str) -> Path:
    """Return the `kind` ("bval" or "bvec") file beside `data`, under any usual name. It must exist."""
    if (found := find_sidecar(data, kind, shared=True)) is None:
        raise InputError(
            f"{data}: has no {_stem(data)}.{kind} beside it; name the file with the key {kind}_file"
        )
    return found


def _stem(data: Path) -> str:
    return re.sub(r"\.(nii(\.gz)?|mat|npy|npz|cfl|h5|hdf5|mrd|dat)$", "", data.name, flags=re.IGNORECASE)


def fsl_texts(data: Path, table: GradientTable) -> dict[Path, str]:
    """Return the .bval and .bvec texts for `data`, by path. Refuse to replace the gradients of other data."""
    rows = (table.bvals[None], table.bvecs.T)
    texts = {
        path: "".join(
            " ".join(np.format_float_positional(v + 0, trim="-") for v in row) + "\n" for row in part
        )
        for path, part in zip(fsl_files(data), rows, strict=True)
    }
    for path, text in texts.items():
        if path.is_file() and not data.exists() and path.read_bytes() != text.encode():
            raise InputError(
                f"{path}: contains the gradients of other data and will not be overwritten; "
                f"choose another name than {data.name}, or remove it"
            )
    return texts


def read_fsl(bval: Path, bvec: Path, volumes: int | None = None, undirected: bool = False) -> GradientTable:
    """Read FSL's .bval and .bvec files, with the volumes in rows or in columns.

    A 3 × 3 table is read in FSL's layout (a row per axis), unless only its transpose gives unit vectors. With
    `undirected`, a diffusion-weighted volume may have a zero direction, which means unknown.
    """
    bvals, bvecs = _read_numbers(bval), _read_numbers(bvec)
    with located(bval):
        volumes = volumes or max(bvals.shape)
        if sorted(bvals.shape) != [1, volumes]:
            raise InputError(
                f"contains {_size(bvals)} values, but one row of {volumes} is needed, one per volume"
            )
        bvals = checked_bvals(bvals.ravel())
    with located(bvec):
        if bvecs.shape not in ((3, volumes), (volumes, 3)):
            raise InputError(
                f"contains {_size(bvecs)} values, but 3 × {volumes} are needed, one column per volume"
            )
        by_row = len(bvecs) != 3 or (
            volumes == 3 and _are_units(bvals, bvecs) and not _are_units(bvals, bvecs.T)
        )
        return checked_table(bvals, bvecs if by_row else bvecs.T, undirected)


def _are_units(bvals: Array, bvecs: Array) -> bool:
    return bool((np.abs(np.linalg.norm(bvecs[bvals > B0_THRESHOLD], axis=1) - 1) <= _LENGTH_TOLERANCE).all())


def read_scanner_table(path: Path, volumes: int | None = None) -> GradientTable:
    """Read an MRtrix or HDF5 table. The directions are in scanner coordinates: right, anterior, superior."""
    return _read_hdf5_table(path, volumes) if _is_hdf5(path) else read_mrtrix(path, volumes)


def _is_hdf5(path: Path) -> bool:
    with reading(path, "a gradient table"):
        return bool(h5py.is_hdf5(path))


def _read_hdf5_table(path: Path, volumes: int | None) -> GradientTable:
    """Read `bvals` (volume) and `bvecs` (volume, 3), along the axes of a Siemens gradient system."""
    stored = [open_dataset(path, (name,), "an HDF5 gradient table") for name in ("bvals", "bvecs")]
    with located(path):
        count = prod(stored[0].shape)
        if count > MAX_VOLUMES:
            raise InputError(f"has {count} volumes, more than the limit of {MAX_VOLUMES}")
        check_shape("bvals", (count,), volume=volumes)
        check_shape("bvecs", stored[1].shape, volume=count, xyz=3)
    bvals, bvecs = (array.read() for array in stored)
    with located(path):
        bvecs = checked("bvecs", bvecs, "real", finite=False, volume=count, xyz=3)
        return checked_table(checked_bvals(bvals.ravel()), bvecs * _FROM_GRADIENT_SYSTEM)


def read_mrtrix(path: Path, volumes: int | None = None) -> GradientTable:
    """Read rows of x y z b. The directions stay in scanner coordinates: right, anterior, superior.

    As in MRtrix, a vector that is not of unit length scales its b-value by its squared length.
    """
    rows = _read_numbers(path)
    rows = rows.T if len(rows) == 4 and rows.shape[1] > 4 else rows
    with located(path):
        if rows.shape != (volumes or len(rows), 4):
            count = f"{volumes} rows" if volumes else "rows"
            raise InputError(
                f"contains {_size(rows)} values, but {count} of x y z b are needed, one per volume"
            )
        table = GradientTable(checked_bvals(rows[:, 3]), rows[:, :3])
        lengths = np.linalg.norm(table.bvecs, axis=1)
        scales = np.where(_scaled(table) & (lengths <= 1 + _LENGTH_TOLERANCE), lengths, 1)
        return checked_table(table.bvals * scales**2, table.bvecs / scales[:, None])


def length_doubt(table: GradientTable) -> str | None:
    """Return a note if a direction's length differs from 1 by more than rounding explains."""
    if not (scaled := _scaled(table)).any():
        return None
    volume = int(np.argmax(scaled))
    length, bvalue = np.linalg.norm(table.bvecs[volume]), table.bvals[volume]
    return (
        f"the direction of volume {volume} has length {length:.3g}, and its b-value is taken as {bvalue:g}. "
        f"If the length scales the gradient, the b-value is {bvalue * length**2:.0f}; then give unit vectors "
        "and the true b-values as bvec_file and bval_file"
    )


def _scaled(table: GradientTable) -> Array:
    """Return a mask of the diffusion-weighted volumes whose direction is known but not of unit length."""
    lengths = np.linalg.norm(table.bvecs, axis=1)
    # Unit vectors with few decimals, such as (0.7, 0.7, 0) and (0.57, 0.57, 0.57), may be further off.
    exact = [np.isclose(table.bvecs, table.bvecs.round(n), rtol=0, atol=1e-6).all(axis=1) for n in (1, 2)]
    digit = np.select(exact, [0.1, 0.01])
    rounding = np.clip(digit * np.abs(table.bvecs).sum(axis=1), _ROUNDING, _LENGTH_TOLERANCE)
    return ~table.is_b0 & (lengths > 0) & (np.abs(lengths - 1) > rounding)


def checked_bvals(bvals: Array) -> Array:
    if len(bvals) > MAX_VOLUMES:
        raise InputError(f"has {len(bvals)} volumes, more than the limit of {MAX_VOLUMES}")
    bvals = GradientTable(bvals, np.zeros((len(bvals), 3))).bvals
    if len(bvals) > 1 and (0 < bvals.max() <= B0_THRESHOLD or bvals.max() > _LARGEST_BVALUE):
        raise InputError(f"its largest b-value is {bvals.max():g}; b-values must be in s/mm²")
    return bvals


def checked_table(bvals: Array, bvecs: Array, undirected: bool = False) -> GradientTable:
    table = GradientTable(bvals, bvecs)
    lengths = np.linalg.norm(table.bvecs, axis=1)
    if (
        wrong := ~table.is_b0 & (np.abs(lengths - 1) > _LENGTH_TOLERANCE) & ((lengths > 0) | (not undirected))
    ).any():
        volume = int(np.argmax(wrong))
        raise InputError(f"the direction of volume {volume} has length {lengths[volume]:.3g}, not 1")
    return table


def _size(table: Array) -> str:
    return " × ".join(map(str, table.shape))


def _read_numbers(path: Path) -> Array:
    if _is_hdf5(path):
        raise InputError(f"{path}: is an HDF5 file; if it contains bvals and bvecs, give it as gradient_file")
    rows: list[list[float]] = []
    for number, line in enumerate(read_text(path).splitlines(), start=1):
        if error_value := re.search(r"#(N/A|DIV/0!|VALUE!|REF!|NUM!|NAME\?|NULL!)", line):
            raise InputError(f"{path}: line {number} contains a spreadsheet's error value, {error_value[0]}")
        content = line.partition("#")[0].replace("−", "-")
        if number == 1 and re.fullmatch(
            r'"?sep=.\W*', content
        ):  # a spreadsheet's line that names the separator
            continue
        # If spaces or semicolons separate the numbers, a comma between digits may be a decimal mark.
        if re.search(r"\d,\d", content) and re.search(r"\d\s+[-\d]|;", content):
            raise InputError(f"{path}: line {number} has commas inside numbers; write 0.5 and 1000")
        words = [word.strip('"') for word in re.findall(r"[^\s,;]+", content)]
        try:
            row = [float(word) for word in words if word]
        except ValueError as error:
            raise InputError(
                f"{path}: line {number} contains something other than numbers ({error})"
            ) from None
        if row and rows and len(row) != len(rows[0]):
            raise InputError(
                f"{path}: its rows differ in length: line {number} has {len(row)} numbers, not {len(rows[0])}"
            )
        rows += [row] if row else []
    if not rows:
        raise InputError(f"{path}: is empty")
    return np.array(rows)
