"""TOML, for studies, scenarios and `--set` values."""

import tomllib
from pathlib import Path
from typing import Any

from shotbench.core.errors import InputError
from shotbench.formats.files import read_text


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is not valid TOML: {error}") from None


def parse_assignments(assignments: list[str], flag: str = "--set") -> dict[str, Any]:
    """KEY=VALUE texts, each value read as TOML, or else as a plain string."""
    values = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not key or not equals:
            raise InputError(f"{flag} takes KEY=VALUE, not {assignment!r}")
        try:
            values[key] = tomllib.loads(f"value = {text}")["value"]
        except (ValueError, RecursionError):
            values[key] = text
    return values
