import numpy as np
import pytest

import shotbench
from shotbench.phantoms.directions import even_directions, even_shells, spread_subset, subset_of_shells
from tests.scans import simulate


def closest_degrees(vectors):
    return np.degrees(np.arccos(np.abs(vectors @ vectors.T)[np.triu_indices(len(vectors), 1)].max()))


def test_shells_are_even_and_do_not_share_directions():
    scan = simulate(bvalue=[1000, 2500], directions=[12, 30], coils=1).acquisition
    assert scan.bvals.tolist() == [0] + [1000] * 12 + [2500] * 30
    assert closest_degrees(scan.bvecs[1:13]) > 35
    assert closest_degrees(scan.bvecs[13:]) > 22
    same_count = simulate(bvalue=[1000, 2500], directions=6, coils=1).acquisition
    assert closest_degrees(same_count.bvecs[1:]) > 1


def test_fsl_and_mrtrix_files_of_one_scan_give_one_table(tmp_path):
    """The gradient points right, forward and up. Our axes point left, back and up."""
    (tmp_path / "a.b").write_text("# MRtrix\n0.48 0.6 0.64 1500\n")
    (tmp_path / "a.bval").write_text("1500 0")
    (tmp_path / "a.bvec").write_text("0.48 0\n-0.6 0\n0.64 0")
    for files in ({"gradient_file": "a.b"}, {"bval_file": "a.bval", "bvec_file": "a.bvec"}):
        scan = simulate(directions=None, **{key: tmp_path / name for key, name in files.items()}).acquisition
        assert scan.bvals.tolist() == [0, 1500]
        assert np.allclose(scan.bvecs[1], [-0.48, -0.6, 0.64])


def test_a_subset_of_a_table_that_sweeps_the_sphere_is_well_spread():
    table = even_directions(60)
    table = table[np.argsort(table[:, 2])]
    assert closest_degrees(table[spread_subset(table, 6)]) > 45 > 25 > closest_degrees(table[:6])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 0 0", "x y z b"),
        ("2 0 0 1000", "length 2"),
        ("1 0 0 1\n0 1 0 1", "s/mm²"),
        ("", "empty"),
        ("1 0 0 1000\n#N/A 0 1 1000", "error value"),
    ],
)
def test_bad_mrtrix_tables_are_named(tmp_path, text, message):
    (tmp_path / "a.b").write_text(text)
    with pytest.raises(shotbench.InputError, match=rf"a\.b: .*{message}"):
        simulate(gradient_file=tmp_path / "a.b")


def test_a_subset_takes_its_share_of_each_shell():
    table = even_shells([(1000, 15), (2000, 30), (3000, 45)])
    assert table.bvals[subset_of_shells(table, 30)].tolist() == [1000] * 5 + [2000] * 10 + [3000] * 15


def test_the_length_of_a_vector_scales_its_b_value_in_mrtrix_and_is_doubted_in_fsl(tmp_path):
    (tmp_path / "a.b").write_text("0.58 0.58 0.58 1000\n0 0.96 0 1000\n0 0 0.5 2000")
    scan = simulate(directions=None, gradient_file=tmp_path / "a.b").acquisition
    assert np.allclose(scan.bvals, [0, 1000, 921.6, 500])
    assert np.allclose(np.abs(scan.bvecs[2:]), [[0, 1, 0], [0, 0, 1]])
    (tmp_path / "a.bval").write_text("0 1000")
    (tmp_path / "a.bvec").write_text("0 0\n0 0.96\n0 0")
    with pytest.warns(shotbench.DataWarning, match=r"a\.bvec: .*length 0.96.*b-value is 922"):
        simulate(directions=None, bval_file=tmp_path / "a.bval", bvec_file=tmp_path / "a.bvec")
