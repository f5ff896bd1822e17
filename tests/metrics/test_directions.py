"""Which gradient tables the tensor and ODF metrics accept."""

import numpy as np
import pytest
from dipy.data import get_fnames
from dipy.io import read_bvals_bvecs

from shotbench.core.gradients import GradientTable
from shotbench.metrics.odf import odf_model, odf_obstacle
from shotbench.phantoms.directions import even_directions
from shotbench.solvers.tensor_fit import tensor_obstacle


def table(directions):
    return GradientTable(np.r_[0, np.full(len(directions), 1000)], np.vstack([np.zeros(3), directions]))


def repeated(directions, times, degrees):
    """Every second repeat has the opposite sign, and each is turned a little, as by motion correction."""
    copies = np.vstack([(-1) ** index * directions for index in range(times)])
    return copies + np.radians(degrees) * np.random.default_rng(0).standard_normal(copies.shape)


def order(gradients):
    assert odf_obstacle(gradients) is None
    return odf_model("qball", np.ones((len(gradients), 1, 1, 1)), gradients, np.ones((1, 1, 1), bool)).order


@pytest.mark.parametrize("degrees", [0, 0.3, 1.5])
def test_repeats_add_no_directions(degrees):
    def repeats(count):
        return table(repeated(even_directions(count), 4, degrees))

    assert "6 independent directions" in tensor_obstacle(repeats(5))
    for count in (6, 14):
        assert tensor_obstacle(repeats(count)) is None
        assert "15 well-spread directions" in odf_obstacle(repeats(count))
    assert [order(repeats(count)) for count in (15, 30)] == [4, 6]


def test_the_least_number_of_even_directions_is_enough():
    assert [order(table(even_directions(count))) for count in (15, 27, 28, 44, 45)] == [4, 4, 6, 6, 8]


@pytest.mark.parametrize(("name", "expected"), [("small_25", 4), ("small_64D", 8), ("55dir_grad", 8)])
def test_the_tables_of_real_scans_are_accepted(name, expected):
    assert order(GradientTable(*read_bvals_bvecs(*map(str, get_fnames(name=name)[-2:])))) == expected


def test_distinct_directions_near_a_plane_are_refused():
    angles = np.arange(16) * np.pi / 16
    flat = table(repeated(np.c_[np.cos(angles), np.sin(angles), 0 * angles], 1, 2))
    assert "near a plane" in tensor_obstacle(flat)
    assert "well-spread" in odf_obstacle(flat)


def test_nearly_equal_bvalues_are_no_second_shell():
    directions = even_directions(12)
    assert "a second shell" in tensor_obstacle(GradientTable(np.tile([985, 1015], 6), directions))
    assert tensor_obstacle(GradientTable(np.tile([500, 1000], 6), directions)) is None


def test_an_odf_is_refused_if_a_weighted_volume_has_no_direction():
    assert "no direction" in odf_obstacle(table(np.vstack([even_directions(20), np.zeros(3)])))
