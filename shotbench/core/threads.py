"""One BLAS thread while we compute.

The matrices here are small, and NumPy and SciPy each bring a pool of threads that spin against the
other's: on two cores, IRLS takes twice as long with them as without. One thread also makes results
independent of the machine's core count. Studies use the cores through processes.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from threading import Lock

import scipy.linalg  # noqa: F401  (its BLAS must be loaded before the pools are looked up)
from threadpoolctl import ThreadpoolController

_pools = cache(ThreadpoolController)
_lock = Lock()
_limit = ExitStack()
_users = 0


@contextmanager
def one_thread() -> Iterator[None]:
    """The limit holds for the whole process, so the last caller to leave is the one to lift it."""
    global _users
    with _lock:
        if _users == 0:
            _limit.enter_context(_pools().limit(limits=1, user_api="blas"))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if _users == 0:
                _limit.close()
