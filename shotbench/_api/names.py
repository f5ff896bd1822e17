"""What there is to choose from."""

from shotbench.core.own_code import Kind, registered
from shotbench.core.registry import Registry
from shotbench.core.scenario import PHANTOMS
from shotbench.formats.containers.toml import read_toml
from shotbench.methods.catalogue import METHODS
from shotbench.metrics.catalogue import METRICS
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
    },
)


def available(kind: str) -> dict[str, str]:
    """List the methods, metrics, phantoms or bundled studies that can be chosen by name.

    Parameters:
        kind: "methods", "metrics", "phantoms" or "studies".

    Returns:
        A dictionary from each name to a short description. It includes the names that installed packages
        register.

    Example:
        >>> import shotbench
        >>> "muse" in shotbench.available("methods")
        True
    """
    return KINDS[kind]()
