"""Each of a user's functions has a process of its own. All processes here are real."""

import contextlib
import os
import warnings
from pathlib import Path

import numpy as np
import psutil
import pytest
import torch

from shotbench.core.errors import OUT_OF_MEMORY
from shotbench.studies.execution import code_host, meters
from tests.workbench import SCENARIO, calls, compute, is_gone, runner, start, wait_for, write

MEDDLING = """
    import os, warnings
    import numpy as np, threadpoolctl

    def meddle():
        np.seterr(all="raise")
        warnings.simplefilter("error")
        os.environ["MEDDLED"] = "yes"
        os.chdir(os.pardir)
        threadpoolctl.threadpool_limits(2)
"""


def test_no_setting_of_one_function_reaches_another_or_the_caller(tmp_path):
    code = """
        import os, warnings
        import numpy as np, scipy.fft, threadpoolctl
        from meddling import meddle

        def reconstruct(scan, meddles):
            if meddles:
                meddle()
                np.fft.fftshift = np.fft.ifftshift = scipy.fft.fft = None
            else:
                assert np.geterr()["under"] == "ignore" and "MEDDLED" not in os.environ
                assert os.path.exists("study.toml") and np.fft.fftshift
                assert {pool["num_threads"] for pool in threadpoolctl.threadpool_info()} == {1}
                warnings.warn("harmless")
            return np.ones(scan.image_shape)
    """
    at_import = """
        import os, numpy as np, meddling
        meddling.meddle()

        def reconstruct(scan):
            assert os.environ["MEDDLED"] and np.geterr()["under"] == "raise"
            return np.ones(scan.image_shape)

        def metric(image, reference): return ((image - reference) ** 2).mean()
    """
    text = f"""
        seeds = 2
        metrics = ["nrmse", "at_import.py"]
        methods = [
            "at_import.py",
            {{ name = "mine.py", label = "meddles", meddles = true }},
            {{ name = "mine.py", label = "watches", meddles = false }},
            "muse",
        ]
        {SCENARIO}
    """
    study = write(tmp_path, text, meddling=MEDDLING, mine=code, at_import=at_import)
    before = np.geterr(), list(warnings.filters), dict(os.environ), Path.cwd()
    (outcome,) = compute(study).outcomes
    assert (np.geterr(), warnings.filters, dict(os.environ), Path.cwd()) == before
    assert outcome.record.failures == []
    (alone,) = compute(write(tmp_path / "alone", f'seeds = 2\nmethods = ["muse"]\n{SCENARIO}')).outcomes
    assert outcome.table.query("method == 'muse'")["nrmse"].tolist() == alone.table["nrmse"].tolist()


def test_global_generators_are_seeded_for_each_run(tmp_path):
    code = """
        import random, numpy as np
        OFFSET = np.random.rand()
        def reconstruct(scan): return np.full(scan.image_shape, OFFSET + np.random.rand() + random.random())
        def metric(image): return image.mean() + np.random.rand()
    """
    text = f'methods = ["mine.py"]\nmetrics = ["mine.py"]\n{SCENARIO}'
    studies = [write(tmp_path / str(s), f"seeds = {s}\n{text}", mine=code) for s in ([0, 1], [1, 0])]
    tables = [compute(study).outcomes[0].table["mine"].tolist() for study in studies]
    assert tables[0] == tables[1][::-1] and tables[0][0] != tables[0][1]


@pytest.mark.parametrize("where", ["function", "worker"])
def test_a_process_that_holds_the_gil_dies_with_its_parent(tmp_path, monkeypatch, where):
    code = """
        import ctypes, os, signal
        def reconstruct(scan):
            if os.environ["WHERE"] == "worker":  # none of its threads runs, as in a compiled loop
                os.kill(os.getppid(), signal.SIGSTOP)
            with open("calls", "w") as log:
                print(os.getpid(), os.getppid(), file=log)
            ctypes.PyDLL(None).sleep(1000)
    """
    write(tmp_path, f'methods = ["mine.py"]\n{SCENARIO}', mine=code)
    monkeypatch.setenv("WHERE", where)
    process = start(tmp_path, "run", "study.toml", "--jobs", "1")
    wait_for(lambda: calls(tmp_path) or process.poll() is not None)
    family = process.children(recursive=True)
    assert set(calls(tmp_path)) < {member.pid for member in family}
    process.kill()
    try:
        wait_for(lambda: all(is_gone(member.pid) for member in family))
    finally:
        for member in filter(psutil.Process.is_running, family):
            member.kill()
        process.communicate()


@pytest.mark.parametrize(("keeps", "counts"), [("append", [4, 2]), ("count", [6])])
def test_a_function_whose_memory_keeps_growing_gets_a_new_process(tmp_path, keeps, counts):
    code = f"""
        import os, numpy as np
        kept = []
        def reconstruct(scan):
            kept.{keeps}(np.ones(120 * 2**20, np.uint8))
            with open("calls", "a") as log:
                print(os.getpid(), file=log)
            return np.ones(scan.image_shape)
    """
    study = write(
        tmp_path, f'seeds = 6\nmethods = [{{ name = "mine.py", warmup = false }}]\n{SCENARIO}', mine=code
    )
    assert compute(study).outcomes[0].record.failures == []
    assert [calls(tmp_path).count(pid) for pid in dict.fromkeys(calls(tmp_path))] == counts


def test_a_worker_whose_memory_keeps_growing_is_replaced(tmp_path, monkeypatch):
    code = """
        import os, numpy as np
        def reconstruct(scan):
            with open("calls", "a") as log:
                print(os.getppid(), file=log)
            return np.ones(scan.image_shape)
    """

    def measure(growth, _):
        growth.now += 200 * 2**20
        growth.first = growth.first or growth.now

    monkeypatch.setattr(meters.Growth, "measure", measure)
    compute(write(tmp_path, f'seeds = 4\nmethods = ["mine.py"]\n{SCENARIO}', mine=code))
    first, *_, third, fourth = calls(tmp_path)
    assert first == third != fourth


def test_waiting_processes_share_a_limit_of_memory(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text("import os\ndef reconstruct(): return os.getpid()")
    monkeypatch.setattr(code_host, "_MOST_IDLE_BYTES", 0)
    host = code_host.CodeHost(lambda name: warnings.catch_warnings())
    codes = [host.load("mine.py", "methods", tmp_path, label) for label in "ab"]
    try:
        before = [code.call().value for code in codes]
        host.tidy()
        assert list(map(is_gone, before)) == [False, True]
        assert [code.call().value == pid for code, pid in zip(codes, before, strict=True)] == [True, False]
    finally:
        for process in host._processes.values():
            process.stop()


def test_running_out_of_memory_is_one_clear_message_and_a_kill_gets_a_second_try(tmp_path):
    code = """
        import os, signal, numpy as np
        def allocates(scan): return np.ones(2**50, np.uint8)
        def killed(scan): os.kill(os.getpid(), signal.SIGKILL)
        def killed_once(scan):
            if not os.path.exists("tried"):
                open("tried", "w").close()
                killed(scan)
            return np.ones(scan.image_shape)
    """
    text = f'methods = ["mine:allocates", "mine:killed", "mine:killed_once"]\n{SCENARIO}'
    failures = compute(write(tmp_path, text, mine=code)).outcomes[0].record.failures
    assert {f["method"]: OUT_OF_MEMORY in f["reason"] for f in failures} == {
        "mine:allocates": True,
        "mine:killed": True,
    }


def test_pytorch_is_seeded_even_if_the_function_imports_it(tmp_path):
    code = """
        def reconstruct(scan):
            import torch
            return torch.rand(1) * torch.ones(scan.image_shape)
        def metric(image): return image.mean()
    """
    text = (
        f'seeds = [5]\nmethods = [{{ name = "mine.py", warmup = false }}]\nmetrics = ["mine.py"]\n{SCENARIO}'
    )
    (outcome,) = compute(write(tmp_path, text, mine=code)).outcomes
    expected = torch.rand(1, generator=torch.Generator().manual_seed(5)).item()
    assert outcome.table["mine"][0] == pytest.approx(expected)


def test_metrics_and_phantoms_run_in_the_folder_of_the_study(tmp_path):
    code = """
        import numpy as np, pathlib
        level = lambda: float(pathlib.Path("level.txt").read_text())
        def reconstruct(scan): return np.full(scan.image_shape, level())
        def phantom(x, y, z, bvalue, direction): return level() * (x**2 + y**2 < 80**2)
        def metric(image): return level() + image.mean()
    """
    text = """
        methods = [{ name = "own.py", directory = "inner" }]
        metrics = ["own.py"]
        scenario = { phantom = "own.py", matrix = 16, coils = 4, directions = 1 }
    """
    for folder, level in ((tmp_path, "1"), (tmp_path / "inner", "20")):
        write(folder, text, own=code)
        (folder / "level.txt").write_text(level)
    with contextlib.chdir(tmp_path):
        study = runner(tmp_path / "study.toml")
    with study.run() as finished:
        assert finished.results.outcomes[0].table["own"].tolist() == [21]
