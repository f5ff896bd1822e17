"""The process in which one of a user's functions runs. `code_host` holds the other end of its pipes.

The first request names the function, and gets its Description. Each further request is a call. An answer is
an InputError, or else a pair of the result and the processor time that it took.
"""

import os
import sys
from collections.abc import Callable
from contextlib import suppress
from inspect import Signature
from pathlib import Path
from typing import Any, NamedTuple

from shotbench.core.conversion import as_array
from shotbench.core.errors import InputError, RunError
from shotbench.core.own_code import Kind
from shotbench.plugins.from_source import from_source
from shotbench.plugins.loading import Code, Returned, describe, load
from shotbench.plugins.sent_objects import is_sent
from shotbench.studies.execution import meters, pipes
from shotbench.studies.execution.seeding import seed_globals, seed_torch_on_import

_ATTRIBUTES = ("takes", "best", "label", "keywords")


class Description(NamedTuple):
    """What shotbench needs to know of a function, without any object that only the user's code defines."""

    name: str
    signature: Signature | None
    attributes: dict[str, str | list[str]]


class _Server:
    code: Code

    def load(self, name: str, kind: Kind, directory: Path) -> Description:
        seed_globals(0)
        self.code = _unpickled(name) if is_sent(name) else load(name, kind, directory)
        plain = None
        with suppress(ValueError):  # a compiled function may have no signature
            plain = Signature(
                [
                    p.replace(annotation=p.empty, default=p.empty if p.default is p.empty else None)
                    for p in self.code.signature.parameters.values()
                ]
            )
        found = {
            key: _words(value) for key in _ATTRIBUTES if (value := self.code.attribute(key, None)) is not None
        }
        return Description(self.code.name, plain, found)

    def call(self, seed: int | None, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Returned:
        if seed is not None:
            seed_globals(seed)
        meters.reset_peak()
        value, seconds, _ = self.code.call_in_place(arguments, keywords)
        return Returned(_plain(value), seconds, meters.peak_bytes())


def _unpickled(name: str) -> Code:
    """Load a Python object that the process which runs the study has pickled."""
    from shotbench.plugins.pickling import unpickled

    file, _, own = name.rpartition(":")
    try:
        with from_source():
            return Code(unpickled(Path(file).read_bytes()), own)
    except Exception as error:
        raise RunError(f"{own} was sent to a worker, but cannot be loaded there: {describe(error)}") from None


def _words(attribute: object) -> str | list[str]:
    return list(map(str, attribute)) if isinstance(attribute, list | tuple | dict) else str(attribute)


def _plain(value: Any) -> Any:
    """Convert a function's value to Python's and NumPy's own types, so that the worker imports nothing."""
    # Importing Result takes longer than all else here. If the value is one, its module is loaded already.
    if (results := sys.modules.get("shotbench.recon.result")) and isinstance(value, results.Result):
        return value.image, value.shot_phase
    if isinstance(value, tuple):
        return tuple(map(_plain, value))
    if value is None or type(value) in (str, bool, int, float, complex):
        return value
    with suppress(TypeError, ValueError):
        if (array := as_array("it", value)).dtype != object:
            return array
    with suppress(TypeError, ValueError):
        return float(value)
    raise RunError(f"it must return an array or a number, not {type(value).__name__}")


def _answer(action: Callable[..., Any], folder: Path, arguments: tuple[Any, ...]) -> object:
    start = meters.cpu_seconds()
    try:
        os.chdir(folder)
        return action(*arguments), meters.cpu_seconds() - start
    except InputError as error:
        return (RunError if isinstance(error, RunError) else InputError)(str(error))
    except Exception as error:
        return RunError(describe(error))
    finally:
        with suppress(OSError, ValueError, AttributeError):  # the user's code may have closed or replaced it
            sys.stdout.flush()


def main() -> None:
    (incoming, outgoing), server = pipes.to_parent(), _Server()
    seed_torch_on_import()
    action: Callable[..., Any] = server.load
    with suppress(EOFError, BrokenPipeError):
        while True:
            pipes.send(outgoing, _answer(action, *pipes.receive(incoming)))
            action = server.call
    os._exit(0)  # threads that the user's code has left behind must not keep the process alive


if __name__ == "__main__":
    # Under its full name, the module gives Description a name that the worker can unpickle.
    from shotbench.studies.execution import code_process

    code_process.main()
