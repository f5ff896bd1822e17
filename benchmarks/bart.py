"""Against shot-LLR by `bart pics`, which gets the best λ of a sweep and a fitted scale."""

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
from benchmarks.sweeps import one_direction, sweep
from shotbench.calibration.coil_maps import coil_maps

_FIRST_WEIGHT = 0.01  # over the mean of the true image
_COHORT = ((4, 40), (8, 15), (8, 40), (8, 100), (12, 40))  # shots and SNR
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


def _write(path: Path, array: np.ndarray) -> None:
    """BART's dimensions are the array's axes in reverse."""
    path.with_suffix(".hdr").write_text(f"# Dimensions\n{' '.join(map(str, array.shape[::-1]))}\n")
    array.astype("<c8").tofile(path.with_suffix(".cfl"))


def shot_llr(case: shotbench.Case, swept: bool = True) -> tuple[float, float]:
    """Return the least seconds and the least NRMSE over the weights, or those of one weight."""
    scan, truth = case.acquisition, case.truth
    kspace = np.zeros((scan.shots, 1, scan.coils, 1, *scan.matrix), np.complex64)
    for shot, lines in enumerate(scan.lines[0]):
        kspace[shot, 0, :, 0][:, lines] = scan.kspace[0, shot]
    inside, times = truth.dwi[0][truth.mask], []
    with TemporaryDirectory() as name:
        _write(Path(name, "kspace"), kspace)
        _write(Path(name, "maps"), coil_maps(scan, "auto"))

        def error(weight: float) -> float:
            command = f"bart pics -R L:7:7:{weight} -w 1 -i 100 kspace maps shots".split()
            options = {"cwd": name, "env": os.environ | _ONE_THREAD, "check": True, "capture_output": True}
            times.append(timed(partial(subprocess.run, command, **options), 1)[0])
            shots = np.fromfile(Path(name, "shots.cfl"), "<c8").reshape(scan.shots, *scan.matrix)
            image = np.linalg.norm(shots, axis=0)
            found = image[truth.mask[0]]
            return shotbench.score(case, image * (found @ inside / (found @ found)), "nrmse")["nrmse"]

        first = _FIRST_WEIGHT * float(inside.mean())
        errors = sweep(error, first, 2.0) if swept else {first: error(first)}
    return min(times), min(errors.values())


def measure() -> Iterator[Row]:
    if not shutil.which("bart"):
        raise MissingDataError("bart is not installed")
    cases = {name: reference_case(name) for name in ("epi4", "epi8", "vivo8")}
    for seed, (shots, snr) in enumerate(_COHORT):
        cases[f"cohort, {shots} shots, SNR {snr}"] = one_direction(seed, shots=shots, snr=snr)
    theirs = {name: shot_llr(case) for name, case in cases.items()}
    for name, case in cases.items():
        ours = shotbench.score(case, shotbench.reconstruct(case.acquisition, "shot-llr"), "nrmse")["nrmse"]
        what = f"{name}, shot-llr: NRMSE ({ours:.4f}) over bart's ({theirs[name][1]:.4f})"
        yield Row(what, ours / theirs[name][1], at_most=1.05)
    for name, method, factor in (("epi4", "irls-mussels", 10), ("epi8", "joint-phase", 5)):
        case, (their_seconds, their_error) = cases[name], theirs[name]
        seconds, result = timed(partial(shotbench.reconstruct, case.acquisition, method), 5)
        yield Row(f"{name}, bart: seconds", their_seconds)
        yield Row(f"{name}, {method}: seconds", seconds)
        yield Row(f"{name}, {method}: NRMSE", shotbench.score(case, result)["nrmse"], at_most=their_error)
        yield Row(f"{name}, {method}: times faster", their_seconds / seconds, at_least=factor)
