"""The weights file, which is also the checkpoint: HDF5, described in docs/formats.md."""

from math import prod
from pathlib import Path

import h5py
import numpy as np

from shotbench.core.arrays import Array, checked
from shotbench.core.errors import InputError
from shotbench.core.gradients import GradientTable
from shotbench.core.limits import check_array_size
from shotbench.core.trained_network import CURVES, NetworkStore, TrainedNetwork
from shotbench.formats.containers.hdf5 import check_format, find_dataset, read_dataset, scalar
from shotbench.formats.files import check_output, reading, replacing

FORMAT = "shotbench-weights"
VERSION = 1

_GROUPS = {"arrays": "network", "curves": "curves", "state": "state", "fingerprint": "fingerprint"}


def read_weights(path: Path) -> TrainedNetwork:
    with reading(path, "an HDF5 file of shotbench weights"), h5py.File(path, "r") as file:
        check_format(file, FORMAT, VERSION, "file of weights")
        names: list[str] = []
        file.visit(names.append)
        found = {name: find_dataset(file, name) for name in names if isinstance(file[name], h5py.Dataset)}
        datasets = {name: dataset for name, dataset in found.items() if dataset is not None}
        check_array_size("its content", [sum(prod(d.shape) * d.dtype.itemsize for d in datasets.values())], 1)
        for name in ("bvals", "bvecs", *(f"curves/{curve}" for curve in CURVES)):
            if name not in datasets:
                raise InputError(f"the dataset {name} is missing")
        arrays = {name: _numbers(name, dataset) for name, dataset in datasets.items()}
        for curve in CURVES:
            checked(f"curves/{curve}", arrays[f"curves/{curve}"], "real", epoch=arrays["curves/lambda"].size)
        groups = {
            field: {n.partition("/")[2]: array for n, array in arrays.items() if n.startswith(f"{group}/")}
            for field, group in _GROUPS.items()
        }
        settings = {
            key: scalar(value) for key, value in file.attrs.items() if key not in ("format", "version")
        }
        return TrainedNetwork(
            settings=settings, gradients=GradientTable(arrays["bvals"], arrays["bvecs"]), **groups
        )


def write_weights(path: Path, weights: TrainedNetwork) -> None:
    arrays = {"bvals": weights.gradients.bvals, "bvecs": weights.gradients.bvecs}
    for field, group in _GROUPS.items():
        arrays |= {f"{group}/{name}": array for name, array in getattr(weights, field).items()}
    with replacing(path) as temporary, h5py.File(temporary, "w") as file:
        file.attrs.update(format=FORMAT, version=VERSION, **weights.settings)
        for name, array in arrays.items():
            file.create_dataset(name, data=array, fletcher32=array.ndim > 0)


def check_weights_output(path: Path) -> None:
    """Refuse to overwrite any file that is not a weights file."""
    check_output(path, [])
    if path.exists():
        try:
            with h5py.File(path, "r") as file:
                check_format(file, FORMAT, VERSION, "file of weights")
        except (OSError, InputError):
            raise InputError(f"{path}: is damaged or holds no weights; name another file") from None


def _numbers(name: str, dataset: h5py.Dataset) -> Array:
    if dataset.dtype.kind not in "fiu" or not np.isfinite(array := read_dataset(dataset)).all():
        raise InputError(f"{name} must hold finite real numbers")
    return array.astype(array.dtype.newbyteorder("="))


def network_store(progress: bool = True, trained: TrainedNetwork | None = None) -> NetworkStore:
    """Return a store through which a method reads and writes weights files."""
    return NetworkStore(read_weights, write_weights, check_weights_output, progress, trained)
