"""Several cases as PyTorch tensors. This module imports PyTorch."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from shotbench.core.arrays import Array
from shotbench.core.case import Case
from shotbench.core.errors import InputError
from shotbench.datasets.targets import shot_images


class Batch(NamedTuple):
    """What `shotbench.collate` returns. The first axis of each tensor counts the cases.

    Attributes:
        kspace: (case, volume, shot, coil, line, sample), complex.
        coil_maps: (case, coil, slice, y, x), complex.
        target: (case, volume, shot, slice, y, x), the true complex image of each shot.
        dwi: (case, volume, slice, y, x), the true magnitude, against which studies score.
        mask: (case, slice, y, x), where errors count.
        cases: the cases themselves, for `shotbench.encoding`.
    """

    kspace: Tensor
    coil_maps: Tensor
    target: Tensor
    dwi: Tensor
    mask: Tensor
    cases: list[Case]

    def __repr__(self) -> str:
        return f"Batch(kspace={tuple(self.kspace.shape)}, target={tuple(self.target.shape)})"


def batch_of(cases: list[Case]) -> Batch:
    parts = [_arrays(case) for case in cases]
    for name in parts[0]:
        if len(shapes := list(dict.fromkeys(part[name].shape for part in parts))) > 1:
            raise InputError(
                f"these cases cannot be stacked, because {name} has the shapes {shapes[0]} and {shapes[1]}; "
                "give the DataLoader batch_size=1, or collate_fn=list for lists of cases"
            )
    tensors = {name: torch.from_numpy(np.stack([part[name] for part in parts])) for name in parts[0]}
    return Batch(**tensors, cases=cases)


def _arrays(case: Case) -> dict[str, Array]:
    target, scan, truth = shot_images(case), case.acquisition, case.truth
    assert scan.coil_maps is not None and truth is not None and truth.dwi is not None
    mask = np.ones(truth.dwi.shape[1:], bool) if truth.mask is None else truth.mask
    return {
        "kspace": scan.kspace,
        "coil_maps": scan.coil_maps,
        "target": target,
        "dwi": truth.dwi,
        "mask": mask,
    }
