"""Distinguishes the user's own files from those of installed libraries."""

import site
import sysconfig
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]


def is_library(path: Path) -> bool:
    """Return whether the file belongs to shotbench, to Python itself, or to an installed package."""
    return bool({"site-packages", "dist-packages"} & set(path.parts)) or str(path).startswith(_libraries())


@cache
def _libraries() -> tuple[str, ...]:
    folders = [str(PACKAGE), str(Path(__file__).parents[1]), *site.getsitepackages()]
    folders += [sysconfig.get_path(name) for name in ("stdlib", "platstdlib")]
    return tuple({str(Path(folder) / "_")[:-1] for folder in folders})
