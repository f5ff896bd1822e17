"""A real Dask scheduler and two workers, on loopback."""

import json
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

import shotbench
from shotbench._api.studies import Resources, prepare
from shotbench.studies.execution import remote
from tests.workbench import METHOD, SCENARIO, calls, compute, is_gone, scores, wait_for, write

pytest.importorskip("distributed")


@pytest.fixture
def cluster(tmp_path):
    """Its address, and the workers. Each mirrors what it is sent in a temporary folder of its own."""
    dask, processes = [sys.executable, "-m", "dask"], []

    def launch(name, *arguments):
        (folder := tmp_path / name).mkdir()
        command = ["env", f"TMPDIR={folder}", *dask, *arguments, "--host", "127.0.0.1", "--no-dashboard"]
        command += ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", tmp_path / "scheduler.json"]
        processes.append(psutil.Popen(command, cwd=folder, stderr=subprocess.DEVNULL))

    try:
        launch("scheduler", "scheduler", "--port", "0")
        for name in ("first", "second"):
            launch(name, "worker", "--nthreads", "1", "--no-nanny")
        wait_for(lambda: (path := tmp_path / "scheduler.json").exists() and path.read_text().endswith("}"))
        yield json.loads((tmp_path / "scheduler.json").read_text())["address"], processes[1:]
    finally:
        for process in processes:
            if process.poll() is None:
                process.kill()
            process.wait()


def test_a_worker_is_killed_mid_study_and_the_scores_are_this_machines(cluster, tmp_path):
    address, workers = cluster
    cases = [f"data/{seed}.h5" for seed in range(7)]
    for seed, name in enumerate(cases):  # each too large to be sent unasked
        scenario = shotbench.Scenario(matrix=48, coils=8, shots=2, directions=1)
        shotbench.save_case(shotbench.simulate(scenario, seed), tmp_path / "study" / name)
    (hold := tmp_path / "hold").touch()
    text = f'cases = {cases}\nmethods = ["sense", {{ name = "mine:reconstruct", warmup = false }}]'
    code = METHOD.replace('"hold"', repr(str(hold)))
    study = write(tmp_path / "study", text, mine="from helper import reconstruct", helper=code)

    with ThreadPoolExecutor(1) as thread:
        try:
            running = thread.submit(compute, study, scheduler=address, jobs=None)
            wait_for(lambda: running.done() or len(list(tmp_path.rglob("waiting-*"))) == 2)
            assert not running.done(), running.result().outcomes[0].record.failures
            (orphan,) = workers[0].children()
            workers[0].kill()
            wait_for(lambda: is_gone(orphan.pid))
        finally:
            hold.unlink()
        assert running.result().outcomes[0].record.failures == []
    assert calls(study.parent) == [], "the workers ran the code where it lies here, and not their copy"
    assert list((tmp_path / "second").rglob("*.h5")) == []

    compute(study, "here")
    assert scores(study.parent / "out") == scores(study.parent / "here")


def test_a_closure_travels_with_the_package_that_it_uses(cluster, tmp_path, monkeypatch):
    """Only this process has the package on its import path."""
    write(
        tmp_path / "code/far_lab",
        "",
        __init__="",
        levels="import numpy\ndef full(s, v): return numpy.full(s, v)",
    )
    monkeypatch.syspath_prepend(tmp_path / "code")
    monkeypatch.chdir(tmp_path / "code")
    from far_lab.levels import full

    for level in (1, 2):
        study = {"scenario": {"matrix": 16, "coils": 4, "directions": 1}, "seeds": 2}
        study["methods"] = [lambda scan: full(scan.image_shape, level)]  # noqa: B023
        study["metrics"] = [lambda image: image.mean()]
        with prepare(study, tmp_path / "out", Resources(None, cluster[0], False), None, ()).run() as finished:
            (outcome,) = finished.results.outcomes
        assert (outcome.record.failures, outcome.table["lambda"].tolist()) == ([], [level] * 2)


def test_a_worker_with_other_software_is_refused():
    with pytest.raises(shotbench.InputError, match=r"has numpy .*, and this machine 0\.1"):
        remote.perform(({"numpy": "0.1"}, b""))


def test_an_address_where_no_scheduler_answers(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("shotbench.studies.execution.cluster._CONNECT_SECONDS", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        status, _, error = cli(
            "run", write(tmp_path, f'methods = ["sense"]\n{SCENARIO}'), "--scheduler", address
        )
    assert (status, "no Dask scheduler answers" in error) == (2, True)
