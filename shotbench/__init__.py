"""Simulate multi-shot diffusion MRI, and measure reconstructions against the truth.

The public surface is the names in `__all__`. Every other module is private and may change.
"""

import sys as _sys
from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from shotbench._version import __version__

if _TYPE_CHECKING:
    from shotbench import testing
    from shotbench._api.cases import (
        correct_ghosts,
        estimate_coil_maps,
        fold,
        noise_maps,
        reconstruct,
        score,
        simulate,
    )
    from shotbench._api.datasets import collate, dataset, target
    from shotbench._api.encoding import encoding
    from shotbench._api.files import load_case, save_case
    from shotbench._api.method_input import method_input
    from shotbench._api.names import available
    from shotbench._api.plot import plot
    from shotbench._api.studies import StudyResult, check, report, run, verify
    from shotbench._api.tensor_maps import TensorMaps, tensor_maps
    from shotbench.core.acquisition import Acquisition
    from shotbench.core.case import Case, Truth
    from shotbench.core.errors import DataWarning, InputError
    from shotbench.core.scenario import Scenario
    from shotbench.metrics.noise import NoiseMaps
    from shotbench.recon.result import Result
    from shotbench.regression.gate import CheckResult
    from shotbench.regression.verification import Verification

__all__ = [
    "Acquisition",
    "Case",
    "CheckResult",
    "DataWarning",
    "InputError",
    "NoiseMaps",
    "Result",
    "Scenario",
    "StudyResult",
    "TensorMaps",
    "Truth",
    "Verification",
    "__version__",
    "available",
    "check",
    "collate",
    "correct_ghosts",
    "dataset",
    "encoding",
    "estimate_coil_maps",
    "fold",
    "load_case",
    "method_input",
    "noise_maps",
    "plot",
    "reconstruct",
    "report",
    "run",
    "save_case",
    "score",
    "simulate",
    "target",
    "tensor_maps",
    "testing",
    "verify",
]

# Names are imported on first use, so that `shotbench --help` loads no scientific library.
_HOMES = {
    "core.acquisition": ("Acquisition",),
    "core.case": ("Case", "Truth"),
    "core.errors": ("DataWarning", "InputError"),
    "core.scenario": ("Scenario",),
    "recon.result": ("Result",),
    "metrics.noise": ("NoiseMaps",),
    "_api.cases": (
        *("correct_ghosts", "estimate_coil_maps", "fold", "noise_maps"),
        *("reconstruct", "score", "simulate"),
    ),
    "_api.datasets": ("collate", "dataset", "target"),
    "_api.encoding": ("encoding",),
    "_api.files": ("load_case", "save_case"),
    "_api.method_input": ("method_input",),
    "_api.names": ("available",),
    "_api.plot": ("plot",),
    "_api.tensor_maps": ("TensorMaps", "tensor_maps"),
    "_api.studies": ("StudyResult", "check", "report", "run", "verify"),
    "regression.gate": ("CheckResult",),
    "regression.verification": ("Verification",),
}

if "ipykernel" in _sys.modules:
    _import_module("shotbench.core.notebooks").quieten_progress_bars()


def __getattr__(name: str) -> object:
    if name == "testing":
        return _import_module("shotbench.testing")
    for module, names in _HOMES.items():
        if name in names:
            return getattr(_import_module(f"shotbench.{module}"), name)
    raise AttributeError(f"module 'shotbench' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
