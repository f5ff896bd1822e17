"""How users name their own code: `module:function`, `file.py:function`, `file.py`, or an entry point."""

from functools import cache
from importlib.metadata import entry_points
from typing import Literal

Kind = Literal["methods", "metrics", "phantoms"]


def names_code(name: str) -> bool:
    """Whether `name` is one of the forms with a module or a file, which a folder may precede."""
    place, colon, function = name.rpartition(":")
    return name.lower().endswith(".py") or bool(place and colon and function.replace(".", "_").isidentifier())


@cache
def registered(kind: Kind) -> dict[str, str]:
    """The entry points of the group shotbench.KIND, each as `module:function`."""
    points = sorted(entry_points(group=f"shotbench.{kind}"), key=lambda point: point.name)
    return {point.name: f"{point.module}:{point.attr}" if point.attr else point.module for point in points}


def is_own(name: str, kind: Kind) -> bool:
    return names_code(name) or name in registered(kind)
