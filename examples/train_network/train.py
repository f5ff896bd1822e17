"""Train the network on training subjects, and keep the weights that are best on validation subjects.

With the environment variable SHOTBENCH_TINY=1, everything is small enough to run in seconds.
"""

import os
from collections.abc import Iterator, Sequence
from copy import deepcopy
from pathlib import Path

import numpy as np
import torch
from network import Unrolled, muse
from torch import Tensor
from torch.utils.data import DataLoader, StackDataset

import shotbench

TINY = os.environ.get("SHOTBENCH_TINY") == "1"
SCENARIO = {"patient": "still", "matrix": 96, "coils": 16, "shots": 4, "snr": 10, "directions": 2}
SUBJECTS = {"train": 120, "validation": 8, "test": 8}
EPOCHS, WORKERS = 12, 2
if TINY:
    SCENARIO |= {"matrix": 32, "coils": 8, "directions": 1}
    SUBJECTS = {"train": 4, "validation": 1, "test": 1}
    EPOCHS, WORKERS = 20, 0

FOLDER = Path("results", "tiny" if TINY else "full")
WEIGHTS = FOLDER / "weights.pt"


def data_sets() -> tuple[Sequence[shotbench.Case], Sequence[shotbench.Case]]:
    """Return the training cases, whose SNR varies, and the validation cases."""
    return (
        shotbench.dataset(
            SCENARIO, "train", SUBJECTS["train"], folder=FOLDER / "train", snr={"range": [7, 14]}
        ),
        shotbench.dataset(SCENARIO, "validation", SUBJECTS["validation"], folder=FOLDER / "validation"),
    )


def train(training: Sequence[shotbench.Case], validation: Sequence[shotbench.Case]) -> Unrolled:
    """Return the network after the epoch with the lowest validation loss."""
    torch.manual_seed(0)
    network = Unrolled(SCENARIO["shots"])
    training_pairs, validation_pairs = with_starts(training), with_starts(validation)
    optimiser = torch.optim.Adam(network.parameters())
    steps = EPOCHS * len(training) * training[0].acquisition.volumes
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 2e-3, total_steps=steps, pct_start=0.1)

    @torch.no_grad()
    def validate(epoch: int) -> float:
        loss = float(torch.stack(list(losses(network, validation_pairs))).mean())
        print(f"epoch {epoch}: validation loss {loss:.4f}", flush=True)
        return loss

    best, lowest = deepcopy(network), validate(0)
    for epoch in range(1, EPOCHS + 1):
        for loss in losses(network, training_pairs):
            optimiser.zero_grad()
            loss.backward()
            torch.nn.utils.clip_grad_norm_(network.parameters(), 0.5)
            optimiser.step()
            schedule.step()
        if (score := validate(epoch)) < lowest:
            best, lowest = deepcopy(network), score
    return best


def with_starts(cases: Sequence[shotbench.Case]) -> DataLoader:
    """Pair each case with MUSE's result. The workers simulate and store the cases during this first pass."""
    starts = list(DataLoader(cases, batch_size=None, num_workers=WORKERS, collate_fn=start_of))
    return DataLoader(StackDataset(cases, starts), batch_size=None, shuffle=True)


def start_of(case: shotbench.Case) -> tuple[np.ndarray, np.ndarray]:
    return muse(case.acquisition)


def losses(network: Unrolled, pairs: DataLoader) -> Iterator[Tensor]:
    """Yield the loss of each volume: the error of the magnitude, and a part of the complex error."""
    for case, (images, phases) in pairs:
        for volume, target in enumerate(torch.from_numpy(shotbench.target(case))):
            shots = network.solve(case.acquisition, volume, images[volume], phases[volume])
            magnitude = torch.from_numpy(case.truth.dwi[volume])
            yield error(shots.abs().mean(dim=0), magnitude) + 0.25 * error(shots, target)


def error(estimate: Tensor, truth: Tensor) -> Tensor:
    return torch.linalg.vector_norm(estimate - truth) / torch.linalg.vector_norm(truth)


if __name__ == "__main__":
    torch.save(train(*data_sets()).state_dict(), WEIGHTS)
