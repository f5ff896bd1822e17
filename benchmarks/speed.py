"""CPU time and error side by side with release 6770565, on one thread, with 32 coils and 4 shots."""

import json
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple
from zipfile import ZipFile

import numpy as np

import shotbench
from benchmarks.measure import MissingDataError, Row, without_b0

_RELEASE = "6770565"
_REPOSITORY = Path(__file__).resolve().parents[1]
_FASTER, _MULTI_BAND, _ROUNDING = 2.5, 3, 1.001
_MULTI_BAND_METHODS = ("muse", "irls-mussels", "joint-phase")


class _Run(NamedTuple):
    seconds: float
    peak_gb: float
    result: np.ndarray


_Version = Callable[[Path, str], _Run]


def export_release(folder: Path) -> None:
    command = ["git", "-C", str(_REPOSITORY), "archive", "--format=zip", _RELEASE, "shotbench"]
    try:
        archive = subprocess.run(command, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError) as error:
        raise MissingDataError(f"this needs git, and a history that has the commit {_RELEASE}") from error
    ZipFile(BytesIO(archive)).extractall(folder)


@contextmanager
def _version(source: Path, output: Path) -> Iterator[_Version]:
    """Start a process that imports shotbench from `source`, and yield a function that runs a method in it."""
    command = [sys.executable, "-P", str(Path(__file__).with_name("speed_worker.py"))]
    environment = os.environ | {
        "PYTHONPATH": str(source),
        "OMP_NUM_THREADS": "1",
        "OPENBLAS_NUM_THREADS": "1",
    }
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=environment) as process:

        def run(case: Path, method: str) -> _Run:
            assert process.stdout is not None
            print(json.dumps([str(case), method, str(output)]), file=process.stdin, flush=True)
            if not (answer := process.stdout.readline()):
                raise RuntimeError(f"{method} failed with the code in {source}")
            return _Run(*json.loads(answer), np.load(output))

        yield run


def _simulated(path: Path, **keys: Any) -> shotbench.Case:
    """Return a case with only diffusion-weighted volumes, and write its acquisition to `path`."""
    case = shotbench.simulate(shotbench.Scenario(coils=32, shots=4, **keys), seed=0)
    assert case.truth is not None and case.truth.dwi is not None
    scan = without_b0(case.acquisition)
    shotbench.save_case(shotbench.Case(scan), path)
    return shotbench.Case(scan, shotbench.Truth(dwi=case.truth.dwi[1:], mask=case.truth.mask))


def _fastest(versions: list[_Version], cases: list[Path], method: str, rounds: int) -> list[_Run]:
    """Let all versions and cases take turns, and return the fastest run of each, version by version."""
    runs = [[version(case, method) for version in versions for case in cases] for _ in range(rounds)]
    return [min(own, key=lambda run: run.seconds) for own in zip(*runs, strict=True)]


def _errors(name: str, case: shotbench.Case, images: list[np.ndarray]) -> Iterator[Row]:
    before, now = (shotbench.score(case, image, "nrmse")["nrmse"] for image in images)
    yield Row(f"{name}, release", before)
    yield Row(f"{name}, now", now, at_most=round(_ROUNDING * before, 6))


def _partial_fourier(versions: list[_Version], path: Path) -> Iterator[Row]:
    case = _simulated(path, matrix=192, partial_fourier=5 / 8, directions=6)
    # Under partial Fourier, irls-mussels has symmetry by default. It runs first, to show its peak memory.
    for method, rounds in (("irls-mussels", 3), ("joint-phase", 2), ("espirit", 3)):
        runs = before, now = _fastest(versions, [path], method, rounds)
        images, count = [run.result for run in runs], case.acquisition.volumes
        if method == "espirit":
            scans, count = [replace(case.acquisition, coil_maps=maps) for maps in images], 1
            images = [shotbench.reconstruct(scan, "muse").image for scan in scans]
        yield Row(f"{method}: seconds, release", before.seconds / count)
        yield Row(f"{method}: seconds, now", now.seconds / count)
        yield Row(f"{method}: times faster", before.seconds / now.seconds, at_least=_FASTER)
        yield from _errors(f"{method}: NRMSE{' of muse' * (method == 'espirit')}", case, images)
        if method == "irls-mussels":
            yield Row(f"{method}: peak GB", now.peak_gb, at_most=2)


def _multi_band(versions: list[_Version], folder: Path, maps: str) -> Iterator[Row]:
    paths = [folder / f"{maps}-{slices}.h5" for slices in (1, 3)]
    _simulated(paths[0], matrix=128, directions=1, coil_maps=maps)
    case = _simulated(paths[1], matrix=128, directions=1, coil_maps=maps, multiband=3)
    for method in _MULTI_BAND_METHODS:
        name = f"multi-band 3, {maps} maps, {method}"
        single_before, before, single, now = _fastest(versions, paths, method, 3 if method == "muse" else 1)
        yield Row(f"{name}: times faster", before.seconds / now.seconds)
        yield Row(f"{name}: a slice over single-band, release", before.seconds / 3 / single_before.seconds)
        yield Row(
            f"{name}: a slice over single-band, now", now.seconds / 3 / single.seconds, at_most=_MULTI_BAND
        )
        yield from _errors(f"{name}: NRMSE", case, [before.result, now.result])


def measure() -> Iterator[Row]:
    with TemporaryDirectory() as name:
        folder = Path(name)
        export_release(folder / "release")
        output = folder / "result.npy"
        with _version(folder / "release", output) as before, _version(_REPOSITORY, output) as now:
            yield from _partial_fourier([before, now], folder / "partial.h5")
            for maps in ("estimated", "true"):
                yield from _multi_band([before, now], folder, maps)
