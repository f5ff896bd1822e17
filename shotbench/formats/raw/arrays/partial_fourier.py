"""Places the stored lines of an array in the matrix, where the lines that were not acquired are missing."""

import numpy as np

from shotbench.calibration.echo_position import coil_power, echo_on_grid
from shotbench.core.acquisition import PADDING
from shotbench.core.arrays import Array
from shotbench.core.errors import InputError
from shotbench.core.scenario import pair
from shotbench.formats.options import ReadOptions
from shotbench.formats.stored_array import Shape


def matrix_of(stored: Shape, options: ReadOptions, maps: Shape | None) -> tuple[int, int]:
    """Return the matrix for k-space whose `stored` size is (line, sample). `maps` is the size of the maps."""
    (count, samples), centre = stored, options.centre_line
    if options.matrix is not None:
        ny, nx = pair(options.matrix)
    elif options.ramp_times_us is not None and maps is None:
        raise InputError("is sampled on the ramps, so the image size is unknown; give matrix")
    else:
        ny = count if centre is None else max(2 * centre, 2 * (count - centre) - count % 2)
        ny = maps[0] if maps is not None and count < maps[0] < 2 * count else ny
        nx = samples if maps is None or options.ramp_times_us is None else maps[1]
    if centre is not None and centre >= count:
        raise InputError(f"has the lines 0 to {count - 1}, so centre_line = {centre} is out of range")
    first = 0 if centre is None else ny // 2 - centre
    if first < 0 or first + count > ny:
        where = "" if centre is None else f" with centre_line = {centre}"
        raise InputError(f"has {count} lines, which{where} do not fit into a matrix of {ny} lines")
    return ny, nx


def first_line(
    kspace: Array, lines: Array, count: int, ny: int, options: ReadOptions, notes: list[str]
) -> int:
    """Return the row of the matrix at which the `count` stored lines begin.

    Without `centre_line`, the missing lines lie before the stored ones, after them, or equally on both sides.
    The echo shows which.
    """
    if options.centre_line is not None:
        return ny // 2 - options.centre_line
    if count == ny:
        return 0
    volume = int(np.argmax([np.abs(part).max() for part in kspace]))
    acquired = lines[volume] != PADDING
    echo = echo_on_grid(coil_power(kspace[volume], axis=1)[acquired], lines[volume][acquired])
    choices = {ny - count: "before them", 0: "after them"}
    both = ny // 2 - count // 2
    choices.setdefault(both, "on both sides")
    first = None if echo is None else min(choices, key=lambda first: abs(first + echo.position[0] - ny // 2))
    if first is None or (first == both and options.matrix is None):
        raise InputError(
            f"has {count} lines, but the {'matrix has' if options.matrix else 'coil maps have'} {ny}. "
            "If this is partial Fourier, give the number of the line ky = 0 as centre_line"
        )
    notes.append(
        f"has {count} of {ny} lines, and the echo shows that the others lie {choices[first]}; "
        "centre_line sets another position"
    )
    return first
