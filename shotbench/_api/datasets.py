"""Data for training: a data set, the complex target of a case, and batches."""

import os
from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import TYPE_CHECKING, Any, Literal

from shotbench.core.arguments import InputTypeError, listed
from shotbench.core.arrays import Array
from shotbench.core.case import Case
from shotbench.core.errors import InputError, expect_type
from shotbench.core.scenario import Scenario, given_keys
from shotbench.datasets.family import scenario_family
from shotbench.datasets.sequence import LARGEST_SIZE, Dataset, claimed_folder
from shotbench.datasets.targets import shot_images
from shotbench.simulators.streams import checked_seed

if TYPE_CHECKING:
    from shotbench.datasets.batches import Batch


def dataset(
    scenario: Scenario | Mapping[str, Any] | None = None,
    split: Literal["train", "validation", "test"] = "train",
    size: int = 1000,
    *,
    seed: int = 0,
    folder: str | os.PathLike[str] | None = None,
    **keys: Any,
) -> Dataset:
    """Return a sequence of cases, each with another subject of the cohort. A case is made when it is used.

    Case i is always the same, whatever the size, the order of access or the process. It has the coil maps
    that a method would get in a study. Its `truth.shot_phase` includes the phase of those maps, so
    `shotbench.target(case)` agrees with `shotbench.encoding(case.acquisition)`.

    Parameters:
        scenario: a Scenario, or a dictionary of its keys. The phantom is "cohort", and naming another one is
            an error. In a dictionary, each case can draw a key's value: write {"range": [5, 20]},
            {"log_range": [5, 80]} or {"choices": [2, 4]}. A plain list is one value, as in a Scenario.
        split: the set of subjects. No subject is in two sets, and studies score "test". It replaces the
            scenario's `cohort_split`.
        size: the number of cases.
        seed: another seed gives other subjects of the same split. With 0, case i has the scan of
            `simulate(data.scenario(i), seed=i)`.
        folder: where to keep the cases as case files. Each is written on its first use, and read later.
        **keys: more scenario keys, fixed or drawn. They replace those of `scenario`.

    Returns:
        A sequence of Cases, which a torch DataLoader accepts. A slice of it is a data set too. Its method
        `scenario(i)` gives the values that case i drew, and `save(folder)` writes all cases at once.

    Example:
        >>> import shotbench
        >>> scenario = {"matrix": 32, "coils": 8, "directions": 1, "snr": {"range": [5, 20]}}
        >>> data = shotbench.dataset(scenario, split="train", size=1000)
        >>> data[:10]
        Dataset(split='train', size=10, seed=0, drawn=[snr])
        >>> data[-1].acquisition.coil_maps.shape
        (8, 1, 32, 32)
    """
    if isinstance(scenario, Scenario):
        scenario = given_keys(scenario)
    if not isinstance(scenario, Mapping | None) or not all(isinstance(key, str) for key in scenario or ()):
        raise InputTypeError(
            f'scenario must be a Scenario or a dictionary such as {{"shots": 4}}, not {scenario!r}'
        )
    if isinstance(size, bool) or not isinstance(size, Integral) or not 0 <= size <= LARGEST_SIZE:
        raise InputError(f"size must be a whole number from 0 to {LARGEST_SIZE:,}, not {size!r}")
    seed, family = checked_seed(seed), scenario_family({**(scenario or {}), **keys}, split)
    return Dataset(
        family, seed, range(size), None if folder is None else claimed_folder(folder, family, seed)
    )


def target(case: Case) -> Array:
    """Return the true complex image of each shot, in agreement with the coil maps of the case.

    `shotbench.encoding(case.acquisition, v).forward(target[v])` is the k-space of volume v without its noise,
    as far as the encoding models the scan. Each image has its shot's phase, signal loss and motion.

    Parameters:
        case: a case from `shotbench.dataset` or from its files, or one simulated with `coil_maps="true"`.
            If you put other coil maps into a case yourself, the target does not agree with them.

    Returns:
        A complex array (volume, shot, slice, y, x), in the units of the data. It is zero for a shot that was
        not acquired, and where all coil maps are zero.

    Example:
        >>> import numpy as np
        >>> import shotbench
        >>> case = shotbench.dataset({"matrix": 48, "coils": 8, "directions": 1, "snr": 1000})[0]
        >>> kspace, A = case.acquisition.kspace[1], shotbench.encoding(case.acquisition, volume=1)
        >>> misfit = A.forward(shotbench.target(case)[1]) - kspace
        >>> bool(np.linalg.norm(misfit) < 0.1 * np.linalg.norm(kspace))
        True
    """
    expect_type("case", case, Case, "shotbench.dataset(scenario)[0]")
    return shot_images(case)


def collate(cases: Iterable[Case]) -> "Batch":
    """Stack cases of a data set into PyTorch tensors. Give this function to a DataLoader as `collate_fn`.

    Parameters:
        cases: cases whose arrays have the same shapes.

    Returns:
        A named tuple. It has the tensors `kspace` (case, volume, shot, coil, line, sample), `coil_maps`
        (case, coil, slice, y, x), `target` (case, volume, shot, slice, y, x), `dwi` (case, volume, slice,
        y, x) and `mask` (case, slice, y, x), and the list `cases`.

    Example:
        >>> import shotbench
        >>> from torch.utils.data import DataLoader
        >>> data = shotbench.dataset({"matrix": 32, "coils": 8, "shots": 2, "directions": 1})
        >>> batch = next(iter(DataLoader(data, batch_size=3, collate_fn=shotbench.collate)))
        >>> tuple(batch.target.shape)
        (3, 2, 2, 1, 32, 32)
    """
    try:
        from shotbench.datasets.batches import batch_of
    except ModuleNotFoundError as error:
        raise InputError(
            f"collate needs PyTorch, which is in the extra `learn` ({error}): pip install torch"
        ) from None
    if not (cases := listed("cases", cases, "a list of cases")):
        raise InputError("cases is empty, and a batch needs at least one case")
    for case in cases:
        expect_type("each case", case, Case, "shotbench.dataset(scenario)[0]")
    return batch_of(cases)
