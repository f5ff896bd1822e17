"""The time that `--dry-run` prints. The times of runs are given, and never measured."""

import re

import pytest

from shotbench.methods.catalogue import METHODS
from shotbench.studies.execution import time_estimate
from shotbench.studies.execution.cache import Cache
from shotbench.studies.execution.job import JobResult
from shotbench.studies.execution.time_table import TIMES
from tests.workbench import METHOD, calls, compute, runner, write

STUDY = """
seeds = 3
methods = ["muse", "mine.py"]
metrics = ["nrmse"]
scenario = { matrix = 32, coils = 16, shots = 2, directions = 5 }
"""


def test_the_table_has_every_method():
    kinds = {(name, lines) for name, m in METHODS.items() for lines in (True, False) if not m.obstacle(lines)}
    assert kinds - TIMES.keys() == set(), "run python -m benchmarks.fit_times"


def test_the_estimate_follows_the_table_and_then_the_measured_times(tmp_path, monkeypatch):
    table = {("muse", True): (8, 1, 1), (time_estimate.MAPS, True): (4, 0.5, 0)}
    monkeypatch.setattr(time_estimate, "TIMES", table)
    study = write(tmp_path, STUDY, mine=METHOD)
    maps, muse = 4 / 2, 8 * 5 / 4 / 2
    estimate = runner(study).estimate()
    assert (estimate.seconds, estimate.untimed) == (pytest.approx(3 * (maps + muse)), ["mine.py"])

    jobs = runner(study)._untuned[0].jobs[:2]
    done = [JobResult(timing={"seconds": seconds}) for seconds in (1, 100)]
    time_estimate.remember(Cache(tmp_path / "out/shotbench-cache"), zip(jobs, done, strict=True))
    estimate = runner(write(tmp_path, STUDY.replace("directions = 5", "directions = 10"))).estimate()
    assert (estimate.seconds, estimate.untimed) == (pytest.approx(3 * (maps + 2 * (1 + 100))), [])


def test_dry_run_prints_it_without_calling_a_method(tmp_path, cli):
    study = write(tmp_path, STUDY.replace("seeds = 3", "seeds = 1"), mine=METHOD)
    out = cli("run", study, "--out", "out", "--dry-run", "--jobs", 2)[1]
    assert re.search(r"time +about \d+ s with 2 workers, plus the time of mine.py, which is not known", out)
    assert calls(tmp_path) == []
    compute(study)
    write(tmp_path, STUDY)
    assert "not known" not in cli("run", study, "--out", "out", "--dry-run")[1]
