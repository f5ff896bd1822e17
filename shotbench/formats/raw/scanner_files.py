"""The two formats of readouts, ISMRMRD and Siemens .dat. Either may hold the noise scan for the other."""

from pathlib import Path

from shotbench.formats.contents import Contents
from shotbench.formats.files import reading
from shotbench.formats.options import ReadOptions
from shotbench.formats.raw.mrd.reader import ismrmrd_file, lists_gradients
from shotbench.formats.raw.readouts.raw_file import RawFile, open_readouts, with_gradient_sidecars
from shotbench.formats.raw.supplements import option_files
from shotbench.formats.raw.twix.layout import is_twix
from shotbench.formats.raw.twix.reader import twix_file


def open_scanner_file(path: Path, options: ReadOptions) -> Contents:
    return open_readouts(_raw_file(path), options, _raw_file)


def scanner_files(path: Path, options: ReadOptions) -> list[Path]:
    """List the files that `open_scanner_file` reads."""
    beside = with_gradient_sidecars(path, options)
    used = beside != options and (is_twix(path) or not lists_gradients(path, options.measurement))
    return [path, *option_files(beside if used else options)]


def _raw_file(path: Path) -> RawFile:
    with reading(path, "raw data"):
        siemens = is_twix(path)
    return twix_file(path) if siemens else ismrmrd_file(path)
