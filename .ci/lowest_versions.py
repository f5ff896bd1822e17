"""Print pip constraints that hold each dependency at the lower bound that pyproject.toml declares."""

import re
import tomllib
from pathlib import Path
from typing import Any

_REQUIREMENT = re.compile(r"([\w.-]+)(?:\[.*\])?\s*(>=|==)\s*([\w.]+)(?:,\s*<[\w.]+)?")


def constraints(project: dict[str, Any]) -> list[str]:
    """Return `name==version` for each package. An exact pin in an extra replaces that package's bound."""
    bounds: dict[str, str] = {}
    pins: dict[str, str] = {}
    for group in (project["dependencies"], *project["optional-dependencies"].values()):
        for requirement in group:
            if not (match := _REQUIREMENT.fullmatch(requirement)):
                raise ValueError(f"{requirement!r} needs a lower bound, as in name>=1.2")
            name, operator, version = match.groups()
            if (pins if operator == "==" else bounds).setdefault(name, version) != version:
                raise ValueError(f"{name} has two different lower bounds")
    return [f"{name}=={version}" for name, version in sorted((bounds | pins).items())]


if __name__ == "__main__":
    pyproject = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
    print(*constraints(pyproject["project"]), sep="\n")
