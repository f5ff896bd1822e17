"""Small studies of users' code, run without drawing a report."""

import os
import signal
import subprocess
import sys
import time
from textwrap import dedent

import pandas as pd
import psutil

from shotbench.studies.execution.engine import Resources
from shotbench.studies.runner import Runner
from shotbench.studies.spec.study import load_study

SCENARIO = "scenario = { matrix = 16, coils = 4, shots = 2, directions = 1 }\n"

# Its calls are counted in `calls`. While the folder has a file `hold`, the third call of a process waits.
METHOD = """
    import os, time
    from shotbench import reconstruct as built_in

    count = 0

    def reconstruct(scan, gain=1.0):
        global count
        count += 1
        with open("calls", "a") as log:
            print(os.getpid(), file=log)
        while count == 3 and os.path.exists("hold"):
            open(f"waiting-{os.getpid()}", "w").close()
            time.sleep(0.02)
        return gain * built_in(scan, "muse").image
"""


def write(folder, study, **modules):
    folder.mkdir(parents=True, exist_ok=True)
    for name, code in modules.items():
        (folder / f"{name}.py").write_text(dedent(code), encoding="utf-8")
    (folder / "study.toml").write_text(dedent(study), encoding="utf-8")
    return folder / "study.toml"


def runner(study, out="out", size=None, **resources):
    chosen = Resources(**{"jobs": 1, "progress": False} | resources)
    return Runner(load_study(study, size), study.parent / out, chosen)


def compute(study, out="out", **keys):
    with runner(study, out, **keys).run() as finished:
        return finished.results


def to_compute(study, out="out"):
    estimate = runner(study, out).estimate()
    return estimate.runs - estimate.cached


def scores(folder):
    """The text of results.csv, but for its times."""
    return pd.read_csv(folder / "results.csv", dtype=str).drop(columns="seconds").to_csv(index=False)


def calls(folder):
    """The process of each call of METHOD."""
    return (
        [int(line) for line in (folder / "calls").read_text().split()] if (folder / "calls").exists() else []
    )


def start(folder, *arguments, **keys):
    command = [sys.executable, "-m", "shotbench", *arguments]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    # A shell's background job ignores Ctrl-C, and so would its children.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        return psutil.Popen(command, cwd=folder, env=os.environ | {"COLUMNS": "200"}, **pipes, **keys)
    finally:
        signal.signal(signal.SIGINT, before)


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return value


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
