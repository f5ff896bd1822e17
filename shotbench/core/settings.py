"""The base of every set of named values that users write: scenarios, method parameters, studies."""

import os
import re
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError

from shotbench.core.conversion import as_array, is_tensor
from shotbench.core.errors import InputError, unknown_name


class Settings(BaseModel):
    """Frozen, strictly typed values. Anything wrong raises one InputError that names the key."""

    model_config = ConfigDict(frozen=True, strict=True, extra="forbid", allow_inf_nan=False)

    def __init__(self, /, **values: Any) -> None:
        known = type(self).model_fields
        for key in values:
            if key not in known:
                raise unknown_name("key", key, known)
        try:
            super().__init__(**{key: _plain(key, value) for key, value in values.items()})
        except ValidationError as error:
            raise _explain(type(self), error, values) from None


def user_path(text: str) -> Path:
    return Path(text).expanduser() if text.startswith("~/") else Path(text)


def _plain(key: str, value: Any) -> Any:
    """Arrays, tensors, paths and lists as the plain immutable values that strict validation accepts."""
    if isinstance(value, np.generic | np.ndarray) or is_tensor(value):
        value = (as_array(key, value) if is_tensor(value) else value).tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return tuple(_plain(key, item) for item in value) if isinstance(value, list | tuple) else value


def _explain(model: type[Settings], error: ValidationError, values: dict[str, Any]) -> InputError:
    problem = error.errors()[0]
    cause = problem.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        return cause
    key = str(problem["loc"][0])
    field = model.model_fields[key]
    if problem["type"] == "missing" and key not in values:
        return InputError(f"the key {key!r} is required: {field.description}")
    if get_origin(field.annotation) is Literal:
        return unknown_name(key, values[key], get_args(field.annotation))
    reason = problem["msg"].replace("Input should", "it should").replace("tuple", "list")
    if isinstance(text := values[key], str) and text in ("True", "False", "TRUE", "FALSE"):
        reason = f"write {text.lower()}"
    elif isinstance(text, str) and re.fullmatch(r"\(?[\d.]+( ?[,x×] ?[\d.]+)+\)?", text):
        reason = f"write a list as [{', '.join(re.findall('[0-9.]+', text))}]"
    return InputError(f"{key} = {values[key]!r} is not valid: {reason} ({key}: {field.description})")
