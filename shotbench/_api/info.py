"""What a file holds, and what had to be assumed to read it."""

import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from shotbench._api.convert import holds_image
from shotbench.core.errors import DataWarning, InputError
from shotbench.formats import readers
from shotbench.formats.options import ReadOptions, given
from shotbench.formats.raw.supplements import GRADIENT_FIX, GRADIENT_KEYS
from shotbench.formats.summary.cases import case_rows
from shotbench.formats.summary.images import add_image_rows
from shotbench.formats.summary.inventory import inventory_rows


@dataclass
class Description:
    """The facts about a file by name, what was assumed or looks wrong, and why reading failed if it did."""

    rows: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    refusal: InputError | None = None


def describe(path: Path, values: dict[str, Any]) -> Description:
    """Describe a file, or the middle case of a folder. Only one group of slices is read."""
    options, found = ReadOptions(**values), Description()
    if path.is_dir():
        from shotbench._api.folder_recon import cases_in

        paths = cases_in(path, options, [])
        found.rows["folder"] = f"{len(paths)} case file(s), from {paths[0].name} to {paths[-1].name}"
        path = paths[len(paths) // 2]
    if path.is_file():
        found.rows["file"] = f"{path}, {_size(path.stat().st_size)}"
    try:
        if holds_image(path, values):
            if values:
                raise InputError(f"{path}: is an image, so the option {next(iter(values))} does not apply")
            add_image_rows(path, found.rows, found.notes)
        else:
            _add_case(path, options, found)
    except InputError as error:
        found.refusal = error
        if "matrix" not in found.rows:
            found.rows |= inventory_rows(path)
    return found


def _add_case(path: Path, options: ReadOptions, found: Description) -> None:
    found.rows["format"] = readers.reader_of(path).name
    if others := readers.case_files(path, options)[1:]:
        found.rows["other files"] = ", ".join(other.name for other in others)
    try:
        _add_group(path, options, found)
    except InputError as error:
        # B-values are what raw data lacks most often, and everything else can be described without them.
        if GRADIENT_FIX in str(error) and not set(given(options)) & set(GRADIENT_KEYS):
            _add_group(path, options.model_copy(update={"bvalue": 1000.0}), found)
            found.rows["gradients"] = "not known"
        raise


def _add_group(path: Path, options: ReadOptions, found: Description) -> None:
    contents = readers.open_cases(path, options)
    groups, group = contents.groups, contents.groups[len(contents.groups) // 2]
    found.rows["groups"] = (
        f"{len(groups)}, numbered {readers.listed(groups)}; the rows below describe group {group}"
        if len(groups) > 1
        else f"only group {group} is read"
        if options.group is not None
        else "1" + f", with the number {group}" * (group > 0)
    )
    with warnings.catch_warnings(record=True, action="always", category=DataWarning) as doubts:
        try:
            found.rows |= case_rows(contents.read(group))
        finally:
            found.notes = list(dict.fromkeys(contents.notes))
    found.notes += [str(doubt.message).removeprefix(f"{path}: ") for doubt in doubts or ()]


def _size(count: int) -> str:
    units = {"GB": 1e9, "MB": 1e6, "kB": 1e3}
    return next(
        (f"{count / size:.3g} {name}" for name, size in units.items() if count >= size), f"{count} bytes"
    )
