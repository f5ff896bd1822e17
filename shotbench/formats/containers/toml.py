"""TOML, for studies, scenarios and `--set` values."""

import re
import tomllib
import unicodedata
from pathlib import Path
from typing import Any

from shotbench.core.errors import InputError
from shotbench.formats.files import read_text


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is not valid TOML: {error}{_hint(text, str(error))}") from None


def _hint(text: str, message: str) -> str:
    """Return a hint if the faulty line has a look-alike character from a word processor or a web page."""
    place = re.search(r"line (\d+)", message)
    line = text.split("\n")[int(place[1]) - 1 if place else -1]
    if (odd := re.search("[\u00a0\u2000-\u200b\u202f\ufeff‘’“”„−–]", line)) is None:
        return ""
    return f"; that line contains a {unicodedata.name(odd[0]).lower()}, so type it again in plain characters"


def parse_assignments(assignments: list[str], flag: str = "--set") -> dict[str, Any]:
    """Parse KEY=VALUE texts. Each value is read as TOML if possible, and otherwise as a plain string."""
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
