"""Every method, by name."""

from shotbench.core.registry import Registry
from shotbench.methods import (
    cg_sense,
    coil_mussels,
    joint_phase,
    known_phase,
    kq_cs,
    llr,
    muse,
    mussels,
    rank_mussels,
    sense,
    shot_llr,
)
from shotbench.methods.method import Method
from shotbench.methods.unrolled import method as unrolled

_MODULES = (
    sense,
    known_phase,
    muse,
    mussels,
    coil_mussels,
    rank_mussels,
    shot_llr,
    joint_phase,
    llr,
    unrolled,
    cg_sense,
    kq_cs,
)
METHODS: Registry[Method] = Registry("method", {m.name: m for module in _MODULES for m in module.METHODS})
