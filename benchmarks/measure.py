"""Timing, the reference cases, and the rows that benchmarks report."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from time import perf_counter
from typing import TypeVar

import shotbench

T = TypeVar("T")


class MissingDataError(Exception):
    """The benchmark needs the reference cases."""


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


def reference_case(name: str) -> shotbench.Case:
    if not (folder := os.environ.get("SHOTBENCH_TEST_DATA")):
        raise MissingDataError("SHOTBENCH_TEST_DATA does not name the folder with the reference cases")
    return shotbench.load_case(Path(folder) / "cases" / f"{name}.h5")


def timed(call: Callable[[], T], repeats: int) -> tuple[float, T]:
    """The median seconds of `repeats` calls, and what the last returned."""
    seconds = []
    for _ in range(repeats):
        start = perf_counter()
        result = call()
        seconds.append(perf_counter() - start)
    return median(seconds), result
