import numpy as np
import pytest

from shotbench import InputError
from shotbench.formats.containers.toml import parse_assignments, read_toml
from shotbench.formats.gradients import read_fsl, read_mrtrix

BVECS = np.array([[0, 0, 0], [1, 0, 0], [0, 0.6, -0.8], [0, 0, 1]])
ROWS = "0 1 0 0\n0 0 0.6 0\n0 0 -0.8 1\n"


def gradients(folder, bval, bvec):
    (folder / "a.bval").write_text(bval)
    (folder / "a.bvec").write_text(bvec)
    return read_fsl(folder / "a.bval", folder / "a.bvec", len(bval.split()))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_text_as_editors_save_it(tmp_path, encoding, newline):
    (tmp_path / "a.toml").write_text('name = "Müller"\nseeds = 2\n', encoding, newline=newline)
    assert read_toml(tmp_path / "a.toml") == {"name": "Müller", "seeds": 2}


@pytest.mark.parametrize(
    "text", [ROWS, ROWS.replace(" ", "\t"), ROWS.replace(" ", ","), "nan nan nan\n1 0 0\n0 .6 -.8\n\n0 0 1"]
)
def test_gradients_in_rows_or_columns(tmp_path, text):
    assert np.array_equal(gradients(tmp_path, "5\n1000\n1000\n1e3", text).bvecs, BVECS)


def test_three_volumes_are_read_in_fsls_layout(tmp_path):
    assert np.array_equal(gradients(tmp_path, "0 1000 1000", "0 1 0\n0 0 0.6\n0 0 -0.8").bvecs, BVECS[:3])


@pytest.mark.parametrize(
    ("bval", "bvec", "message"),
    [
        ("0 1 1 1", ROWS, "s/mm²"),
        ("0 -1000 1000 1000", ROWS, "negative"),
        ("0 nan 1000 1000", ROWS, "NaN"),
        ("0 1000", ROWS, "3 × 2 are needed"),
        ("0 1000 1000 1000", ROWS.replace("0.6", "6"), "length"),
        ("0 1000 1000 1000", ROWS.replace(".", ","), "commas inside numbers"),
    ],
)
def test_bad_gradients_are_named(tmp_path, bval, bvec, message):
    with pytest.raises(InputError, match=message):
        gradients(tmp_path, bval, bvec)


def test_set_values_are_toml_or_text():
    values = parse_assignments(["a=2", "b=[8, 9]", "c=true", "d=inf", "e=x=y.nii"])
    assert values == {"a": 2, "b": [8, 9], "c": True, "d": np.inf, "e": "x=y.nii"}


def test_three_volumes_in_rows_are_read_where_fsls_layout_cannot_be_right(tmp_path):
    assert np.array_equal(gradients(tmp_path, "0 1000 1000", "0 0 0\n1 0 0\n0 0.6 -0.8").bvecs, BVECS[:3])


def test_a_spreadsheets_separator_line(tmp_path):
    table = gradients(tmp_path, "0 1000 1000 1000", "sep=;\n" + ROWS.replace(" ", ";"))
    assert np.array_equal(table.bvecs, BVECS)


def test_an_mrtrix_table_in_rows_or_columns(tmp_path):
    rows = np.c_[BVECS, [0, 1000, 1000, 2000]][[0, 1, 2, 3, 0]]
    for stored in (rows, rows.T):
        np.savetxt(tmp_path / "a.b", stored)
        assert np.array_equal(read_mrtrix(tmp_path / "a.b").bvecs, rows[:, :3])


@pytest.mark.parametrize(
    ("line", "name"), [("seeds =\u00a02", "no-break space"), ("name = “a”", "quotation mark")]
)
def test_characters_that_only_look_right_are_named(tmp_path, line, name):
    (tmp_path / "a.toml").write_text(f"a = 1\n{line}\n", "utf-8")
    with pytest.raises(InputError, match=f"line 2.*{name}"):
        read_toml(tmp_path / "a.toml")


@pytest.mark.parametrize(
    ("vector", "bvalue"),
    [
        ("0.7 0.7 0", 1000),
        ("0.57 0.57 0.57", 1000),
        ("0 0.95 0", 902.5),
        ("0 0.9 0", 810),
        ("0.985 0 0", 970.225),
    ],
)
def test_rounding_does_not_scale_the_bvalue_of_an_mrtrix_table(tmp_path, vector, bvalue):
    (tmp_path / "a.b").write_text(f"0 0 0 0\n0.707 0 0.707 1000\n{vector} 1000\n")
    assert read_mrtrix(tmp_path / "a.b").bvals == pytest.approx([0, 1000, bvalue])
