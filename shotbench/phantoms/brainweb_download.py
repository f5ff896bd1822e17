"""Downloads BrainWeb's tissue maps into one NIfTI file, with a time limit on every wait.

The requests and the file are those of brainweb-dl, which cannot be given a time limit.
"""

import gzip
import sys
from contextlib import suppress
from http.client import HTTPException
from math import prod
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Event, Thread
from urllib.parse import urlencode
from urllib.request import urlopen

import numpy as np

from shotbench.core.arrays import Array

_SERVER = "http://brainweb.bic.mni.mcgill.ca/"
_PATIENCE_SECONDS = 5.0
_STALL_SECONDS = 60.0  # the server converts each map before it sends the first byte
_FORM = {"format_value": "raw_short", "zip_value": "gnuzip", "download_for_real": "[Start download!]"}


def download(names: list[str], shape: tuple[int, int, int], affine: Array, path: Path) -> None:
    """Store the maps `names` as (z, y, x, tissue). The file appears at `path` only when it is complete."""
    import nibabel

    _require_server()
    header = nibabel.Nifti1Header(endianness="<")
    header.set_data_shape((*shape, len(names)))
    header.set_data_dtype(np.uint16)
    header.set_sform(affine, "aligned")
    header.set_zooms((*np.diag(affine)[:3], 1))
    path.parent.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(dir=path.parent) as folder:
        with gzip.open(partial := Path(folder, path.name), "wb", compresslevel=1) as file:
            header.write_to(file)
            for number, name in enumerate(names, 1):
                print(f"downloading BrainWeb's map {number} of {len(names)}", file=sys.stderr)
                file.write(_tissue_map(name, shape).tobytes("F"))
        partial.replace(path)


def _tissue_map(name: str, shape: tuple[int, int, int]) -> Array:
    query, size = urlencode({"do_download_alias": name, **_FORM}), 2 * prod(shape)
    try:
        with (
            urlopen(f"{_SERVER}cgi/brainweb1/?{query}", timeout=_STALL_SECONDS) as answer,
            gzip.open(answer) as stream,
        ):
            data = stream.read(size + 1)  # asking for one more byte verifies the checksum
    except TimeoutError:
        raise OSError(f"its server sent nothing for {_STALL_SECONDS:g} seconds") from None
    if len(data) != size:
        raise ValueError(f"the map {name} does not have the shape {shape}")
    return np.frombuffer(data, "<u2").reshape(shape)


def _require_server() -> None:
    """Ask in a thread, because no socket timeout covers the look-up of the server's name."""
    answered = Event()

    def ask() -> None:
        with suppress(OSError, HTTPException):
            urlopen(f"{_SERVER}brainweb/", timeout=_PATIENCE_SECONDS).close()
            answered.set()

    thread = Thread(target=ask, daemon=True)
    thread.start()
    thread.join(_PATIENCE_SECONDS)
    if not answered.is_set():
        raise OSError("its server does not answer")
