"""Finds the group's number, and the files that go with the k-space, from the names that the authors use."""

import re
from pathlib import Path

from shotbench.formats.files import in_any_case
from shotbench.formats.options import ReadOptions
from shotbench.formats.raw.supplements import GRADIENT_KEYS, with_sidecars


def group_in_name(path: Path) -> int | None:
    found = re.search(r"kdat_slice_(\d+)", path.name, re.IGNORECASE)
    return None if found is None else int(found[1])


def with_own_files(path: Path, options: ReadOptions) -> ReadOptions:
    """Return `options`, with the unset file options filled from the files beside NAME_kdat_REST."""
    options = with_sidecars(path, options)
    if (parts := re.fullmatch(r"(.*)kdat(.*)", path.name, re.IGNORECASE)) is None:
        return options
    start, rest = parts.groups()
    variant = re.sub(r"^_slices?(_\d+)?", "", rest)
    names = {
        "maps_file": [f"{start}{word}{variant}" for word in ("coils", "coil", "coils_reord")],
        "navigator_file": [f"{start}navi{rest}"],
    }
    if all(getattr(options, key) is None for key in GRADIENT_KEYS):
        names["gradient_file"] = [f"{start}dvs{variant}"]
    found = {}
    for key, choices in names.items():
        files = [file for name in choices if (file := in_any_case(path.with_name(name))).is_file()]
        if files and getattr(options, key) is None:
            found[key] = str(files[0])
    return options.model_copy(update=found)
