"""Trains a network on another scan than the scored one, with a checkpoint in the study's cache.

An interrupted study then goes on from the last epoch, and runs that name the same scan share one network.
"""

from hashlib import sha256
from pathlib import Path

from filelock import FileLock

from shotbench.core.acquisition import Acquisition
from shotbench.core.digests import digest
from shotbench.core.errors import InputError
from shotbench.formats.weights_file import network_store, read_weights
from shotbench.recon.method import Method
from shotbench.recon.parameters import Parameters
from shotbench.recon.pipeline import run_method
from shotbench.recon.result import Result


def checkpoint_path(folder: Path, scan: Acquisition, *keys: object) -> Path:
    """Return the checkpoint's name, from the training data and from all other `keys` that it depends on."""
    return folder / f"{digest([sha256(scan.kspace.tobytes()).hexdigest(), *keys])[:32]}.h5"


def pretrain(method: Method, parameters: Parameters, scan: Acquisition, checkpoint: Path | None) -> Result:
    store = network_store(progress=False)
    if checkpoint is None:
        return run_method(method, parameters, scan, store=store)
    checkpoint.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(checkpoint.with_suffix(".lock")):  # another worker may be training this network
        try:
            read_weights(checkpoint)
        except InputError:  # it is missing or damaged
            checkpoint.unlink(missing_ok=True)
        resuming = parameters.model_copy(update={"checkpoint": str(checkpoint)})
        return run_method(method, resuming, scan, store=store)
