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
    """Read and validate a case from a file in any supported format.

    Parameters:
        path: the file. Its format is detected automatically.
        **options: information that the file does not contain, such as `shots`, `axes` or `bval_file`, or the
            `group` of slices to read. It is an error to give an option that does not apply to the format.

    Returns:
        A Case. `acquisition.kspace` is (volume, shot, coil, line, sample), and `truth` is None if the file
        has no ground truth.

    Example:
        >>> import shotbench
        >>> case = shotbench.simulate(shotbench.Scenario(matrix=32, coils=8, shots=2, directions=1))
        >>> shotbench.save_case(case, "case.h5")
        >>> shotbench.load_case("case.h5").acquisition.kspace.shape
        (2, 2, 8, 16, 32)
    """
    return read_any_case(Path(path), ReadOptions(**options))


def save_case(case: Case, path: str | PathLike[str], format: str | None = None) -> None:
    """Write a case to a file. An existing file is replaced only when the new one is complete.

    Parameters:
        case: the case to write.
        path: the file. The formats "cfl" and "npy" write further files next to it.
        format: "hdf5", "mat", "cfl", "npy" or "ismrmrd". By default the suffix of `path` selects it, and an
            unknown suffix means "hdf5".

    Returns:
        None.

    Example:
        >>> import shotbench
        >>> case = shotbench.simulate(shotbench.Scenario(matrix=32, coils=8, shots=2, directions=1))
        >>> shotbench.save_case(case, "case.mat")
        >>> shotbench.load_case("case.mat").acquisition.shots
        2
    """
    expect_type("case", case, Case, "shotbench.Case(acquisition)")
    write_any_case(Path(path), case, format)
