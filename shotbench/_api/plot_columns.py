"""Turns the results that a user passes to `plot` into named images of one slice."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from shotbench._api.plot_options import Choice
from shotbench.core.acquisition import Acquisition
from shotbench.core.arguments import InputTypeError
from shotbench.core.arrays import Array, checked, with_all_axes
from shotbench.core.case import Case
from shotbench.core.conversion import as_array
from shotbench.core.errors import InputError, located
from shotbench.core.gradients import B0_THRESHOLD
from shotbench.formats.volume_choice import without_volumes
from shotbench.methods.catalogue import METHODS
from shotbench.recon.pipeline import run_method
from shotbench.recon.result import Result


@dataclass(frozen=True, eq=False)
class Column:
    """One image in the chosen slice.

    Attributes:
        image: the magnitude (y, x) of the chosen volume. For tensor maps it is (volume, y, x).
        phase: (shot, y, x), the shot phase of that volume, if it is known.
    """

    name: str
    image: Array
    phase: Array | None = None


def named_results(results: Iterable[object]) -> list[tuple[str, object]]:
    """Name each result by its key, or else by its method and the parameters that set it apart."""
    found = list(_flattened(results))
    unnamed = [value for name, value in found if name is None and isinstance(value, Result)]
    named = []
    for position, (name, value) in enumerate(found, start=1):
        if name is None:
            name = _result_name(value, unnamed) if isinstance(value, Result) else f"Image {position}"
        named.append((name, value))
    return named


def column_of(name: str, value: object, shape: tuple[int, int, int, int], choice: Choice) -> Column:
    """Cut the chosen slice out of a Result, an array or a tensor, for a case with images of `shape`."""
    if not isinstance(value, Result) and as_array(name, value).dtype.kind not in "biufc":
        raise InputTypeError(
            f"{name} must be a Result, an array or a tensor, or a dictionary of these by name, "
            f"not {type(value).__name__}"
        )
    array = as_array(name, with_all_axes(value.image if isinstance(value, Result) else value, shape))
    if choice.quantity == "magnitude" and array.shape != shape:
        one_volume = as_array(name, with_all_axes(array, shape[1:]))
        if one_volume.shape == shape[1:]:
            return Column(name, _magnitude(one_volume[choice.slice]))
    axes = dict(zip(("volume", "slice", "y", "x"), shape, strict=True))
    if array.shape != shape or choice.quantity != "magnitude":
        return Column(name, _magnitude(checked(name, array, "complex", finite=True, **axes)[:, choice.slice]))
    phase = value.shot_phase if isinstance(value, Result) else None
    phase = None if phase is None else phase[choice.volume, :, choice.slice]
    return Column(name, _magnitude(array[choice.volume, choice.slice]), phase)


def preview(scan: Acquisition, choice: Choice) -> Column:
    """Reconstruct the chosen volume by SENSE, so that a case without truth or results has an image."""
    if choice.quantity != "magnitude":
        raise InputError(f"the case has no truth, so {choice.quantity} needs a reconstructed image")
    is_b0 = scan.bvals <= B0_THRESHOLD
    # The coil maps may have to come from a b=0 volume.
    kept = np.union1d(np.flatnonzero(is_b0), [choice.volume]) if is_b0.any() else np.arange(scan.volumes)
    part = without_volumes(Case(scan), tuple(np.setdiff1d(range(scan.volumes), kept))).acquisition
    with located("the case has no truth to show, and it cannot be reconstructed"):
        image = run_method(METHODS["sense"], METHODS["sense"].configure({}), part).image
    return Column("SENSE, without phase correction", image[kept.tolist().index(choice.volume), choice.slice])


def by_name(columns: list[Column]) -> dict[str, Column]:
    """Return the columns by name. A name that repeats gets a number."""
    found: dict[str, Column] = {}
    for column in columns:
        names = [column.name, *(f"{column.name} ({count + 2})" for count in range(len(columns)))]
        found[next(name for name in names if name not in found)] = column
    return found


def _flattened(results: Iterable[object]) -> Iterator[tuple[str | None, object]]:
    for result in results:
        if isinstance(result, Mapping):
            yield from ((" ".join(str(name).split()), value) for name, value in result.items())
        elif isinstance(result, list | tuple) and any(isinstance(item, Result | Mapping) for item in result):
            yield from _flattened(result)
        else:
            yield None, result


def _result_name(result: Result, everyone: list[Result]) -> str:
    others = [other.parameters for other in everyone if other.method == result.method]
    apart = [
        f"{key}={value}"
        for key, value in result.parameters.items()
        if any(str(other.get(key)) != str(value) for other in others)
    ]
    return ", ".join([result.method, *apart])


def _magnitude(array: Array) -> Array:
    return np.abs(array.astype(np.result_type(array, np.float32)))
