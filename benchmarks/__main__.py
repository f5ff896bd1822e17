"""`python -m benchmarks [NAME]...` prints a table for each benchmark.

It exits with 1 if a target is missed, or if a benchmark that was named cannot run.
"""

import sys
from importlib import import_module

from threadpoolctl import threadpool_limits

from benchmarks.measure import MissingDataError

_NAMES = (
    "accuracy robustness joint_robust robust_limits robust_constants "
    "weights solvers irls muse bart paths speed whole_brain espirit "
    "spiral spiral_operator kq joint llr spa_llr baseline_defaults simulate realism floors study scale "
    "raw_files "
    "dataset holdout holdout_pattern leaderboard leaderboard_agreement"
)
BENCHMARKS = {name: import_module(f"benchmarks.{name}") for name in _NAMES.split()}


def main(names: list[str]) -> int:
    if unknown := set(names) - BENCHMARKS.keys():
        print(f"unknown benchmark {unknown.pop()!r}; choose from {', '.join(BENCHMARKS)}", file=sys.stderr)
        return 2
    failed = False
    for name in names or BENCHMARKS:
        print(f"\n{name}: {BENCHMARKS[name].__doc__}\n", flush=True)
        try:
            with threadpool_limits(1):
                rows = list(BENCHMARKS[name].measure())
        except MissingDataError as reason:
            print(f"skipped: {reason}")
            failed |= bool(names)
            continue
        print("| what | measured | target |", "|---|--:|---|", *rows, sep="\n", flush=True)
        failed |= any(row.missed for row in rows)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
