"""Undoes what the import of a user's module does to the settings of the process that reads a study."""

import os
import warnings
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from pathlib import Path

import numpy as np


@contextmanager
def settings_restored() -> Iterator[None]:
    """Restore the working folder, the environment, the warning filters and NumPy's handling of errors.

    Workers inherit the first two. Each user's function is imported again in its own process, where its
    settings stay.
    """
    environment = dict(os.environ)
    try:
        with chdir(Path.cwd()), warnings.catch_warnings(), np.errstate(**np.geterr()):
            yield
    finally:
        for name in os.environ.keys() - environment.keys():
            del os.environ[name]
        os.environ.update({name: text for name, text in environment.items() if os.environ.get(name) != text})
