"""Every method, by name."""

from shotbench.core.registry import Registry
from shotbench.methods import irls_mussels, known_phase, muse, sense
from shotbench.methods.method import Method

METHODS: Registry[Method] = Registry(
    "method", {module.METHOD.name: module.METHOD for module in (sense, known_phase, muse, irls_mussels)}
)
