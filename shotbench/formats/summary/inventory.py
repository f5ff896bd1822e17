"""What can be said about a file that cannot be read as a case: its arrays, and the facts in its header."""

import re
from contextlib import suppress
from itertools import islice
from pathlib import Path

import h5py

from shotbench.core.errors import InputError
from shotbench.formats.containers.any_array import array_shapes, listed_shapes
from shotbench.formats.containers.cfl import cfl_sizes
from shotbench.formats.containers.hdf5 import find_dataset, open_hdf5
from shotbench.formats.containers.hdf5_damage import check_heaps
from shotbench.formats.files import reading

_MOST_ARRAYS, _MOST_HEADER_BYTES = 20, 2**24
_HEADER_FACTS = {
    "vendor": r"<systemVendor>([^<]*)",
    "scanner": r"<systemModel>([^<]*)",
    "protocol": r"<protocolName>([^<]*)",
    "trajectory": r"<trajectory>([^<]*)",
    "encoded matrix (x × y × z)": r"<encodedSpace>\s*<matrixSize>\s*<x>(\d+)</x>\s*<y>(\d+)</y>\s*<z>(\d+)",
    "coils": r"<receiverChannels>(\d+)",
}


def inventory_rows(path: Path) -> dict[str, str]:
    """Return the rows that can be found. This never raises InputError."""
    rows: dict[str, str] = {}
    with suppress(InputError):
        if path.suffix.lower() == ".cfl":
            rows["dimensions"] = ", ".join(f"{n} along {d}" for d, n in enumerate(cfl_sizes(path)) if n > 1)
        elif shapes := array_shapes(path):
            rows["arrays"] = listed_shapes(dict(islice(shapes.items(), _MOST_ARRAYS)))
    with suppress(InputError), reading(path, "HDF5"), open_hdf5(path) as file:
        rows |= _ismrmrd_rows(file)
    return rows


def _ismrmrd_rows(file: h5py.File) -> dict[str, str]:
    """Search the text of the header, because the file may be refused for a header that cannot be parsed."""
    check_heaps(file)
    # Of dataset_1, dataset_2 and so on, the last is the scan.
    names = sorted(islice(file, _MOST_ARRAYS), key=lambda name: (name == "dataset", len(name), name))
    for name in reversed(names):
        xml, data = (find_dataset(file, f"{name}/{part}", in_blocks=True) for part in ("xml", "data"))
        if xml is not None and xml.shape == (1,) and xml.dtype.itemsize < _MOST_HEADER_BYTES:
            text = bytes(xml[0]).decode(errors="replace")
            found = {fact: re.search(pattern, text) for fact, pattern in _HEADER_FACTS.items()}
            rows = {fact: " × ".join(match.groups()).strip() for fact, match in found.items() if match}
            return rows | {"readouts": str(0 if data is None else data.size)}
    return {}
