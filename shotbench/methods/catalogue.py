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
    sense,
    shot_llr,
)
from shotbench.methods.method import Method

_MODULES = (sense, known_phase, muse, mussels, coil_mussels, shot_llr, joint_phase, llr, cg_sense, kq_cs)
METHODS: Registry[Method] = Registry("method", {m.name: m for module in _MODULES for m in module.METHODS})
