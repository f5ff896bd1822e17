"""What there is to choose from."""

from pathlib import Path

from shotbench.core.errors import InputError, expect_type
from shotbench.core.key_help import key_help
from shotbench.core.own_code import Kind, registered
from shotbench.core.registry import Registry
from shotbench.core.scenario import PHANTOMS, Scenario
from shotbench.core.settings import Settings
from shotbench.formats.containers.toml import read_toml
from shotbench.methods.catalogue import METHODS
from shotbench.metrics.catalogue import METRICS
from shotbench.plugins.own_method import OwnMethod
from shotbench.plugins.recipes import Recipe
from shotbench.recon.parameters import Parameters
from shotbench.studies.spec.study import bundled_studies


def _with_registered(kind: Kind, built_in: dict[str, str]) -> dict[str, str]:
    """Listing imports no one's code."""
    return built_in | {
        name: f"Installed: {code}" for name, code in registered(kind).items() if name not in built_in
    }


KINDS = Registry(
    "kind",
    {
        "methods": lambda: _with_registered(
            "methods", {n: "Oracle. " * m.oracle + m.summary for n, m in METHODS.items()}
        ),
        "metrics": lambda: _with_registered(
            "metrics", {name: metric.summary for name, metric in METRICS.items()}
        ),
        "phantoms": lambda: _with_registered("phantoms", PHANTOMS),
        "studies": lambda: {name: read_toml(path)["description"] for name, path in bundled_studies().items()},
        "scenario": lambda: _described(Scenario, Scenario()),
    },
)


def available(kind: str, method: str | None = None) -> dict[str, str]:
    """List what can be chosen by name: methods, metrics, phantoms, studies, scenario keys or parameters.

    Parameters:
        kind: "methods", "metrics", "phantoms", "studies", or "scenario" for the keys of a Scenario.
        method: with the kind "methods", the name of a method whose parameters are to be listed.

    Returns:
        A dictionary from each name to a short description. It includes the names that installed packages
        register. The description of a key or a parameter ends with its values and its default.

    Example:
        >>> import shotbench
        >>> "muse" in shotbench.available("methods")
        True
        >>> shotbench.available("scenario")["coils"]
        'the number of receive coils [integer ≥ 1, ≤ 128; default: 32]'
        >>> "weight" in shotbench.available("methods", "muse")
        True
    """
    names = KINDS[kind]
    if method is None:
        return names()
    if kind != "methods":
        raise InputError(f"only methods have parameters to list, so {method!r} cannot follow {kind!r}")
    expect_type("method", method, str, '"muse"')
    return _parameters(method)


def _parameters(name: str) -> dict[str, str]:
    """List a method's own parameters first, and then those that all methods share."""
    shared, method = _described(Parameters, Parameters()), Recipe(name, Path.cwd()).method()
    if isinstance(method, OwnMethod):
        own = {
            key: "an argument of your code" + " [required]" * (key in method.required)
            for key in method.arguments
        }
        return own | {key: shared[key] for key in method.keys if key not in own}
    described = _described(method.parameters, method.configure({}))
    return dict(sorted(described.items(), key=lambda item: item[0] in shared))


def _described(model: type[Settings], defaults: Settings) -> dict[str, str]:
    return {
        key.name: f"{key.meaning} [{key.values}; default: {key.default or 'not set'}]".replace("`", "")
        for key in key_help(model, defaults.model_dump())
    }
