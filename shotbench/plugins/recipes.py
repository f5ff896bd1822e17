"""Describes a built-in or user's method with plain values, from which any process can load it."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import Field

from shotbench.core.digests import file_digest
from shotbench.core.errors import located, unknown_name
from shotbench.core.own_code import is_own, registered
from shotbench.core.settings import Settings
from shotbench.methods.catalogue import METHODS
from shotbench.plugins import footprint
from shotbench.plugins.bart_shot_llr import BART_SHOT_LLR
from shotbench.plugins.footprint import Footprint
from shotbench.plugins.functions import function_method
from shotbench.plugins.loading import Code, Loader, load
from shotbench.plugins.programs import Program, program_method
from shotbench.plugins.sent_objects import shown
from shotbench.recon.method import Method
from shotbench.recon.parameters import Parameters

# A method that needs an outside program is not in METHODS, so that a loop over those works on any machine.
NAMED: dict[str, Method] = {**METHODS, BART_SHOT_LLR.name: BART_SHOT_LLR}


class Limit(Settings):
    timeout: float | None = Field(
        default=None, gt=0, le=1e7, description="the time limit for one call, in seconds"
    )


@dataclass(frozen=True)
class Recipe:
    """How to load a method. User code is found and run in `directory`; a call may take `timeout` seconds."""

    name: str
    directory: Path = Path()
    program: Program | None = None
    timeout: float | None = None

    @property
    def built_in(self) -> bool:
        return self.program is None and self.name in NAMED

    def method(self, loader: Loader = load) -> Method:
        if self.program is not None:
            with located(f"method {self.name}"):
                return program_method(self.name, self.program, self.directory, self.timeout)
        return NAMED[self.name] if self.built_in else function_method(shown(self.name), self._code(loader))

    def footprint(self) -> Footprint:
        if self.program is None:
            return Footprint() if self.built_in else footprint.of_function(self._code(load))
        executable = self.program.executable(self.directory)
        own = footprint.of_program(self.program.command, self.directory)
        if self.program.command[0] != executable.name and not Path(self.program.command[0]).is_absolute():
            return own | Footprint(frozenset([executable.resolve()]))
        return own | Footprint(libraries={executable.name: f"SHA-256 {(file_digest(executable) or '')[:16]}"})

    def _code(self, loader: Loader) -> Code:
        if not is_own(self.name, "methods"):
            raise unknown_name("method", self.name, [*NAMED, *registered("methods")])
        return loader(self.name, "methods", self.directory)


def split_program(values: dict[str, Any]) -> tuple[Program | None, dict[str, Any]]:
    """Return the program that the key `command` describes (or None), and the remaining keys."""
    if "command" not in values:
        return None, values
    own = {key: value for key, value in values.items() if key in Program.model_fields}
    return Program(**own), {key: value for key, value in values.items() if key not in own}


def find_method(
    method: str | Callable[..., Any], values: dict[str, Any], directory: Path | None = None
) -> tuple[Method, Parameters]:
    """Return a method and its parameters, for a call outside a study.

    `method` is a function or a name. If `values` has the key `command`, the name labels that program.
    """
    if callable(method):
        name = getattr(method, "__name__", type(method).__name__)
        found: Method = function_method(name, Code(method, name))
    else:
        program, values = split_program(values)
        timeout = Limit(timeout=values.pop("timeout", None)).timeout if program else None
        found = Recipe(str(method), directory or Path.cwd(), program, timeout).method()
    return found, found.configure(values)
