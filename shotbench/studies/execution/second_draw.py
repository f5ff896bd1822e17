"""The second draw of a case's noise, which all methods in a worker share."""

import pickle
import tempfile
import weakref

from shotbench.core.acquisition import Acquisition
from shotbench.core.arrays import Array

Maps = dict[tuple[str, bool], tuple[Array | None, float]]
"""The coil maps of each kind, and the seconds that they took."""


class SecondDraw:
    """Keeps a scan and its coil maps in a temporary file, so that they add to no run's peak memory."""

    def __init__(self, scan: Acquisition) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        pickle.dump(scan, self._file, pickle.HIGHEST_PROTOCOL)
        self._maps_start = self._file.tell()
        self.keep({})

    def load(self) -> tuple[Acquisition, Maps]:
        self._file.seek(0)
        return pickle.load(self._file), pickle.load(self._file)

    def keep(self, maps: Maps) -> None:
        """Store the coil maps that have been estimated from this draw so far."""
        self._file.seek(self._maps_start)
        pickle.dump(maps, self._file, pickle.HIGHEST_PROTOCOL)
