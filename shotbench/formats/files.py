"""Helpers that give clear errors when reading files, and never leave a half-written file when writing."""

import codecs
import os
import secrets
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

from shotbench.core.errors import InputError, located, raise_if_out_of_memory
from shotbench.core.limits import MAX_TEXT_BYTES
from shotbench.formats.foreign import foreign_format

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Add `path` to any InputError, and turn a library's errors on a damaged file into InputError.

    A file of another known format is named as that. A lack of memory is not the file's fault, so it raises
    MemoryError.
    """
    with located(path):
        try:
            if not path.is_file():
                raise InputError(foreign_format(path) or "is not a file" if path.exists() else "no such file")
            with np.errstate(all="ignore"):  # later checks reject any values that overflow
                yield
        except InputError:
            raise
        except PermissionError:
            raise InputError("permission to read it is denied") from None
        except Exception as error:
            raise_if_out_of_memory(error)
            detail = " ".join(str(error).split()) or type(error).__name__
            damaged = f"cannot be read as {kind}; it may be truncated or damaged ({detail})"
            raise InputError(foreign_format(path) or damaged) from None


def check_length(found: int, declared: int) -> None:
    """Check that a file of `found` bytes can hold what its header declares."""
    if found < declared:
        raise InputError(
            f"has {found} bytes, but its header describes {declared}; it is truncated or damaged"
        )


def read_text(path: Path, most_bytes: int = MAX_TEXT_BYTES) -> str:
    """Read UTF-8, UTF-16 or UTF-32 text with any line ending, as editors and spreadsheets save it."""
    with reading(path, "text"):
        if path.stat().st_size > most_bytes:
            raise InputError(f"exceeds the limit of {most_bytes // 2**20} MiB for a text file")
        data = path.read_bytes()
        unmarked = "utf-16-be" if data[:1] == b"\0" else "utf-16-le" if data[1:2] == b"\0" else "utf-8-sig"
        encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), unmarked)
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError as error:
            line = data[: error.start].count(b"\n") + 1
            advice = f"line {line} is not Unicode text; save the file as UTF-8"
            raise InputError(foreign_format(path) or advice) from None
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path with the same suffixes. It replaces `path` only after writing has succeeded."""
    temporary = path.with_name(f".{secrets.token_hex(4)}{''.join(path.suffixes[-2:])}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield temporary
            with temporary.open("rb+") as file:
                os.fsync(file.fileno())
            temporary.replace(path)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise_if_out_of_memory(error)
        raise InputError(f"{path}: cannot be written ({error.strerror or error})") from None


def write_text(path: Path, text: str) -> None:
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="\n")


def write_together(contents: Mapping[Path, str | Callable[[Path], object]]) -> None:
    """Write several files, and replace none until all are complete.

    Each value of `contents` is a text, or a function that writes to the path that it is given.
    """
    with ExitStack() as stack:
        for path, content in contents.items():
            temporary = stack.enter_context(replacing(path))
            if isinstance(content, str):
                temporary.write_text(content, encoding="utf-8", newline="\n")
            else:
                content(temporary)


def in_any_case(path: Path) -> Path:
    """Return `path` if it exists, or else the file in its folder whose name differs only in letter case."""
    try:
        if path.exists():
            return path
        found = sorted(other for other in path.parent.iterdir() if other.name.lower() == path.name.lower())
    except OSError:
        return path
    if len(found) > 1:
        raise InputError(f"{path}: could be {' or '.join(other.name for other in found)}; rename one of them")
    return found[0] if found else path


def same_file(a: Path, b: Path) -> bool:
    return a.exists() and b.exists() and a.samefile(b)


def check_output(path: Path, inputs: Iterable[Path]) -> None:
    """Check, before any work is done, that `path` can be written and is not one of the inputs."""
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: is not a regular file; name a file to write")
    if any(same_file(path, source) for source in inputs):
        raise InputError(f"{path}: is an input and will not be overwritten; name another file to write")
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"{path}: cannot be written, since {folder} is not a writable folder")
