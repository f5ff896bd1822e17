"""Runs the command line as a user would, and watches its memory."""

import subprocess
import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter

import pandas as pd
import psutil

COMMAND = [sys.executable, "-m", "shotbench"]


@dataclass(frozen=True)
class Cost:
    """The peak resident memory is that of the `coordinator`, and of it and its workers `together`."""

    seconds: float
    coordinator_gb: float
    together_gb: float


def run_study(study: str | Path, out: Path, jobs: int) -> Cost:
    arguments = ["run", str(study), "--out", str(out), "--jobs", str(jobs)]
    start, alone, together = perf_counter(), 0, 0
    process = psutil.Popen(COMMAND + arguments, stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess, psutil.TimeoutExpired):
            sizes = [p.memory_info().rss for p in (process, *process.children(recursive=True))]
            alone, together = max(alone, sizes[0]), max(together, sum(sizes))
            process.wait(0.1)
    if status := process.wait():
        raise subprocess.CalledProcessError(status, arguments)
    return Cost(perf_counter() - start, alone / 1e9, together / 1e9)


def differing_scores(first: Path, second: Path) -> int:
    a, b = (pd.read_csv(out / "results.csv", dtype=str).drop(columns="seconds") for out in (first, second))
    return int((a != b).sum().sum())
