"""`python -m benchmarks.fit_defaults [ENTRY]...` fits the table of defaults to training subjects.

It sweeps each entry on each subject, finds the values at the table's nodes that give the least mean logarithm
of the error, and rewrites `shotbench/methods/fitted_table.py`. The benchmark `weights` checks the result on
other subjects.
"""

import sys
from itertools import cycle, product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.optimize import minimize
from threadpoolctl import threadpool_limits

from benchmarks.sweeps import Subject, one_direction, sweep
from shotbench.core.arrays import Array
from shotbench.methods import fitted_table
from shotbench.methods.fitted import fitted, node_shares

# Each scan, with its number of subjects at each SNR. Many shots are slow. With 2 shots and 32 coils, λ hardly
# matters, so those subjects have a harder scan.
_SCANS = (
    ({"shots": 2, "coils": 16, "multiband": 2}, 2),
    *(({"shots": shots}, count) for shots, count in ((4, 4), (6, 2), (8, 1), (12, 1))),
)
_SNRS = (5, 12, 35, 100)
# Neighbouring nodes that differ by a factor e cost as much as this share of one subject's error.
_ROUGHNESS = 0.01
_HEADER = '''"""Written by `python -m benchmarks.fit_defaults`. Do not edit it.

Each entry has a row for each of `fitted.LINE_SPACINGS`, and a column for each of `fitted.NOISE_OVER_SIGNAL`.
"""

'''


class Entry(NamedTuple):
    """The method, with its fixed parameters, on which an entry of the table is fitted."""

    method: str
    fixed: dict[str, Any]


# The order matters: `sr-mussels` begins with `irls-mussels`, and the best rank depends on the coupling.
ENTRIES = {
    "total variation": Entry("tv-muse", {}),
    "patches, p = 1": Entry("shot-llr", {}),
    "patches, p = 0": Entry("shot-llr", {"p": 0.0}),
    "hankel, p = 0": Entry("irls-mussels", {}),
    "hankel, p = 1": Entry("mussels", {}),
    "coupling": Entry("rank-mussels", {}),
    "rank": Entry("rank-mussels", {}),
    "derivatives, p = 0": Entry("sr-mussels", {}),
    "derivatives, p = 1": Entry("sr-mussels", {"solver": "shrinkage"}),
}


def training_subjects() -> list[Subject]:
    """Return the subjects. Half of them have the smooth shot phase of most papers, which suits a larger λ."""
    scans = [keys | {"snr": snr} for (keys, count), snr in product(_SCANS, _SNRS) for _ in range(count)]
    return [
        Subject.of(one_direction(seed, cohort_split="train", phase_model=model, **keys))
        for seed, (keys, model) in enumerate(zip(scans, cycle(("tissue", "smooth"))))
    ]


def swept(name: str, subject: Subject) -> dict[float, float]:
    """Return the subject's error for several values of the entry."""
    (method, fixed), now = ENTRIES[name], fitted(name, subject.problem)
    if name == "rank":
        return sweep(lambda value: subject.error(method, rank=value), max(now, 1.0), 1.3, least=1.0)
    return sweep(lambda value: subject.error(method, weight=value / now, **fixed), now, 2.0)


def best_nodes(shares: Array, sweeps: list[dict[float, float]]) -> Array:
    """Return the values at the nodes, given each subject's `shares` (subject, row, column) and sweep."""
    curves = [PchipInterpolator(np.log(list(own)), np.log(list(own.values()))) for own in sweeps]

    def cost(flat: Array) -> float:
        nodes = flat.reshape(shares.shape[1:])
        total = _ROUGHNESS * sum((np.diff(nodes, axis=axis) ** 2).sum() for axis in (0, 1))
        for curve, value in zip(curves, np.tensordot(shares, nodes), strict=True):
            inside = np.clip(value, curve.x[0], curve.x[-1])
            # Values that were not swept are assumed to be worse.
            total += curve(inside) + 0.3 * (value - inside) ** 2
        return float(total)

    start = np.full(shares[0].size, np.mean([np.log(min(own, key=own.__getitem__)) for own in sweeps]))
    return np.exp(minimize(cost, start, method="L-BFGS-B").x).reshape(shares.shape[1:])


def write_table() -> None:
    lines = ["TABLE: dict[str, tuple[tuple[float, ...], ...]] = {"]
    for name, rows in fitted_table.TABLE.items():
        lines += [f'    "{name}": (', *(f"        {row}," for row in rows), "    ),"]
    Path(fitted_table.__file__).write_text(_HEADER + "\n".join([*lines, "}\n"]), encoding="utf-8")


def main(names: list[str]) -> int:
    if unknown := set(names) - ENTRIES.keys():
        print(f"unknown entry {unknown.pop()!r}; choose from {list(ENTRIES)}", file=sys.stderr)
        return 2
    subjects = training_subjects()
    shares = np.array([node_shares(subject.problem) for subject in subjects])
    for name in names or ENTRIES:
        nodes = best_nodes(shares, [swept(name, subject) for subject in subjects])
        fitted_table.TABLE[name] = tuple(tuple(float(f"{value:.3g}") for value in row) for row in nodes)
        write_table()
        print(name, *fitted_table.TABLE[name], sep="\n  ", flush=True)
    return 0


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main(sys.argv[1:]))
