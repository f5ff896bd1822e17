"""A lazy sequence of simulated cases."""

import operator
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self, SupportsIndex, overload

from shotbench.core.arguments import InputTypeError
from shotbench.core.case import Case
from shotbench.core.errors import located
from shotbench.core.scenario import Scenario
from shotbench.core.settings import user_path
from shotbench.datasets.family import ScenarioFamily
from shotbench.datasets.folder import Folder
from shotbench.datasets.targets import training_case

LARGEST_SIZE = 10**9
"""Each seed of a data set has this many subjects of its own."""


@dataclass(frozen=True, repr=False, eq=False)
class Dataset(Sequence[Case]):
    """The sequence of cases that `shotbench.dataset` returns. It keeps no case in memory."""

    _family: ScenarioFamily
    _seed: int
    _indices: range
    _folder: Folder | None = None

    def __len__(self) -> int:
        return len(self._indices)

    @overload
    def __getitem__(self, index: SupportsIndex) -> Case: ...

    @overload
    def __getitem__(self, index: slice) -> Self: ...

    def __getitem__(self, index: SupportsIndex | slice) -> Case | Self:
        if isinstance(index, slice):
            return replace(self, _indices=self._indices[index])
        return self._case(self._index(index))

    def __iter__(self) -> Iterator[Case]:
        return map(self._case, self._indices)

    def __repr__(self) -> str:
        drawn = f", drawn=[{', '.join(self._family.drawn)}]" if self._family.drawn else ""
        folder = "" if self._folder is None else f", folder={self._folder.path.name!r}"
        return f"Dataset(split={self._family.split!r}, size={len(self)}, seed={self._seed}{drawn}{folder})"

    def scenario(self, index: SupportsIndex) -> Scenario:
        """Return the scenario of one case, with the values that it drew. Nothing is simulated.

        Parameters:
            index: the position of the case in this data set.

        Returns:
            A Scenario.

        Example:
            >>> import shotbench
            >>> shotbench.dataset({"shots": {"choices": [2, 4]}}).scenario(0).shots in (2, 4)
            True
        """
        return self._family.scenario(self._subject(self._index(index)))

    def save(self, folder: str | os.PathLike[str]) -> Self:
        """Write each case that the folder does not have yet. If this is interrupted, call it again.

        Parameters:
            folder: a new or empty folder, or one that already holds cases of this data set.

        Returns:
            The same data set, which now reads its cases from that folder.

        Example:
            >>> import shotbench
            >>> data = shotbench.dataset({"matrix": 32, "coils": 4, "directions": 1}, size=1)
            >>> data.save("train")
            Dataset(split='train', size=1, seed=0, folder='train')
        """
        stored = claimed_folder(folder, self._family, self._seed)
        for index in self._indices:
            if not stored.file(index).exists():
                stored.case(index, self._case)
        return replace(self, _folder=stored)

    def _index(self, position: Any) -> int:
        try:
            return self._indices[operator.index(position)]
        except TypeError:
            kind = type(position).__name__
            raise InputTypeError(f"the index of a case must be a whole number, not {kind}") from None
        except IndexError:
            raise IndexError(f"there is no case {position} in a data set of {len(self)} cases") from None

    def _subject(self, index: int) -> int:
        return self._seed * LARGEST_SIZE + index

    def _case(self, index: int) -> Case:
        return self._simulated(index) if self._folder is None else self._folder.case(index, self._simulated)

    def _simulated(self, index: int) -> Case:
        with located(f"case {index} of the data set"):
            subject = self._subject(index)
            return training_case(self._family.scenario(subject), subject)


def claimed_folder(path: object, family: ScenarioFamily, seed: int) -> Folder:
    """Return the folder for these cases. It must be new or empty, or already belong to them."""
    if not isinstance(path, str | os.PathLike):
        raise InputTypeError(f"folder must be a path, not {type(path).__name__}")
    description = {"split": family.split, "seed": seed, "scenario": family.description()}
    folder = Folder(Path.cwd() / user_path(os.fspath(path)), description)
    folder.claim()
    return folder
