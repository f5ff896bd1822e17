"""The keys of a scenario that name files, and how their paths are resolved."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from shotbench.core.own_code import names_code
from shotbench.core.scenario import NIFTI_SUFFIXES, PATH_KEYS
from shotbench.core.settings import user_path


def with_paths(values: dict[str, Any], change: Callable[[str], str]) -> dict[str, Any]:
    """Scenario keys, with `change` applied to those that name a file."""

    def is_path(key: str, value: object) -> bool:
        return (
            key in PATH_KEYS
            and isinstance(value, str)
            and (key != "phantom" or value.lower().endswith(NIFTI_SUFFIXES) or names_code(value))
        )

    return {key: change(value) if is_path(key, value) else value for key, value in values.items()}


def from_folder(folder: Path) -> Callable[[str], str]:
    """Paths in a file are relative to the folder that holds it."""
    return lambda path: str(folder / user_path(path))
