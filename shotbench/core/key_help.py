"""Describes the keys of a scenario or of a method, for `shotbench list` and for the manual."""

import json
from typing import Any, NamedTuple

from shotbench.core.settings import Settings

_BOUNDS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}
_TYPES = {"boolean": "true or false", "string": "text", "array": "list"}


class KeyHelp(NamedTuple):
    """One key in words, with values between backticks. `default` is empty if the key is unset by default."""

    name: str
    values: str
    default: str
    meaning: str


def key_help(model: type[Settings], defaults: dict[str, Any]) -> list[KeyHelp]:
    return [
        KeyHelp(key, _values(schema), _default(defaults.get(key)), schema["description"])
        for key, schema in model.model_json_schema()["properties"].items()
    ]


def _values(schema: dict[str, Any]) -> str:
    if "anyOf" in schema:
        return "; or ".join(_values(option) for option in schema["anyOf"] if option.get("type") != "null")
    if "enum" in schema:
        return ", ".join(f"`{value}`" for value in schema["enum"])
    bounds = ", ".join(f"{sign} {schema[key]:g}" for key, sign in _BOUNDS.items() if key in schema)
    return f"{_TYPES.get(schema['type'], schema['type'])} {bounds}".strip()


def _default(value: object) -> str:
    text = f"{value:g}" if isinstance(value, float) else json.dumps(value).strip('"')
    return "" if value is None else f"`{text}`"
