"""Cached runs of a user's code are reused only while the code gives the same output, however it changes."""

import py_compile
import shutil
import sys
from os import utime

import numpy as np
import pytest

import shotbench
from shotbench.studies.execution.fingerprints import ROUNDING, difference, fingerprint, fingerprint_of_output
from tests.workbench import SCENARIO, calls, compute, scores, to_compute, write

# The image is constant, and the metric gives its level. No analysis of files can see where that comes from.
LEVEL = """
    import os
    import numpy as np

    def reconstruct(scan, source="LEVEL", gain=1):
        with open("calls", "a") as log:
            print(os.getpid(), file=log)
        return np.full(scan.image_shape, gain * float(os.environ[source]))
"""
MEAN = "def metric(image): return image.mean()"


def study_of(folder, methods='"level.py"', seeds=3, metrics='"mean.py"', more="", **modules):
    text = f"seeds = {seeds}\nmethods = [{methods}]\nmetrics = [{metrics}]\n{SCENARIO}{more}"
    return write(folder, text, **{"level": LEVEL, "mean": MEAN} | modules)


def levels(study, **keys):
    (outcome,) = compute(study, **keys).outcomes
    return outcome.table["mean"].round(4).tolist()


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LEVEL", "1")
        study = study_of(tmp_path_factory.mktemp("verified"))
        assert levels(study) == [1, 1, 1]
    (study.parent / "calls").unlink()
    return study.parent


@pytest.fixture
def study(original, tmp_path):
    """A study with three cached runs, all of level 1."""
    return shutil.copytree(original, tmp_path, dirs_exist_ok=True) / "study.toml"


@pytest.mark.parametrize("level", ["1", "1.000001"], ids=["the same", "a rounding error"])
def test_one_call_verifies_all_runs(study, original, monkeypatch, level):
    monkeypatch.setenv("LEVEL", level)
    compute(study)
    assert len(calls(study.parent)) == 1
    assert scores(study.parent / "out") == scores(original / "out")


@pytest.mark.parametrize(("level", "size"), [(3, "200%"), (1.001, "0.1%")])
def test_a_changed_method_is_computed_again_and_the_reason_is_given(study, cli, monkeypatch, level, size):
    monkeypatch.setenv("LEVEL", str(level))
    status, _, said = cli("run", study, "--out", "out", "--jobs", 1)
    assert status == 0
    assert "method level.py: its cached runs are discarded" in said and f"differs by about {size}" in said
    assert levels(study, own_runs="trust") == [level] * 3


def test_trusted_rows_are_named_in_the_report_until_they_are_verified(study, cli, monkeypatch):
    monkeypatch.setenv("LEVEL", "3")
    warning = "The cached rows of level.py (3 runs) were trusted"
    _, _, said = cli("run", study, "--out", "out", "--trust-cache")
    assert calls(study.parent) == [] and warning in said
    assert warning in shotbench.report("out").read_text()
    assert "trusted" not in shotbench.run(study, "out", progress=False).report.read_text()


def test_runs_of_two_versions_of_a_method_are_never_mixed(study, monkeypatch):
    """The method changes and changes back, so its oldest run alone cannot tell."""
    monkeypatch.setenv("LEVEL", "2")
    assert levels(study_of(study.parent, seeds=[3, 4])) == [2, 2]
    monkeypatch.setenv("LEVEL", "1")
    assert levels(study_of(study.parent, seeds=5)) == [1] * 5
    assert len(calls(study.parent)) == 2 + 2 + 2


def test_runs_that_prove_to_be_of_one_version_need_one_check_from_then_on(study, monkeypatch):
    monkeypatch.setenv("LEVEL", "1")
    compute(study_of(study.parent, seeds=[3]))
    for expected in (1 + 2, 1 + 2 + 1):
        compute(study_of(study.parent, seeds=4))
        assert len(calls(study.parent)) == expected


def test_scores_of_the_old_image_do_not_join_those_of_the_new(study, monkeypatch):
    monkeypatch.setenv("LEVEL", "3")
    compute(study_of(study.parent, metrics='"nrmse"'))
    assert levels(study_of(study.parent, metrics='"nrmse", "mean.py"')) == [3] * 3


def test_a_failed_check_shows_no_old_scores_and_loses_no_runs(study, monkeypatch):
    (outcome,) = compute(study).outcomes
    assert outcome.table["status"].tolist() == ["failed"] * 3
    assert to_compute(study) == 0


def test_each_choice_of_a_method_is_checked_but_not_each_number(tmp_path, monkeypatch):
    study = study_of(tmp_path, seeds=1, more='sweep = { source = ["A", "B"], gain = [1, 2] }')
    monkeypatch.setenv("A", "1")
    for level, count in ((1, 4), (3, 4 + 2 + 2)):
        monkeypatch.setenv("B", str(level))
        assert levels(study) == [1, 2, level, 2 * level]
        assert len(calls(tmp_path)) == count


def test_a_file_that_is_replaced_during_the_study_leaves_no_old_result(tmp_path):
    code = """
        import numpy as np, pathlib
        def reconstruct(scan, weights):
            level = float(pathlib.Path(weights).read_text())
            pathlib.Path(weights).write_text("3")  # as a training job would
            return np.full(scan.image_shape, level)
    """
    study = study_of(tmp_path, '{ name = "level.py", weights = "w.txt" }', level=code)
    (tmp_path / "w.txt").write_text("1")
    assert levels(study) == [1, 3, 3]
    assert levels(study) == [3, 3, 3]


@pytest.mark.parametrize("role", ["phantom", "reference", "metric"])
def test_other_code_of_the_user_is_checked_too(tmp_path, monkeypatch, role):
    code = """
        import os
        import numpy as np
        level = lambda role: float(os.environ.get(role, 1))
        def phantom(x, y, z, bvalue, direction): return level("phantom") * (x**2 + y**2 < 80**2)
        def reconstruct(scan): return np.full(scan.image_shape, level("reference"))
        def metric(image, reference): return level("metric") * (image.mean() + reference.mean())
    """
    text = """
        seeds = 2
        methods = ["sense"]
        reference = "own.py"
        metrics = ["own.py"]
        scenario = { phantom = "own.py", matrix = 16, coils = 4, shots = 1, directions = 1 }
    """
    study = write(tmp_path, text, own=code)
    before = compute(study).outcomes[0].table["own"]
    monkeypatch.setenv(role, "3")
    assert (compute(study).outcomes[0].table["own"] > 1.2 * before).all()


def test_the_tuning_runs_are_checked(tmp_path, monkeypatch):
    near_six = "def metric(image): return abs(image.mean() - 6)"
    study = study_of(tmp_path, '{ name = "level.py", tune = { gain = [2, 6] } }', seeds=1, mean=near_six)
    for level in ("1", "3"):
        monkeypatch.setenv("LEVEL", level)
        assert levels(study) == [0]


def test_check_computes_again_from_the_current_source(tmp_path):
    """The helper has stored bytecode, and an edit keeps its size and its time."""
    program = """
        import sys, h5py, numpy as np, importlib
        with h5py.File(sys.argv[2], "w") as file:
            file["image"] = np.full((2, 1, 16, 16), importlib.import_module("helper").LEVEL)
    """
    function = """
        import numpy as np, importlib
        def reconstruct(scan): return np.full(scan.image_shape, importlib.import_module("helper").LEVEL)
    """
    command = [sys.executable, "-m", "program", "{input}", "{output}"]
    study = study_of(tmp_path, f'"level.py", {{ command = {command} }}', 1, level=function, program=program)

    def check(level, **keys):
        (helper := tmp_path / "helper.py").write_text(f"LEVEL = {level}")
        utime(helper, (1e9, 1e9))
        if keys:
            py_compile.compile(helper, invalidation_mode=py_compile.PycInvalidationMode.TIMESTAMP)
        return shotbench.check(study, tmp_path / "b.json", out=tmp_path / "out", jobs=1, **keys)

    assert check(1, update=True).updated
    assert [(f.kind, f.baseline, f.value) for f in check(3).findings] == [("worse", 1, 3)] * 2


@pytest.mark.parametrize("change", ["noise", "one pixel", "gain", "two pixels swapped"])
def test_a_fingerprint_estimates_the_difference(change):
    generator = np.random.default_rng(1)
    old = generator.random((3, 2, 500, 401)).astype(np.float32)
    new = old.copy()
    if change == "noise":
        new += 1e-3 * generator.normal(size=old.shape)
    elif change == "one pixel":
        new[-1, -1, -1, -1] += 0.1
    elif change == "gain":
        new *= 1.0001
    else:
        new[0, 0, 0, :2] = old[0, 0, 0, 1::-1]
    true = np.linalg.norm(new - old) / np.linalg.norm(old)
    assert true > ROUNDING
    assert difference(fingerprint(old), fingerprint(new)) == pytest.approx(true, rel=0.4)


def test_a_fingerprint_sees_the_shot_phase_but_not_its_wraps():
    image, phase = np.ones((2, 1, 8, 8)), np.random.default_rng(0).normal(size=(2, 3, 1, 8, 8))
    old = fingerprint_of_output(image, phase)
    assert difference(old, fingerprint_of_output(image, phase + 2 * np.pi)) < ROUNDING
    assert difference(old, fingerprint_of_output(image, -phase)) > 0.3
    assert difference(old, fingerprint_of_output(image, None)) == np.inf


def test_a_declared_file_that_changes_during_the_tuning_fails_its_runs(tmp_path):
    code = """
        import numpy as np, pathlib
        def tuned(scan, gain):
            pathlib.Path("w.txt").write_text("3")
            return np.ones(scan.image_shape)
        def reads(scan): return np.full(scan.image_shape, float(pathlib.Path("w.txt").read_text()))
    """
    methods = '{ name = "level:tuned", tune = { gain = [1] } }, { name = "level:reads", depends = ["w.txt"] }'
    (tmp_path / "w.txt").write_text("1")
    (outcome,) = compute(study_of(tmp_path, methods, seeds=1, level=code)).outcomes
    assert [failure["reason"][:29] for failure in outcome.record.failures] == [
        "w.txt changed while the study"
    ]
