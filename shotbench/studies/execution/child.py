"""A worker's process. It receives jobs, and sends back each stage that begins and then the result.

Its arguments are its temporary folder and, where the system can fork, the number of the lifeline. That is
a pipe into which nothing is written, and which closes when the parent ends, even by kill -9.
"""

import os
import shutil
import signal
import sys
from contextlib import suppress
from typing import NoReturn

from shotbench.studies.execution import pipes


def main() -> None:
    scratch, *lifeline = sys.argv[1:]
    incoming, outgoing = pipes.to_parent()
    # A thread could not watch the lifeline while compiled code holds the GIL, so a process does.
    if lifeline and os.fork() == 0:
        os.read(int(lifeline[0]), 1)
        _end(scratch)

    from shotbench.studies.execution.job_runner import JobRunner

    runner = JobRunner(lambda stage, seconds: pipes.send(outgoing, (stage, seconds)))
    with suppress(EOFError, BrokenPipeError):
        while True:
            pipes.send(outgoing, runner.perform(pipes.receive(incoming)))
    _end(scratch)


def _end(scratch: str) -> NoReturn:
    """End the worker and all processes that it has started."""
    shutil.rmtree(scratch, ignore_errors=True)
    if hasattr(os, "killpg"):
        os.killpg(0, signal.SIGKILL)
    os._exit(1)


if __name__ == "__main__":
    main()
