"""How shotbench's own processes talk: pickles on the standard input and output of the child."""

import os
import pickle
import subprocess
import sys
from contextlib import suppress
from typing import Any, BinaryIO

import psutil

from shotbench.plugins.places import PACKAGE
from shotbench.plugins.processes import ONE_THREAD

# With protocol 5, an array that is read-only here would arrive read-only.
_PROTOCOL = 4
BROKEN = (EOFError, OSError, ValueError, pickle.UnpicklingError)
"""What `send` and `receive` raise when the other process has ended."""


def start(module: str, *arguments: str, environment: dict[str, str], **options: Any) -> psutil.Popen:
    """Start `python -m module` with one thread, and with the import path and bytecode of this process."""
    search = os.pathsep.join([*(os.path.abspath(entry) for entry in sys.path), str(PACKAGE.parent)])  # noqa: PTH100
    return psutil.Popen(
        [sys.executable, "-P", "-X", f"pycache_prefix={sys.pycache_prefix or ''}", "-m", module, *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | ONE_THREAD | {"PYTHONPATH": search} | environment,
        **options,
    )


def close(process: psutil.Popen) -> None:
    """Wait for a process that was killed, and close its pipes."""
    process.wait()
    for pipe in (process.stdin, process.stdout):
        with suppress(OSError):
            pipe.close()


def to_parent() -> tuple[BinaryIO, BinaryIO]:
    """In the child, return the incoming and the outgoing pipe."""
    incoming, outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # A user's code may print or read input, so keep it away from the pipes.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    # A forked process must not keep the pipes open, or the parent would not notice when this process dies.
    if hasattr(os, "register_at_fork"):
        numbers = incoming.fileno(), outgoing.fileno()
        os.register_at_fork(after_in_child=lambda: [os.dup2(0, number) for number in numbers])
    return incoming, outgoing


def send(pipe: BinaryIO, message: object) -> None:
    pickle.dump(message, pipe, _PROTOCOL)
    pipe.flush()


def receive(pipe: BinaryIO) -> Any:
    return pickle.load(pipe)
