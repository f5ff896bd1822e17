"""A worker's process. Jobs come in on standard input, and messages go out on standard output.

Both are pickles. Only the parent process holds the other ends of the pipes.
"""

import os
import pickle
import shutil
import signal
import sys
from queue import SimpleQueue
from threading import Thread
from typing import BinaryIO


def main() -> None:
    incoming, outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # A user's code may print or read input, so keep it away from the pipes.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    # A forked process must not keep the pipes open, or the parent would not notice when this process dies.
    if hasattr(os, "register_at_fork"):
        pipes = incoming.fileno(), outgoing.fileno()
        os.register_at_fork(after_in_child=lambda: [os.dup2(0, pipe) for pipe in pipes])
    jobs: SimpleQueue[bytes] = SimpleQueue()
    Thread(target=_listen, args=(incoming, jobs, sys.argv[1]), daemon=True).start()

    def send(message: object) -> None:
        sys.stdout.flush()
        pickle.dump(message, outgoing)
        outgoing.flush()

    from shotbench.studies.execution.job_runner import JobRunner

    runner = JobRunner(lambda stage, seconds: send((stage, seconds)))
    while True:
        send(runner.perform(pickle.loads(jobs.get())))


def _listen(incoming: BinaryIO, jobs: SimpleQueue[bytes], scratch: str) -> None:
    """Queue incoming jobs. When the parent is gone, even by kill -9, end this process and its children."""
    try:
        while True:
            jobs.put(pickle.load(incoming))
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        if hasattr(os, "killpg"):
            os.killpg(os.getpid(), signal.SIGKILL)
        os._exit(1)


if __name__ == "__main__":
    main()
