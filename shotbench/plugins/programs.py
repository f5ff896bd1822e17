"""An external program as a method. It reads a case file without the truth, and writes an image."""

import re
import shutil
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Literal

import h5py
import numpy as np
from pydantic import Field

from shotbench.core.acquisition import Acquisition
from shotbench.core.arrays import Array
from shotbench.core.case import Case
from shotbench.core.errors import InputError, RunError
from shotbench.core.settings import Settings, user_path
from shotbench.formats.containers.cfl import open_cfl_shots
from shotbench.formats.containers.hdf5 import open_dataset
from shotbench.formats.files import reading
from shotbench.formats.images import check_image_shape, open_image
from shotbench.formats.stored_array import StoredArray
from shotbench.formats.writers import write_any_case
from shotbench.plugins.bart import check_pics
from shotbench.plugins.own_method import OwnMethod, OwnParameters, checked_output, restrictions
from shotbench.plugins.processes import run_command
from shotbench.recon.method import TimedImage

DEFAULT_TIMEOUT = 3600.0

_PLACEHOLDER = re.compile(r"\{(\{[A-Za-z_]\w*\}|[A-Za-z_]\w*)\}")
_FILES = ("input", "output")
_SUFFIXES = {"hdf5": ".h5", "mat": ".mat", "cfl": ""}


class Program(Settings):
    command: tuple[str, ...] = Field(
        min_length=1, description='the program and its arguments, as in ["my-recon", "{input}", "{output}"]'
    )
    format: Literal["hdf5", "mat", "cfl"] = Field(
        default="hdf5", description="the format of the input and output files"
    )
    takes: str | tuple[str, ...] = Field(
        default="both", description="the kinds of scan that the program supports"
    )

    def executable(self, directory: Path) -> Path:
        name = self.command[0]
        found = shutil.which(directory / user_path(name) if Path(name).name != name else name)
        if found is None:
            hint = f"; write ./{name} for the file in {directory}" if (directory / name).is_file() else ""
            hint = "; no shell splits a command, so list each argument alone" if " " in name else hint
            raise InputError(f"the program {name!r} is not found, or is not executable{hint}")
        return Path(found).absolute()


def program_method(name: str, program: Program, directory: Path, timeout: float | None) -> OwnMethod:
    """Wrap a program as a method.

    The command's placeholders, other than {input} and {output}, are the method's parameters. {{word}} gives
    the literal text {word}.
    """
    placeholders = [key for key in _PLACEHOLDER.findall(" ".join(program.command[1:])) if key[0] != "{"]
    executable = program.executable(directory)
    for file in _FILES:
        if file not in placeholders:
            raise InputError(f"its command must contain {{{file}}}, which stands for the {file} file")
    required = {
        key: f"the command contains {{{key}}}; write {{{{{key}}}}} where you mean the braces themselves"
        for key in placeholders
        if key not in _FILES
    }

    def solve(scan: Acquisition, parameters: OwnParameters) -> TimedImage:
        with TemporaryDirectory(prefix="shotbench-") as temporary:
            files = {file: Path(temporary, file + _SUFFIXES[program.format]) for file in _FILES}
            _write_input(files["input"], scan, program.format)
            texts = {key: _text(value) for key, value in (parameters.arguments | files).items()}
            words = (_PLACEHOLDER.sub(lambda m: texts.get(m[1], m[1]), w) for w in program.command[1:])
            command = [str(executable), *words]
            check_pics(command, scan, Path(temporary))
            usage = run_command(command, directory, timeout or DEFAULT_TIMEOUT)
            try:
                image = _read_output(files["output"], scan, program.format)
            except InputError as error:
                reason = str(error).replace(str(files["output"]), "its output")
                raise RunError(f"{executable.name} ended, but {reason}{usage.last_words}") from None
        return TimedImage(*checked_output(image, None, scan), usage.seconds, usage.peak_bytes)

    return OwnMethod(
        name=name,
        summary=f"The user's own program: {' '.join(program.command)}",
        solve=solve,
        **restrictions("takes", program.takes),
        arguments=tuple(required),
        required=required,
    )


def _text(value: Any) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


def _write_input(path: Path, scan: Acquisition, kind: str) -> None:
    extras = {}
    if scan.lines is not None and kind != "cfl":
        extras = {"zero_filled": scan.zero_filled(), "masks": scan.masks().astype(np.uint8)}
        extras["line_phase"] = scan.line_phase()
    write_any_case(path.with_suffix(".cfl") if kind == "cfl" else path, Case(scan), kind, extras or None)


def _read_output(path: Path, scan: Acquisition, kind: str) -> Array:
    if kind == "cfl":
        path = path.with_suffix(".cfl")
    if not path.is_file():
        raise InputError("it wrote nothing to {output}")
    if kind == "cfl":
        return _combined(open_cfl_shots(path), scan)
    if kind == "mat":
        with path.open("rb") as written:
            if written.read(1) == b"#":
                raise InputError("its output is Octave's text; save it with -v7")
        stored = open_image(path)
    else:
        with reading(path, "HDF5"), h5py.File(path, "r") as file:
            name = next(iter(file)) if len(file) == 1 else "image"
        stored = open_dataset(path, (name,), "HDF5")
    check_image_shape("its image", stored.shape, scan.image_shape)
    return stored.read()


def _combined(stored: StoredArray, scan: Acquisition) -> Array:
    """Return the RMS over shots of the `stored` images (volume, shot, slice, y, x).

    Shots that are only padding are left out, because they would darken the image.
    """
    volumes, shots, *sizes = stored.shape
    check_image_shape("its image", (volumes, *sizes), scan.image_shape)
    if shots not in (1, scan.shots):
        raise InputError(f"its output has size {shots} along dimension 5, for {scan.shots} shots")
    images = stored.read()
    if shots == 1:
        return images[:, 0]
    pairs = zip(np.abs(images), np.asarray(scan.acquired.any(axis=(2, 3))), strict=True)
    return np.array([np.mean(shots[used].astype(float) ** 2, axis=0) ** 0.5 for shots, used in pairs], "f4")
