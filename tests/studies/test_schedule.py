"""Workers, their number, and what they measure."""

from types import SimpleNamespace

import pytest

from shotbench.studies.execution import local
from shotbench.studies.execution.job import Done
from shotbench.studies.execution.schedule import schedule
from tests.workbench import SCENARIO, compute, write

GB = 10**9


@pytest.mark.parametrize(("jobs", "need", "workers"), [(None, 1, 8), (None, 4, 2), (None, 50, 1), (3, 50, 3)])
def test_workers_are_limited_by_cores_and_memory(monkeypatch, jobs, need, workers):
    monkeypatch.setattr(local.joblib, "cpu_count", lambda: 8)
    monkeypatch.setattr(local, "available_bytes", lambda: 10 * GB)
    assert len(local.Local(jobs).slots(need * GB)) == workers


def test_workers_are_let_go_when_runs_take_more_memory_than_was_estimated():
    released = []
    executor = SimpleNamespace(
        slots=lambda need: list(range(min(4, 10 * GB // need))),
        open=lambda slot: lambda job: Done(timing={"peak_memory_mb": 5000}),
        release=released.append,
    )
    jobs = [SimpleNamespace(case=number // 5, need=GB, number=number) for number in range(100)]
    assert sorted(job.number for job, _ in schedule(jobs, executor)) == list(range(100))
    assert sorted(released) == [2, 3]


def test_a_worker_has_one_thread_and_tells_warm_up_and_memory_from_the_rest(tmp_path, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    code = """
        import numpy as np, threadpoolctl
        from shotbench.plugins import functions

        # The clock of the method's calls: the first takes 7 s, and the others 2 s.
        functions.perf_counter = iter([0, 7, *[0, 2] * 9]).__next__

        def reconstruct(scan, megabytes):
            assert {pool["num_threads"] for pool in threadpoolctl.threadpool_info()} == {1}
            np.ones(megabytes * 10**6, np.uint8)
            return np.ones(scan.image_shape)
    """
    text = f'methods = ["mine.py"]\nsweep = {{ megabytes = [300, 0] }}\n{SCENARIO}'
    (outcome,) = compute(write(tmp_path, text, mine=code)).outcomes
    timing = outcome.timing
    assert outcome.table["seconds"].tolist() == [2, 2]
    assert timing["warmup_seconds"][0] >= 5
    assert timing["calibration_seconds"][0] == timing["calibration_seconds"][1] > 0
    assert timing["threads"].tolist() == [1, 1]
    assert timing["peak_memory_mb"][0] - timing["peak_memory_mb"][1] == pytest.approx(300, abs=40)
