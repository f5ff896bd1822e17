"""Leaves out volumes of a case, as the option `skip_volumes` asks."""

from shotbench.core.case import Case
from shotbench.core.errors import InputError
from shotbench.formats.cases.named_arrays import LAYOUT, case_from, datasets_of


def without_volumes(case: Case, skipped: tuple[int, ...]) -> Case:
    volumes = case.acquisition.volumes
    if beyond := [volume for volume in skipped if volume >= volumes]:
        raise InputError(f"skip_volumes lists {beyond[0]}, but the volumes run from 0 to {volumes - 1}")
    if not (kept := [volume for volume in range(volumes) if volume not in skipped]):
        raise InputError("skip_volumes lists every volume, so nothing is left")
    arrays = datasets_of(case)
    return case_from(
        {name: a[kept] if LAYOUT[name][1][:1] == ("volume",) else a for name, a in arrays.items()}
    )
