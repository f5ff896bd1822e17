"""Workers, their number, and what they measure."""

from types import SimpleNamespace

import pytest

from shotbench.studies.execution import local, machine
from shotbench.studies.execution.job import JobResult
from shotbench.studies.execution.schedule import schedule
from tests.workbench import SCENARIO, compute, write

GB = 10**9


@pytest.mark.parametrize(("jobs", "need", "workers"), [(None, 1, 8), (None, 4, 2), (None, 50, 1), (3, 50, 3)])
def test_workers_are_limited_by_cores_and_memory(monkeypatch, jobs, need, workers):
    monkeypatch.setattr(local, "usable_cores", lambda: 8)
    monkeypatch.setattr(local, "available_bytes", lambda: 10 * GB)
    assert len(local.Local(jobs).slots(need * GB)) == workers


def test_workers_are_let_go_when_runs_take_more_memory_than_was_estimated():
    released = []
    executor = SimpleNamespace(
        slots=lambda need: list(range(min(4, 10 * GB // need))),
        open=lambda slot: lambda job: JobResult(worker_bytes=5 * GB),
        release=released.append,
    )
    jobs = [
        SimpleNamespace(case=number // 5, seed=number // 20, need=GB, number=number) for number in range(100)
    ]
    assert sorted(job.number for job, _ in schedule(jobs, executor)) == list(range(100))
    assert sorted(released) == [2, 3]


def test_a_worker_has_one_thread_and_tells_warm_up_and_memory_from_the_rest(tmp_path, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    code = """
        import sys, numpy as np, threadpoolctl
        from shotbench.plugins import loading

        # The clock of the method's calls: the first takes 7 s, and the others 2 s.
        if sys.argv[0].endswith("code_process.py"):
            loading.perf_counter = iter([0, 7, *[0, 2] * 9]).__next__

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


@pytest.mark.parametrize(
    ("membership", "files", "cores"),
    [
        ("0::/job", {"job/cpu.max": "250000 100000"}, 3),
        ("0::/job/step", {"job/cpu.max": "100000 100000", "job/step/cpu.max": "max 100000"}, 1),
        (
            "3:cpu,cpuacct:/",
            {"cpu,cpuacct/cpu.cfs_quota_us": "200\n", "cpu,cpuacct/cpu.cfs_period_us": "100"},
            2,
        ),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1\n", "cpu/cpu.cfs_period_us": "100000"}, 8),
    ],
)
def test_a_container_limits_the_cores(tmp_path, monkeypatch, membership, files, cores):
    for name, text in (files | {"membership": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(machine, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(machine, "_GROUPS", tmp_path)
    monkeypatch.setattr(machine.os, "sched_getaffinity", lambda _: set(range(8)), raising=False)
    assert machine.usable_cores() == cores


def test_a_worker_stays_with_its_seed():
    executor = SimpleNamespace(slots=lambda need: [0], open=lambda slot: lambda job: JobResult())
    jobs = [SimpleNamespace(case=(point, seed), seed=seed, need=1) for point in "ab" for seed in (0, 1)]
    order = [job.case for job, _ in schedule(jobs, executor)]
    assert order == [("a", 0), ("b", 0), ("a", 1), ("b", 1)]
