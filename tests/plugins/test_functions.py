"""A Python function as a method."""

import sys
from functools import partial

import numpy as np
import pytest

import shotbench
from shotbench import InputError


def constant(value):
    return f"import numpy as np\ndef reconstruct(scan): return np.full(scan.image_shape, {value})\n"


def level(case, method, **parameters):
    return shotbench.reconstruct(case.acquisition, method, **parameters).image.mean()


@pytest.mark.parametrize(
    ("file", "name"),
    [
        ("mine.py", "mine:reconstruct"),
        ("mine.py", "mine.py"),
        ("mine.py", "mine.py:reconstruct"),
        ("code/mine.py", "code/mine:reconstruct"),
        ("space/mine.py", "space.mine:reconstruct"),
        ("my méthods/v1.2 (new).py", "my méthods/v1.2 (new).py"),
        ("a:b/my-recon.py", "a:b/my-recon.py:reconstruct"),
        ("MINE.PY", "MINE.PY"),
        ("signal.py", "signal.py"),
        ("signal.py", "signal:reconstruct"),
    ],
)
def test_is_found_by_module_and_by_file(case, write, file, name):
    write(file, constant(3))
    search, signal = list(sys.path), sys.modules["signal"]
    assert level(case, name) == 3
    assert sys.path == search
    assert sys.modules["signal"] is signal


@pytest.mark.parametrize(("file", "other"), [("mine.py", "mine/__init__.py"), ("mine.new.py", "mine.py")])
def test_a_file_is_never_taken_for_a_module_beside_it(case, write, file, other):
    write(file, constant(1))
    write(other, constant(2))
    assert level(case, file) == 1


@pytest.mark.parametrize("name", ["pack.recon:reconstruct", "pack/recon.py"])
def test_relative_imports_work(case, write, name):
    write("pack/__init__.py")
    write("pack/values.py", "VALUE = 4")
    write("pack/recon.py", "from .values import VALUE\n" + constant("VALUE"))
    assert level(case, name) == 4


def test_an_edit_takes_effect_even_in_an_imported_file(case, write):
    write("mine.py", "from values import VALUE\n" + constant("VALUE"))
    for value in (1, 2):
        write("values.py", f"VALUE = {value}")
        assert level(case, "mine.py") == value


def test_files_of_one_name_stay_apart(case, write):
    for value in (1, 2):
        write(f"{value}/mine.py", "from values import VALUE\n" + constant("VALUE"))
        write(f"{value}/values.py", f"VALUE = {value}")
    assert [level(case, f"{value}/mine.py") for value in (1, 2, 1)] == [1, 2, 1]


def test_is_found_by_entry_point_but_replaces_no_built_in_method(case, install):
    install(constant(5), "[shotbench.methods]\nlab-recon = lab:reconstruct\nbare = lab\nmuse = lab\n")
    assert shotbench.available("methods")["lab-recon"] == "Installed: lab:reconstruct"
    assert "lab" not in sys.modules
    assert level(case, "lab-recon") == level(case, "bare") == 5
    assert level(case, "muse") < 1
    with pytest.raises(InputError, match="did you mean 'lab-recon'"):
        level(case, "lab-recn")


@pytest.mark.parametrize(
    ("code", "name", "message"),
    [
        ("", "other.py", "there is no file .*other.py"),
        ("", "other:reconstruct", "there is no module other"),
        (constant(1), "mine:reconstrut", "did you mean 'reconstruct'"),
        ("reconstruct = 3", "mine.py", "is not a function, but of type int"),
        ("def reconstruct(): pass", "mine.py", "must take an acquisition first"),
        ("def reconstruct(scan, weight): pass", "mine.py", "'weight' is required"),
        ("\nimport absent_library", "mine.py", r"No module named 'absent_library' \(mine.py, line 2\)"),
        ("def reconstruct(:", "mine.py", "importing it raised SyntaxError.*line 1"),
        ("raise SystemExit(0)", "mine.py", "importing it raised SystemExit"),
        ("def reconstruct(scan):\n  1 / 0", "mine.py", r"ZeroDivisionError.*\(mine.py, line 2\)"),
        (constant(1) + "reconstruct.takes = 'epi'", "mine.py", "its attribute takes must be"),
        (constant(1) + "reconstruct.takes = 'trajectory'", "mine.py", "this case has Cartesian lines"),
    ],
)
def test_a_mistake_gets_one_message(case, write, code, name, message):
    write("mine.py", code)
    with pytest.raises(InputError, match=message):
        level(case, name)


def test_parameters_are_its_keywords(case):
    def method(scan, a, *, b=10):
        return np.full(scan.image_shape, a + b)

    assert level(case, method, a=1) == 11
    assert level(case, partial(method, a=2), b=3) == 5
    assert level(case, lambda scan, **keys: method(scan, **keys), a=1, b=1) == 2
    with pytest.raises(InputError, match="unknown key 'c'"):
        level(case, method, a=1, c=1)


def test_gets_the_maps_and_ghost_correction_of_built_in_methods():
    scan = shotbench.simulate(shotbench.Scenario(matrix=24, coils=4, shots=2, ghost_phase=0.5)).acquisition
    seen = []

    def method(own):
        seen.append(own)
        return shotbench.reconstruct(own, "muse")

    np.testing.assert_array_equal(
        shotbench.reconstruct(scan, method).image, shotbench.reconstruct(scan, "muse").image
    )
    shotbench.reconstruct(scan, method, ghost_correction=False, maps="sos")
    np.testing.assert_array_equal(seen[0].kspace, shotbench.correct_ghosts(scan).kspace)
    np.testing.assert_array_equal(seen[1].kspace, scan.kspace)
    np.testing.assert_array_equal(seen[1].coil_maps, shotbench.estimate_coil_maps(scan, "sos"))


def test_may_work_in_place(case):
    def method(scan):
        scan.kspace[:] = scan.coil_maps[:] = 0
        return np.ones(scan.image_shape)

    assert level(case, method) == 1
    assert case.acquisition.kspace.any() and case.acquisition.coil_maps.any()


def test_may_return_a_complex_image_without_its_slice_axis_and_a_shot_phase(case):
    truth = case.truth
    result = shotbench.reconstruct(case.acquisition, lambda _: (1j * truth.dwi[:, 0], truth.shot_phase))
    assert shotbench.score(case, result, ["nrmse", "phase_error"]) == pytest.approx(
        {"nrmse": 0, "phase_error": 0}, abs=1e-6
    )


@pytest.mark.parametrize(
    ("returned", "message"),
    [
        (None, "must return an image"),
        ("done", "must contain complex values"),
        (np.ones((2, 1, 22, 24)), r"must be \(volume=2, slice=1, y=24, x=22\)"),
        (np.ones((24, 22)), "has shape"),
        (np.full((2, 24, 22), np.nan), "NaN"),
        ((np.ones((2, 24, 22)), np.ones(3)), "its shot phase has shape"),
    ],
)
def test_a_wrong_image_is_refused(case, returned, message):
    with pytest.raises(InputError, match=message):
        level(case, lambda _: returned)


def test_recon_tells_failing_code_from_bad_input(case, write, cli):
    shotbench.save_case(case, "case.h5")
    write("mine.py", "import numpy as np\ndef reconstruct(s, n): return np.full(s.image_shape, 1 / n)")
    command = ("recon", "case.h5", "--method", "mine.py", "--out", "image.npy")
    assert [cli(*command, "--set", key)[0] for key in ("n=4", "n=0", "m=1")] == [0, 1, 2]
    assert np.load("image.npy").mean() == 0.25
