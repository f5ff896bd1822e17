"""Runs a program without a shell, and afterwards ends all processes that it started."""

import os
import re
import signal
import subprocess
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryFile
from time import perf_counter

import psutil

from shotbench.core.errors import RunError

ONE_THREAD = dict.fromkeys(
    [f"{pool}_NUM_THREADS" for pool in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMEXPR", "NUMBA", "JULIA")], "1"
) | {"VECLIB_MAXIMUM_THREADS": "1"}

KILLED = -getattr(signal, "SIGKILL", 9)
"""The exit status of a process that was killed, as by the system when memory runs out."""

_POLL_SECONDS = 0.05
_LAST_BYTES = 600
_CONTROLS = re.compile(r"\x1b\[[\d;]*\w|[\x00-\x1f]")


@dataclass(frozen=True)
class Usage:
    """A program's time and memory. `last_words` is the end of its output, formatted to follow a message."""

    seconds: float
    peak_bytes: int
    last_words: str


def run_command(command: list[str], directory: Path, timeout: float) -> Usage:
    name, peak = Path(command[0]).name, 0
    family: dict[psutil.Process, None] = {}
    with TemporaryFile() as log:
        start = perf_counter()
        try:
            process = psutil.Popen(
                command,
                cwd=directory,
                env=os.environ | ONE_THREAD,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )
        except (OSError, ValueError) as error:
            raise RunError(f"{name} cannot be started: {error}") from None
        try:
            while (status := process.poll()) is None and perf_counter() - start < timeout:
                with suppress(psutil.Error):
                    family |= dict.fromkeys(members := [process, *process.children(recursive=True)])
                    peak = max(peak, sum(member.memory_info().rss for member in members))
                with suppress(psutil.TimeoutExpired):
                    process.wait(_POLL_SECONDS)
            seconds = perf_counter() - start
        finally:
            kill_family(process, family)
            process.wait()
        log.seek(max(log.seek(0, os.SEEK_END) - _LAST_BYTES, 0))
        printed = " ".join(_CONTROLS.sub(" ", log.read().decode(errors="replace")).split())
    last_words = f"; it printed: {printed}" if printed else ""
    if status is None:
        raise RunError(f"{name} {timed_out(timeout)}{last_words}")
    if status != 0:
        raise RunError(f"{name} {ending(status)}{last_words}")
    return Usage(seconds, peak, last_words)


def kill_family(process: psutil.Process, known: Iterable[psutil.Process] = ()) -> None:
    """Kill a process and its descendants.

    `known` lists descendants, in the order they were found, that may since have lost their parent. Parents
    are killed first, because a parent that outlives its child could continue and write an incomplete result.
    """
    members = [process, *known]
    with suppress(psutil.Error):
        members += process.children(recursive=True)
    for member in dict.fromkeys(members):
        with suppress(psutil.Error):
            member.kill()


def timed_out(seconds: float) -> str:
    return f"did not end within its timeout of {seconds:g} s"


def ending(status: int) -> str:
    if status >= 0:
        return f"exited with status {status}"
    with suppress(ValueError):
        return f"was killed by {signal.Signals(-status).name}"
    return f"was killed by signal {-status}"
