"""Scenario files: the keys alone, or under [scenario] as in a study."""

from pathlib import Path
from typing import Any

from shotbench.core.errors import InputError, located
from shotbench.core.scenario import Scenario
from shotbench.core.scenario_paths import from_folder, with_paths
from shotbench.formats.containers.toml import read_toml
from shotbench.simulators.streams import checked_seed


def load_scenario(path: Path | None, overrides: dict[str, Any]) -> tuple[Scenario, int]:
    """The scenario, and the value of the key `seed`, which is 0 unless the file or `overrides` sets it."""
    values: dict[str, Any] = {}
    if path is not None:
        values = read_toml(path)
        if "methods" in values:
            raise InputError(
                f"{path}: is a study; use `shotbench run`, or put its scenario in a file of its own"
            )
        if isinstance(values.get("scenario"), dict):
            table = values.pop("scenario")
            values |= table
        values = with_paths(values, from_folder(path.parent))
    values |= overrides
    with located(f"{path}{' with --set' * bool(overrides)}" if path else "--set"):
        seed = checked_seed(values.pop("seed", 0))
        return Scenario(**values), seed
