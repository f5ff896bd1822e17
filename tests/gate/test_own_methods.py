"""Our methods keep their scores. After a deliberate change, run pytest with --shotbench-update."""

import pytest

from shotbench.methods.catalogue import METHODS

GUARDED = {
    "sense": "epi",
    "sms-sense": "multiband",
    "known-phase": "epi",
    "known-all": "epi",
    "flat": "epi",
    "muse": "epi partial-fourier",
    "tv-muse": "epi",
    "sms-muse": "multiband",
    "mussels": "epi",
    "irls-mussels": "epi",
    "sr-mussels": "epi",
    "sms-mussels": "multiband",
    "coil-mussels": "epi",
    "rank-mussels": "epi",
    "shot-llr": "epi",
    "joint-phase": "epi",
    "joint-robust": "epi",
    "llr": "epi",
    "spa-llr": "epi",
    "pocs-ice": "epi",
    "julep": "epi",
    "cg-sense": "spiral",
    "pca-sense": "spiral",
    "kq-cs": "spiral",
}


@pytest.mark.parametrize("method", GUARDED)
def test_scores(shotbench_gate, method):
    assert shotbench_gate(method, GUARDED[method].split()).passed


def test_every_method_that_needs_no_training_is_guarded():
    assert set(GUARDED) == {name for name, method in METHODS.items() if not method.learns}
