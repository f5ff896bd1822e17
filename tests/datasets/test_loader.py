"""A data set in PyTorch's DataLoader."""

import multiprocessing
import subprocess
import sys

import numpy as np
import pytest
import torch
from torch.utils.data import DataLoader

import shotbench
from shotbench import InputError, collate, dataset

KEYS = {"matrix": 24, "coils": 4, "shots": 2, "directions": 1, "snr": {"range": [20, 40]}}

# The parent uses PyTorch and the NUFFT first, because their threads could make a forked worker hang.
SCRIPT = f"""
import sys, torch, shotbench
if __name__ == "__main__":
    data = shotbench.dataset({KEYS}, size=4, folder="train", trajectory="spiral")
    shotbench.collate([data[0]]).kspace.sum()
    loader = torch.utils.data.DataLoader(
        data, 2, num_workers=2, multiprocessing_context=sys.argv[1], collate_fn=shotbench.collate, timeout=300
    )
    batches = list(loader)
    assert [len(batch.cases) for batch in batches] == [2, 2]
    torch.save(torch.cat([batch.target for batch in batches]), "targets.pt")
"""


@pytest.mark.parametrize("start", ["fork", pytest.param("spawn", marks=pytest.mark.slow)])
def test_workers_give_the_same_cases_and_fill_the_folder(start, tmp_path):
    if start not in multiprocessing.get_all_start_methods():
        pytest.skip(f"this system has no {start}")
    (tmp_path / "load.py").write_text(SCRIPT)
    subprocess.run([sys.executable, "load.py", start], cwd=tmp_path, check=True)
    expected = [shotbench.target(case) for case in dataset(KEYS, size=4, trajectory="spiral")]
    assert np.array_equal(torch.load(tmp_path / "targets.pt", weights_only=True), expected)
    assert len(list((tmp_path / "train").iterdir())) == 5


def test_a_batch_stacks_the_arrays_of_its_cases():
    data = dataset(KEYS, size=3)
    first, last = DataLoader(data, batch_size=2, collate_fn=collate)
    case = data[1]
    assert np.array_equal(first.kspace[1], case.acquisition.kspace)
    assert np.array_equal(first.coil_maps[1], case.acquisition.coil_maps)
    assert np.array_equal(first.target[1], shotbench.target(case))
    assert np.array_equal(first.dwi[1], case.truth.dwi) and np.array_equal(first.mask[1], case.truth.mask)
    assert np.array_equal(first.cases[1].acquisition.kspace, case.acquisition.kspace)
    assert repr(last) == "Batch(kspace=(1, 2, 2, 4, 12, 24), target=(1, 2, 2, 1, 24, 24))"


def test_what_cannot_be_stacked_is_refused():
    with pytest.raises(InputError, match=r"kspace has the shapes .* collate_fn=list"):
        collate([dataset(KEYS, shots=shots)[0] for shots in (2, 3)])
    with pytest.raises(InputError, match="at least one case"):
        collate([])
    with pytest.raises(InputError, match="each case must be of type Case"):
        collate([1])
