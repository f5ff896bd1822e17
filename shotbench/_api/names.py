"""What there is to choose from."""

from shotbench.core.registry import Registry
from shotbench.core.scenario import PHANTOMS
from shotbench.formats.toml import read_toml
from shotbench.methods.catalogue import METHODS
from shotbench.metrics.catalogue import METRICS
from shotbench.studies.study import bundled_studies

KINDS = Registry(
    "kind",
    {
        "methods": lambda: {name: "Oracle. " * m.oracle + m.summary for name, m in METHODS.items()},
        "metrics": lambda: {name: metric.summary for name, metric in METRICS.items()},
        "phantoms": lambda: dict(PHANTOMS),
        "studies": lambda: {name: read_toml(path)["description"] for name, path in bundled_studies().items()},
    },
)


def available(kind: str) -> dict[str, str]:
    """The names of all "methods", "metrics", "phantoms" or "studies", each with a line about it."""
    return KINDS[kind]()
