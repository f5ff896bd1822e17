"""Timing, the reference cases, and the rows that benchmarks report."""

import os
import re
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from multiprocessing import get_context
from pathlib import Path
from statistics import median
from time import perf_counter
from typing import Any, TypeVar

import shotbench

T = TypeVar("T")


class MissingDataError(Exception):
    """The benchmark needs the reference cases, or a program."""


@dataclass(frozen=True)
class Row:
    """A measured figure, and its target if it has one."""

    what: str
    value: float
    at_least: float | None = None
    at_most: float | None = None

    @property
    def missed(self) -> bool:
        too_low = self.at_least is not None and not self.value >= self.at_least
        return too_low or (self.at_most is not None and not self.value <= self.at_most)

    def __str__(self) -> str:
        bounds = (("≥", self.at_least), ("≤", self.at_most))
        target = " ".join(f"{sign} {bound:g}" for sign, bound in bounds if bound is not None)
        return f"| {self.what} | {self.value:.3g} | {target}{' MISSED' * self.missed} |"


def data_file(name: str) -> Path:
    if not (folder := os.environ.get("SHOTBENCH_TEST_DATA")):
        raise MissingDataError("SHOTBENCH_TEST_DATA does not name the folder with the reference cases")
    if not (path := Path(folder, name)).is_file():
        raise MissingDataError(f"{path} does not exist")
    return path


def reference_case(name: str) -> shotbench.Case:
    return shotbench.load_case(data_file(f"cases/{name}.h5"))


def epi4_or_simulated() -> tuple[shotbench.Case, bool]:
    """Return epi4, or a simulated case of its size if it is absent, and whether it is epi4. Print which."""
    try:
        case = reference_case("epi4")
    except MissingDataError as reason:
        print(f"case: simulated, 128², 32 coils, 4 shots, since {reason}\n")
        scenario = shotbench.Scenario(matrix=128, coils=32, shots=4, directions=1, coil_maps="true")
        case = shotbench.simulate(scenario, seed=0)
        assert case.truth is not None and case.truth.dwi is not None
        # epi4 has no b=0 volume, and the times are for one image.
        truth = shotbench.Truth(dwi=case.truth.dwi[1:], mask=case.truth.mask)
        return shotbench.Case(without_b0(case.acquisition), truth), False
    print("case: the reference case epi4\n")
    return case, True


def without_b0(scan: shotbench.Acquisition) -> shotbench.Acquisition:
    """Drop the first volume of a simulated Cartesian scan."""
    per_volume = {name: getattr(scan, name) for name in ("kspace", "lines", "slice_phase", "bvals", "bvecs")}
    return replace(scan, **{name: array[1:] for name, array in per_volume.items() if array is not None})


def timed(call: Callable[[], T], repeats: int) -> tuple[float, T]:
    """The median seconds of `repeats` calls, and what the last returned."""
    seconds = []
    for _ in range(repeats):
        start = perf_counter()
        result = call()
        seconds.append(perf_counter() - start)
    return median(seconds), result


def in_fresh_process(call: Callable[..., T], **arguments: Any) -> T:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(call, **arguments).result()


def peak_gb() -> float:
    """This process's resident memory, on Linux. getrusage would report the parent's, where that is higher."""
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) * 1024 / 1e9
