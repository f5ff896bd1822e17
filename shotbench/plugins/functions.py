"""A Python function as a method."""

import inspect
from copy import deepcopy
from time import perf_counter

from shotbench.core.acquisition import Acquisition
from shotbench.core.errors import InputError, located
from shotbench.plugins.loading import Code
from shotbench.plugins.own_method import OwnMethod, OwnParameters, checked_output
from shotbench.recon.method import TimedImage
from shotbench.recon.result import Result

_Parameter = inspect.Parameter


def function_method(name: str, code: Code) -> OwnMethod:
    """Wrap a user's function as a method.

    The function's parameters after the first become the method's parameters. Its attribute `takes` may
    restrict it to Cartesian ("lines") or non-Cartesian ("trajectory") data.
    """

    def solve(scan: Acquisition, parameters: OwnParameters) -> TimedImage:
        # Pass copies, since other methods get the same arrays and the function may change them in place.
        own, arguments = deepcopy((scan, parameters.arguments))
        start = perf_counter()
        returned = code(own, **arguments)
        seconds = perf_counter() - start
        if isinstance(returned, Result):
            returned = returned.image, returned.shot_phase
        image, phase = returned if isinstance(returned, tuple) and len(returned) == 2 else (returned, None)
        return TimedImage(*checked_output(image, phase, scan), seconds)

    with located(name):
        takes = getattr(code.function, "takes", "both")
        if takes not in ("lines", "trajectory", "both"):
            raise InputError(f'its attribute takes must be "lines", "trajectory" or "both", not {takes!r}')
        first, *others = signature(code, "an acquisition", 1)
    named = [p for p in others if p.kind in (_Parameter.POSITIONAL_OR_KEYWORD, _Parameter.KEYWORD_ONLY)]
    return OwnMethod(
        name=name,
        summary=code.summary,
        solve=solve,
        takes=takes,  # type: ignore[arg-type]
        arguments=tuple(p.name for p in named),
        required={p.name: "the function has no default for it" for p in named if p.default is p.empty},
        any_argument=any(p.kind is _Parameter.VAR_KEYWORD for p in (first, *others)),
    )


def signature(code: Code, what: str, count: int) -> list[_Parameter]:
    """Return a function's parameters, after checking that it takes `what` as its first `count` arguments."""
    try:
        found = inspect.signature(code.function)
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
