"""Keeps a warning that does not concern the user out of notebooks."""

import warnings
from contextlib import suppress
from importlib import import_module


def quieten_progress_bars() -> None:
    """Import tqdm before SigPy and dipy do. In a notebook it asks for ipywidgets, which we do not need."""
    with warnings.catch_warnings(), suppress(ImportError):
        warnings.filterwarnings("ignore", "IProgress not found")
        import_module("tqdm.auto")
