"""Turns a study that is given as Python objects into the plain values that a study file would hold."""

import os
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np

from shotbench.core.acquisition import Acquisition
from shotbench.core.arguments import InputTypeError
from shotbench.core.case import Case
from shotbench.core.scenario import Scenario, given_keys
from shotbench.formats.writers import write_any_case
from shotbench.plugins.sent_objects import FILE_NAME, Outbox, plain_name

# What a callable is, by the key under which it stands.
_KINDS = {"name": "method", "metrics": "metric", "tuning_metric": "metric", "phantom": "phantom"}


def plain_study(study: Mapping[str, Any], outbox: Outbox) -> dict[str, Any]:
    """Return the study's keys as TOML would give them. A key whose value is None is left out."""
    plain: dict[str, Any] = {}
    for key, value in study.items():
        if value is None:
            continue
        if key == "methods":
            plain[key] = plain_methods(value, outbox)
        elif key == "parameters" and isinstance(value, Mapping):
            plain[key] = _parameters(value, outbox)
        elif key == "reference":
            (plain[key],) = plain_methods([value], outbox)
        elif key in ("cases", "tuning_cases") and isinstance(value, list | tuple):
            plain[key] = [_case(case, f"case {n}", outbox) for n, case in enumerate(value, start=1)]
        elif key in ("experiments", "sizes") and isinstance(value, Mapping):
            plain[key] = {
                str(name): plain_study(table, outbox)
                if isinstance(table, Mapping)
                else _plain(table, key, outbox)
                for name, table in value.items()
            }
        else:
            plain[str(key)] = _plain([value] if key == "metrics" and callable(value) else value, key, outbox)
    return plain


def plain_methods(methods: Any, outbox: Outbox) -> list[Any]:
    """Return a list of methods, in which each callable has a name that can be loaded, and its own label."""
    if isinstance(methods, Mapping) and not methods.keys() & {"name", "command"}:
        methods = [
            {**(method if isinstance(method, Mapping) else {"name": method}), "label": label}
            for label, method in methods.items()
        ]
    single = isinstance(methods, str | Mapping) or callable(methods) or not isinstance(methods, Iterable)
    tables = [{"name": item} if callable(item) else item for item in ([methods] if single else methods)]
    taken = [t.get("label", t.get("name")) if isinstance(t, Mapping) else t for t in tables]
    plain = []
    for table in tables:
        if not isinstance(table, Mapping):
            plain.append(_plain(table, "methods", outbox))
            continue
        if callable(table.get("name")) and table.get("label") is None:
            label = _label(table["name"])
            labels = (label, *(f"{label} {number + 2}" for number in range(len(taken))))
            taken.append(free := next(text for text in labels if text not in taken))
            table = {**table, "label": free}
        plain.append(_parameters(table, outbox))
    return plain


def _parameters(table: Mapping[str, Any], outbox: Outbox) -> dict[str, Any]:
    """Convert a method's table. Refuse a parameter that would reach the method as something else."""

    def check(value: object, key: str) -> None:
        if isinstance(value, np.ndarray | range) or value is None:
            raise _not_plain(value, key)
        if isinstance(value, Mapping) and not all(isinstance(name, str) for name in value):
            raise _not_plain(next(name for name in value if not isinstance(name, str)), f"a key of {key}")
        if isinstance(value, Mapping | list | tuple):
            for item in value.values() if isinstance(value, Mapping) else value:
                check(item, key)

    for key, value in table.items():
        if value is not None and key not in ("tune", "train_on"):
            check(value, key)
    return {key: None if value is None else _plain(value, key, outbox) for key, value in table.items()}


def _label(function: Callable[..., Any]) -> str:
    """Return a label such as `mine`, or `mine(weight=0.1)` for a partial."""
    keywords = function.keywords.items() if isinstance(function, partial) else ()
    short = [
        f"{k}={v}"
        for k, v in keywords
        if isinstance(v, int | float) or (isinstance(v, str) and v.isidentifier())
    ]
    return plain_name(function) + f"({', '.join(short)})" * bool(short)


def _case(case: object, label: str, outbox: Outbox) -> Any:
    if isinstance(case, Mapping) and isinstance(case.get("path"), Case | Acquisition):
        return _plain(
            {**_case(case["path"], label, outbox), **{k: case[k] for k in case if k != "path"}},
            "cases",
            outbox,
        )
    if not isinstance(case, Case | Acquisition):
        return _plain(case, "cases", outbox)
    path = outbox.new_file(f"{FILE_NAME}.h5")
    write_any_case(path, case if isinstance(case, Case) else Case(case), "hdf5")
    return {"path": str(path), "label": label}


def _plain(value: Any, key: str, outbox: Outbox) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, str | int | float):
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Scenario):
        value = given_keys(value)
    if isinstance(value, Mapping):
        return {str(k): _plain(item, k, outbox) for k, item in value.items() if item is not None}
    if isinstance(value, list | tuple | range) or (isinstance(value, np.ndarray) and value.ndim == 1):
        return [_plain(item, key, outbox) for item in value]
    if callable(value) and key in _KINDS:
        return outbox.name_of(value, _KINDS[key])
    raise _not_plain(value, key)


def _not_plain(value: object, key: str) -> InputTypeError:
    return InputTypeError(
        f"{key} contains a value of type {type(value).__name__}, but a study takes numbers, text, lists and "
        "dictionaries there. To give another object to your method, use functools.partial"
    )
