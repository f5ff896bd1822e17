"""The command line: `shotbench --help`, and `shotbench run quick` with two workers and with one."""

import subprocess
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.commands import COMMAND, differing_scores, run_study
from benchmarks.measure import Row, timed


def measure() -> Iterator[Row]:
    seconds, _ = timed(lambda: subprocess.run([*COMMAND, "--help"], check=True, capture_output=True), 5)
    yield Row("--help: seconds", seconds, at_most=0.5)
    with TemporaryDirectory() as folder:
        outs = Path(folder, "two"), Path(folder, "one")
        two, one = run_study("quick", outs[0], jobs=2), run_study("quick", outs[1], jobs=1)
        yield Row("scores that differ in any digit between the two", differing_scores(*outs), at_most=0)
    yield Row("quick, two workers: seconds", two.seconds, at_most=60)
    yield Row("quick, two workers: GB", two.together_gb, at_most=2)
    yield Row("quick, one worker: seconds", one.seconds)
    yield Row("quick: two workers over one", one.seconds / two.seconds)
