"""The table of fitted defaults, and the script that fits it."""

from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks.fit_defaults import ENTRIES, best_nodes
from benchmarks.sweeps import sweep
from shotbench.methods.fitted import LINE_SPACINGS, NOISE_OVER_SIGNAL, fitted, node_shares
from shotbench.methods.fitted_table import TABLE


def problem(spacing, noise):
    return SimpleNamespace(line_spacing=spacing, damping=lambda share: share * noise)


def test_the_script_fits_every_entry():
    assert ENTRIES.keys() == TABLE.keys()


def test_the_table_is_interpolated_geometrically_and_ends_at_its_edges():
    table, between = TABLE["rank"], (NOISE_OVER_SIGNAL[1] * NOISE_OVER_SIGNAL[2]) ** 0.5
    assert fitted("rank", problem(LINE_SPACINGS[1], between)) == pytest.approx(
        (table[1][1] * table[1][2]) ** 0.5
    )
    assert fitted("rank", problem(1, 50)) == pytest.approx(table[0][-1])
    assert fitted("rank", problem(64, 1e-6)) == pytest.approx(table[-1][0])


def test_the_fit_finds_known_minima():
    nodes = [(spacing, noise) for spacing in LINE_SPACINGS for noise in NOISE_OVER_SIGNAL]
    best = [noise**0.2 / spacing for spacing, noise in nodes]
    sweeps = [sweep(lambda value, at=at: 1 + np.log(value / at) ** 2, 0.2, 1.3, steps=6) for at in best]
    found = best_nodes(np.array([node_shares(problem(*node)) for node in nodes]), sweeps)
    reached = [min(own) < at < max(own) for own, at in zip(sweeps, best, strict=True)]
    assert sum(reached) > 8
    np.testing.assert_allclose(found.ravel()[reached], np.array(best)[reached], rtol=0.15)
