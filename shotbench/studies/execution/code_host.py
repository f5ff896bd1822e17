"""Runs each of a user's functions in a process of its own, on behalf of a worker.

So no global setting of one function can reach another function, the simulator or the metrics. The process
stays for further calls, with its imports and its loaded weights.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

from shotbench.core.errors import OUT_OF_MEMORY, InputError, RunError
from shotbench.core.own_code import Kind
from shotbench.plugins.loading import Code, Returned
from shotbench.plugins.processes import KILLED, ending, kill_family
from shotbench.studies.execution import meters, pipes

_GRACE_SECONDS = 2
# The processes of one worker may keep this much memory while they wait for their next call.
_MOST_IDLE_BYTES = 2 * 10**9

Importing = Callable[[str], AbstractContextManager[None]]
"""Surrounds the start of a process, which must not count against the time limit of a call."""


class _Process:
    """The process of one function. It starts when it is needed, and again after it has been stopped."""

    def __init__(self, name: str, kind: Kind, directory: Path, importing: Importing) -> None:
        self._function, self._importing = (name, kind, directory), importing
        self._process: psutil.Popen | None = None
        self.memory = meters.Growth()
        self.seed: int | None = None
        self.cpu_seconds, self.warm = 0.0, False

    @property
    def running(self) -> bool:
        return self._process is not None

    def start(self) -> Any:
        """Import the function, and return its Description."""
        self._process = pipes.start("shotbench.studies.execution.code_process", environment={})
        try:
            with self._importing(self._function[0]):
                return self._ask(*self._function)[0]
        except InputError:
            self.stop()
            raise

    def call(self, arguments: tuple[Any, ...], keywords: dict[str, Any], tries: int = 2) -> Returned:
        if not self.running:
            self.start()
        try:
            returned, cpu_seconds = self._ask(self.seed, arguments, keywords)
        except _KilledError:  # SIGKILL comes from outside, as when memory runs out, so the call may be fine
            if tries == 1:
                raise
            return self.call(arguments, keywords, tries - 1)
        finally:
            if self._process is not None:
                self.memory.measure(self._process)
        self.seed, self.cpu_seconds, self.warm = None, self.cpu_seconds + cpu_seconds, True
        return returned

    def stop(self) -> None:
        if (process := self._process) is not None:
            self._process, self.memory, self.warm = None, meters.Growth(), False
            kill_family(process)
            pipes.close(process)

    def _ask(self, *arguments: Any) -> Any:
        process = self._process
        assert process is not None
        try:
            pipes.send(process.stdin, (self._function[2], arguments))
            answer = pipes.receive(process.stdout)
        except pipes.BROKEN:
            with suppress(psutil.TimeoutExpired):
                process.wait(_GRACE_SECONDS)
            self.stop()
            text = f"it crashed: its process {ending(status := int(process.wait()))}"
            if status == KILLED:
                raise _KilledError(f"{text}; probably {OUT_OF_MEMORY}") from None
            raise RunError(text) from None
        except BaseException:  # half of a message may be left in the pipes
            self.stop()
            raise
        if isinstance(answer, InputError):
            raise answer
        return answer


class _KilledError(RunError):
    pass


@dataclass(frozen=True)
class _HostedCode(Code):
    """Code in another process. Its `function` has the signature and the attributes of the real one."""

    def call(self, /, *arguments: Any, **keywords: Any) -> Returned:
        return self.function(*arguments, **keywords)


class CodeHost:
    """The processes of one worker."""

    def __init__(self, importing: Importing) -> None:
        self._importing = importing
        self._codes: dict[tuple[str, Kind, Path, str], Code] = {}
        self._processes: dict[Code, _Process] = {}
        self._seed: int | None = None

    def load(self, name: str, kind: Kind, directory: Path, label: str = "") -> Code:
        """Load a function that runs in `directory`. Each `label` of it gets a process of its own."""
        if (key := (name, kind, directory, label)) not in self._codes:
            process = _Process(name, kind, directory, self._importing)
            described, process.seed = process.start(), self._seed

            def function(*arguments: Any, **keywords: Any) -> Returned:
                return process.call(arguments, keywords)

            for attribute, value in (described.attributes | {"__signature__": described.signature}).items():
                setattr(function, attribute, value)
            self._codes[key] = code = _HostedCode(function, described.name)
            self._processes[code] = process
        return self._codes[key]

    def is_warm(self, code: Code) -> bool:
        """Return whether the function's present process has finished a call."""
        return self._processes[code].warm

    def seed(self, seed: int) -> None:
        """Let each process seed its global random generators before its next call."""
        self._seed = seed
        for process in self._processes.values():
            process.seed = seed

    @property
    def cpu_seconds(self) -> float:
        return sum(process.cpu_seconds for process in self._processes.values())

    @property
    def resident_bytes(self) -> int:
        return sum(process.memory.now for process in self._processes.values())

    def tidy(self) -> None:
        """Stop the processes whose memory keeps growing, and those for which there is no room.

        Methods run in turns, so it is best to stop the same ones each time. The first always has room.
        """
        for process in self._processes.values():
            if process.memory.leaks():
                process.stop()
        further = [process for process in self._processes.values() if process.running][1:]
        while sum(process.memory.now for process in further) > _MOST_IDLE_BYTES:
            further.pop().stop()
