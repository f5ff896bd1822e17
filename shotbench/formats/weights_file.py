"""The weights file, which is also the checkpoint: HDF5, described in docs/formats.md."""

from pathlib import Path

import h5py
import numpy as np

from shotbench.core.arrays import Array
from shotbench.core.errors import InputError, raise_if_out_of_memory
from shotbench.core.gradients import GradientTable
from shotbench.core.limits import check_array_size
from shotbench.core.trained_network import CURVES, NetworkStore, TrainedNetwork
from shotbench.formats.containers.hdf5 import check_format, find_dataset, read_dataset, scalar
from shotbench.formats.files import check_output, reading, replacing
from shotbench.formats.stored_array import check_shape

FORMAT = "shotbench-weights"
VERSION = 1

_GROUPS = {"arrays": "network", "curves": "curves", "state": "state", "fingerprint": "fingerprint"}
# Trained weights hardly compress, so a file cannot hold many times its own size.
_MOST_COMPRESSION, _SPARE_BYTES = 20, 16 * 2**20


def read_weights(path: Path) -> TrainedNetwork:
    with reading(path, "an HDF5 file of shotbench weights"), h5py.File(path, "r") as file:
        check_format(file, FORMAT, VERSION, "file of weights")
        names: list[str] = []
        file.visit(names.append)
        found = {name: find_dataset(file, name) for name in names if isinstance(file[name], h5py.Dataset)}
        datasets = {name: dataset for name, dataset in found.items() if dataset is not None}
        _check_shapes(datasets, path.stat().st_size)
        arrays = {name: _numbers(name, dataset) for name, dataset in datasets.items()}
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
        except (OSError, InputError) as error:
            raise_if_out_of_memory(error)
            raise InputError(f"{path}: is damaged or contains no weights; name another file") from None


def _check_shapes(datasets: dict[str, h5py.Dataset], file_bytes: int) -> None:
    content = sum(dataset.nbytes for dataset in datasets.values())
    check_array_size("its content", [content], 1)
    for name in ("bvals", "bvecs", *(f"curves/{curve}" for curve in CURVES)):
        if name not in datasets:
            raise InputError(f"the dataset {name} is missing")
    check_shape("bvals", datasets["bvals"].shape, volume=None)
    check_shape("bvecs", datasets["bvecs"].shape, volume=len(datasets["bvals"]), xyz=3)
    for curve in CURVES:
        check_shape(
            f"curves/{curve}", datasets[f"curves/{curve}"].shape, epoch=datasets["curves/lambda"].size
        )
    if content > _MOST_COMPRESSION * file_bytes + _SPARE_BYTES:
        name = max(datasets, key=lambda name: datasets[name].nbytes)
        raise InputError(f"{name} has shape {datasets[name].shape}, more than a file of its size can store")


def _numbers(name: str, dataset: h5py.Dataset) -> Array:
    if dataset.dtype.kind not in "fiu" or not np.isfinite(array := read_dataset(dataset)).all():
        raise InputError(f"{name} must contain finite real numbers")
    return array.astype(array.dtype.newbyteorder("="))


def network_store(progress: bool = True, trained: TrainedNetwork | None = None) -> NetworkStore:
    """Return a store through which a method reads and writes weights files."""
    return NetworkStore(read_weights, write_weights, check_weights_output, progress, trained)
