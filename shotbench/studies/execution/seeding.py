"""Seeds the global random generators, so that results do not depend on the worker or on earlier runs."""

import random
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType

import numpy as np


class _TorchSeeder:
    """Seeds PyTorch now if it is loaded. As an import hook, it also does so right after PyTorch's import."""

    seed = 0

    def apply(self) -> None:
        if "torch" in sys.modules:
            sys.modules["torch"].default_generator.manual_seed(self.seed % 2**63)

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name != "torch" or (spec := PathFinder.find_spec(name)) is None or spec.loader is None:
            return None
        execute = spec.loader.exec_module

        def execute_and_seed(module: ModuleType) -> None:
            execute(module)
            self.apply()

        spec.loader.exec_module = execute_and_seed  # type: ignore[method-assign]
        return spec


_torch = _TorchSeeder()


def seed_globals(seed: int) -> None:
    random.seed(seed)
    np.random.seed(seed % 2**32)  # noqa: NPY002
    _torch.seed = seed
    _torch.apply()


def seed_torch_on_import() -> None:
    """Make the latest seed hold for a function that imports PyTorch only when it is called."""
    sys.meta_path.insert(0, _torch)
