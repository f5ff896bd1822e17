"""Whatever stops a study, the next run ends with the table of an unbroken one. All processes are real."""

import os
import resource
import signal

import pytest

from tests.workbench import (
    METHOD,
    SCENARIO,
    calls,
    compute,
    is_gone,
    scores,
    start,
    to_compute,
    wait_for,
    write,
)

STUDY = f'seeds = 5\nmethods = [{{ name = "mine.py", warmup = false }}]\nmetrics = ["nrmse"]\n{SCENARIO}'
RUN = "run", "study.toml", "--out", "out", "--jobs", "1"


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    study = write(tmp_path_factory.mktemp("unbroken"), STUDY, mine=METHOD)
    compute(study)
    return scores(study.parent / "out")


@pytest.fixture
def study(tmp_path):
    return write(tmp_path, STUDY, mine=METHOD)


def held(folder):
    """A study that has finished two runs, and waits within the third."""
    (folder / "hold").touch()
    process = start(folder, *RUN, start_new_session=True)
    wait_for(lambda: any(folder.glob("waiting-*")) or process.poll() is not None)
    return process


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGINT], ids=["kill -9", "Ctrl-C"])
def test_a_stopped_study_leaves_no_process_and_goes_on(study, tmp_path, unbroken, number):
    process = held(tmp_path)
    os.killpg(process.pid, number)
    _, error = process.communicate(timeout=120)
    wait_for(lambda: is_gone(calls(tmp_path)[0]))
    if number == signal.SIGINT:
        assert (process.returncode, "Traceback" in error, "goes on" in error) == (130, False, True)
    (tmp_path / "hold").unlink()
    (leftover := tmp_path / "out/.0123abcd.csv").write_text("half a table")
    compute(study)
    assert len(calls(tmp_path)) == 3 + 1 + 3, "the oldest run is repeated, and the second is kept"
    assert scores(tmp_path / "out") == unbroken
    assert not leftover.exists()


def test_a_full_disk(study, tmp_path, unbroken):
    """From the third run on, the kernel refuses the coordinator every byte of a file."""
    process = held(tmp_path)
    process.rlimit(resource.RLIMIT_FSIZE, (0, 0))
    (tmp_path / "hold").unlink()
    _, error = process.communicate()
    assert (process.returncode, "Traceback" in error, "cannot be written" in error) == (2, False, True)
    assert to_compute(study) == 3
    compute(study)
    assert scores(tmp_path / "out") == unbroken


def test_a_second_run_on_the_folder_waits_and_computes_nothing_twice(study, tmp_path, unbroken):
    first = held(tmp_path)
    second = start(tmp_path, *RUN)
    assert "waiting for another run" in second.stderr.readline()
    (tmp_path / "hold").unlink()
    assert [(process.communicate(), process.returncode)[1] for process in (first, second)] == [0, 0]
    assert len(calls(tmp_path)) == 5 + 1
    assert scores(tmp_path / "out") == unbroken


def test_a_method_that_misbehaves_fails_its_own_rows_only(tmp_path):
    code = """
        import ctypes, os, subprocess, sys
        import numpy as np

        def raises(scan): return 1 / 0
        def exits(scan): sys.exit(0)
        def nan(scan): return np.full(scan.image_shape, np.nan)
        def misshapen(scan): return np.ones((3, 3))
        def crashes(scan): ctypes.string_at(0)
        def hangs(scan):
            child = subprocess.Popen(["sleep", "1000"])
            open("calls", "w").write(str(child.pid))
            child.wait()
        def meddles(scan):
            print("noise on standard output")
            scan.kspace[...] = 0
            return np.ones(scan.image_shape)
    """
    reasons = {
        "raises": "ZeroDivisionError: division by zero (mine.py, line 5)",
        "exits": "SystemExit",
        "nan": "NaN",
        "misshapen": "shape",
        "crashes": "SIGSEGV",
        "hangs": "timeout of 1 s",
    }
    listed = [f'{{ name = "mine:{name}", label = "{name}", timeout = 1 }}' for name in (*reasons, "meddles")]
    study = write(tmp_path, f'methods = [{", ".join(listed)}, "muse"]\n{SCENARIO}', mine=code)
    (outcome,) = compute(study).outcomes
    found = {failure["method"]: failure["reason"] for failure in outcome.record.failures}
    assert {name: reasons[name] in reason for name, reason in found.items()} == dict.fromkeys(reasons, True)
    assert outcome.table["status"].tolist() == ["failed"] * 6 + ["ok"] * 2
    assert outcome.table["nrmse"][:6].isna().all()
    assert outcome.table["nrmse"].iloc[-1] < 0.1
    wait_for(lambda: is_gone(calls(tmp_path)[0]))
    assert to_compute(study) == 6
