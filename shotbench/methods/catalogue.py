"""Every method, by name."""

from shotbench.core.registry import Registry
from shotbench.methods.baselines import oracles, sense
from shotbench.methods.learned import unrolled_admm
from shotbench.methods.low_rank import coil_mussels, mussels, rank_mussels, shot_llr
from shotbench.methods.multi_volume import kq_cs, llr, spa_llr
from shotbench.methods.phase_based import joint_phase, joint_robust, julep, muse, pocs_ice
from shotbench.methods.spiral import cg_sense
from shotbench.recon.method import Method

_MODULES = (
    sense,
    oracles,
    muse,
    pocs_ice,
    mussels,
    coil_mussels,
    rank_mussels,
    shot_llr,
    julep,
    joint_phase,
    joint_robust,
    llr,
    spa_llr,
    unrolled_admm,
    cg_sense,
    kq_cs,
)
METHODS: Registry[Method] = Registry("method", {m.name: m for module in _MODULES for m in module.METHODS})
