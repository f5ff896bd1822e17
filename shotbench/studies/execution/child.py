"""A worker's process. Jobs come in on standard input, and messages go out on standard output.

Both are pickles, on pipes that only the process that started this one holds.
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
    # A user's code may print, or wait for a key.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    # A process that it forks must not keep the pipes open, or this one's death would go unseen.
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

    bench = JobRunner(lambda stage, seconds: send((stage, seconds)))
    while True:
        send(bench.perform(pickle.loads(jobs.get())))


def _listen(incoming: BinaryIO, jobs: SimpleQueue[bytes], scratch: str) -> None:
    """Once the other end is gone, even by kill -9, this process ends with all that it started."""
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
