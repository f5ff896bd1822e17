"""A Python function as a method."""

import inspect

from shotbench.core.acquisition import Acquisition
from shotbench.core.arrays import Array
from shotbench.core.conversion import as_array
from shotbench.core.errors import InputError, RunError, located
from shotbench.plugins.loading import Code
from shotbench.plugins.own_method import OwnMethod, OwnParameters, checked_output, restrictions
from shotbench.recon.method import TimedImage
from shotbench.recon.result import Result

_Parameter = inspect.Parameter


def function_method(name: str, code: Code) -> OwnMethod:
    """Wrap a user's function as a method.

    The function's parameters after the first become the method's parameters. Its attribute `takes` may
    restrict the cases that it gets.
    """

    def solve(scan: Acquisition, parameters: OwnParameters) -> TimedImage:
        returned, seconds, peak_bytes = code.call(scan, **parameters.arguments)
        try:
            image, phase = _image_and_phase(returned)
        except InputError as error:
            raise RunError(str(error)) from None
        return TimedImage(*checked_output(image, phase, scan), seconds, peak_bytes)

    with located(name):
        takes = restrictions("its attribute takes", code.attribute("takes", "both"))
        first, *others = signature(code, "an acquisition", 1)
    named = [p for p in others if p.kind in (_Parameter.POSITIONAL_OR_KEYWORD, _Parameter.KEYWORD_ONLY)]
    return OwnMethod(
        name=name,
        summary=code.summary,
        solve=solve,
        **takes,
        arguments=tuple(p.name for p in named),
        required={p.name: "the function has no default for it" for p in named if p.default is p.empty},
        any_argument=any(p.kind is _Parameter.VAR_KEYWORD for p in (first, *others)),
    )


def _image_and_phase(returned: object) -> tuple[Array | None, Array | None]:
    """Split what a function returned. A list of two arrays of one shape holds two volumes, and no phase."""
    if isinstance(returned, Result):
        returned = returned.image, returned.shot_phase
    if isinstance(returned, tuple) and len(returned) == 1:
        returned = returned[0]
    if isinstance(returned, tuple | list) and len(returned) == 2:
        image, phase = (
            None if part is None else as_array(name, part)
            for name, part in zip(("its image", "its shot phase"), returned, strict=True)
        )
        if isinstance(returned, tuple) or image is None or phase is None or image.shape != phase.shape:
            return image, phase
    return None if returned is None else as_array("its image", returned), None


def signature(code: Code, what: str, count: int) -> list[_Parameter]:
    """Return a function's parameters, after checking that it takes `what` as its first `count` arguments."""
    try:
        found = code.signature
    except ValueError:  # a compiled function may have no signature
        return [
            _Parameter("arguments", _Parameter.VAR_POSITIONAL),
            _Parameter("keys", _Parameter.VAR_KEYWORD),
        ]
    try:
        found.bind_partial(*[None] * count)
    except TypeError:
        raise InputError(f"must take {what} first, but takes {found}") from None
    return list(found.parameters.values())
