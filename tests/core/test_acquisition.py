from dataclasses import replace

import numpy as np
import pytest

from shotbench import Acquisition, Case, InputError, Truth


def with_entry(array, value):
    array = np.array(array, np.result_type(array, value))
    array.flat[3] = value
    return array


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("kspace", lambda a: with_entry(a, np.nan), "kspace contains 1 NaN"),
        ("kspace", lambda a: a[0], "kspace has shape"),
        ("kspace", lambda a: a[..., 1:], "29 samples per line"),
        ("lines", lambda a: with_entry(a, 33), "lines contains 33, which is out of range"),
        ("lines", lambda a: with_entry(a, -2), "lines contains -2"),
        ("lines", lambda a: with_entry(a, 0.5), "whole numbers"),
        ("lines", lambda a: a[:, :2], "lines has shape"),
        ("lines", lambda a: 0 * a - 1, "only padding"),
        ("lines", lambda a: None, "exactly one of lines"),
        ("coil_maps", lambda a: a[1:], "coil_maps has shape"),
        ("coil_maps", lambda a: with_entry(a, np.inf), "coil_maps contains 1 NaN or infinite"),
        ("coil_maps", lambda a: 0 * a, "zero everywhere"),
        ("calibration", lambda a: np.tile(a, 2), "exceeds the matrix"),
        ("bvals", lambda a: -a, "negative"),
        ("bvecs", lambda a: a.T, "bvecs has shape"),
        ("matrix", lambda a: (10**6, 10**6), "outside the limits"),
        ("fov_mm", lambda a: (0, 220), "positive"),
    ],
)
def test_bad_input_is_named(small_case, name, change, message):
    with pytest.raises(InputError, match=message):
        replace(small_case.acquisition, **{name: change(getattr(small_case.acquisition, name))})


def test_nan_is_allowed_in_padding_and_in_b0_directions(small_case):
    scan = small_case.acquisition
    kspace, lines, bvecs = scan.kspace.copy(), scan.lines.copy(), scan.bvecs.copy()
    kspace[0, 0, :, 0], lines[0, 0, 0], bvecs[0] = np.nan, -1, np.nan
    cleaned = replace(scan, kspace=kspace, lines=lines, bvecs=bvecs)
    assert not cleaned.kspace[0, 0, :, 0].any()
    assert not cleaned.bvecs[0].any()


def test_the_truth_must_fit_the_acquisition(small_case):
    with pytest.raises(InputError, match="truth/mask has shape"):
        Case(small_case.acquisition, Truth(mask=np.ones((1, 30, 33))))


def test_the_grid_holds_each_line_where_its_number_says():
    scan = Acquisition(
        kspace=np.array([1, 2, 4, 9j]).reshape(1, 1, 1, 4, 1) * np.ones(3),
        lines=[[[3, 0, 0, -1]]],
        slice_phase=[[[[0, 0.5], [0, 1], [0, 1], [7, 7]]]],
        **{"matrix": (5, 3), "fov_mm": (1, 1), "bvals": [0], "bvecs": [[0, 0, 0]]},
    )
    assert scan.zero_filled()[0, 0, 0].tolist() == [[value] * 3 for value in (3, 0, 0, 1, 0)]
    assert np.array_equal(scan.masks(), scan.zero_filled()[:, :, 0] != 0)
    assert scan.line_phase()[0, 0, :, 1].tolist() == [1, 0, 0, 0.5, 0]
