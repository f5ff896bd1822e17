"""Against shot-LLR by `bart pics`, which gets the best of three λ and a fitted scale."""

import os
import shutil
import subprocess
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import shotbench
from benchmarks.measure import MissingDataError, Row, reference_case, timed

_WEIGHTS = (0.001, 0.004, 0.016)
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


def _write(path: Path, array: np.ndarray) -> None:
    """BART's dimensions are the array's axes in reverse."""
    path.with_suffix(".hdr").write_text(f"# Dimensions\n{' '.join(map(str, array.shape[::-1]))}\n")
    array.astype("<c8").tofile(path.with_suffix(".cfl"))


def shot_llr(case: shotbench.Case) -> tuple[float, float]:
    """The least seconds and the least NRMSE over the weights."""
    scan, truth = case.acquisition, case.truth
    kspace = np.zeros((scan.shots, 1, scan.coils, 1, *scan.matrix), np.complex64)
    for shot, lines in enumerate(scan.lines[0]):
        kspace[shot, 0, :, 0][:, lines] = scan.kspace[0, shot]
    runs = []
    with TemporaryDirectory() as name:
        _write(Path(name, "kspace"), kspace)
        _write(Path(name, "maps"), scan.coil_maps)
        for weight in _WEIGHTS:
            command = f"bart pics -R L:7:7:{weight} -w 1 -i 100 kspace maps shots".split()
            options = {"cwd": name, "env": os.environ | _ONE_THREAD, "check": True, "capture_output": True}
            seconds, _ = timed(partial(subprocess.run, command, **options), 1)
            shots = np.fromfile(Path(name, "shots.cfl"), "<c8").reshape(scan.shots, *scan.matrix)
            image = np.linalg.norm(shots, axis=0)
            inside, true = image[truth.mask[0]], truth.dwi[0][truth.mask]
            runs.append(
                (seconds, shotbench.score(case, image * (inside @ true / (inside @ inside)))["nrmse"])
            )
    return min(seconds for seconds, _ in runs), min(error for _, error in runs)


def measure() -> Iterator[Row]:
    if not shutil.which("bart"):
        raise MissingDataError("bart is not installed")
    for name, method, factor in (("epi4", "irls-mussels", 10), ("epi8", "joint-phase", 5)):
        case = reference_case(name)
        their_seconds, their_error = shot_llr(case)
        seconds, result = timed(partial(shotbench.reconstruct, case.acquisition, method), 5)
        yield Row(f"{name}, bart: seconds", their_seconds)
        yield Row(f"{name}, bart: NRMSE", their_error)
        yield Row(f"{name}, {method}: seconds", seconds)
        yield Row(f"{name}, {method}: NRMSE", shotbench.score(case, result)["nrmse"], at_most=their_error)
        yield Row(f"{name}, {method}: times faster", their_seconds / seconds, at_least=factor)
