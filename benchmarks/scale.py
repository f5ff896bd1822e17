"""Whole `shotbench run` commands, start and report included: more workers, many runs, and the cache."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.commands import differing_scores, run_study
from benchmarks.measure import Row

_WORK = """
seeds = 24
methods = ["muse", "tv-muse", "irls-mussels"]
scenario = { matrix = 96, coils = 16 }
sweep = { shots = [2, 4] }
"""
_IDLE_METHOD = """
import numpy as np

def reconstruct(scan, gain):
    return np.full(scan.image_shape, gain)
"""
_SEEDS = 10


def _idle_study(folder: Path, runs: int) -> Path:
    """Its runs compute next to nothing, so all of its time is overhead."""
    (folder / "idle.py").write_text(_IDLE_METHOD)
    (study := folder / f"{runs}.toml").write_text(
        f'seeds = {_SEEDS}\nmethods = ["idle.py"]\nmetrics = ["nrmse"]\n'
        "scenario = { matrix = 16, coils = 2, shots = 2, directions = 1 }\n"
        f"sweep = {{ gain = {[step / 1000 for step in range(runs // _SEEDS)]} }}"
    )
    return study


def measure() -> Iterator[Row]:
    with TemporaryDirectory() as temporary:
        folder = Path(temporary)
        (study := folder / "work.toml").write_text(_WORK)
        one, two = (run_study(study, folder / f"jobs-{jobs}", jobs) for jobs in (1, 2))
        yield Row("144 runs, one worker: seconds", one.seconds)
        yield Row("two workers over one", one.seconds / two.seconds, at_least=1.7)
        yield Row("scores that differ", differing_scores(folder / "jobs-1", folder / "jobs-2"), at_most=0)
        few, cached, many = (
            run_study(_idle_study(folder, runs), folder / str(runs), jobs=1) for runs in (1000, 1000, 10_000)
        )
    yield Row("1,000 idle runs: ms per run", few.seconds, at_most=20)
    yield Row("the same, all cached: seconds", cached.seconds, at_most=5)
    yield Row("10,000 idle runs: ms per run", many.seconds / 10, at_most=20)
    yield Row("their time over that of 1,000", many.seconds / few.seconds, at_most=11)
    yield Row("their coordinator: GB", many.coordinator_gb, at_most=1)
