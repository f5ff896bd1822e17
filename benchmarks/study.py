"""The command line: `shotbench --help`, and `shotbench run quick` with two workers and with one."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter, sleep

import pandas as pd
import psutil

from benchmarks.measure import Row, timed

_COMMAND = [sys.executable, "-m", "shotbench"]


def _quick(folder: Path, jobs: int) -> tuple[float, float, pd.DataFrame]:
    """Seconds, the peak of all its processes' resident memory together in GB, and the scores."""
    start, peak = perf_counter(), 0
    arguments = ["run", "quick", "--out", str(folder), "--jobs", str(jobs)]
    process = psutil.Popen(_COMMAND + arguments, stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            peak = max(peak, sum(p.memory_info().rss for p in (process, *process.children(recursive=True))))
        sleep(0.05)
    seconds = perf_counter() - start
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, arguments)
    return seconds, peak / 1e9, pd.read_csv(folder / "results.csv", dtype=str).drop(columns="seconds")


def measure() -> Iterator[Row]:
    seconds, _ = timed(lambda: subprocess.run([*_COMMAND, "--help"], check=True, capture_output=True), 5)
    yield Row("--help: seconds", seconds, at_most=0.5)
    with TemporaryDirectory() as folder:
        seconds, memory, scores = _quick(Path(folder), jobs=2)
        alone, _, again = _quick(Path(folder), jobs=1)
    yield Row("quick, two workers: seconds", seconds, at_most=60)
    yield Row("quick, two workers: GB", memory, at_most=2)
    yield Row("quick, one worker: seconds", alone)
    yield Row(
        "scores that differ in any digit between the two", int((scores != again).sum().sum()), at_most=0
    )
