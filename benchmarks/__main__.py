"""`python -m benchmarks [NAME]...` prints a table per benchmark, and exits with 1 if a target is missed."""

import sys

from threadpoolctl import threadpool_limits

from benchmarks import accuracy, espirit, floors, irls, muse, simulate, study
from benchmarks.measure import MissingDataError

BENCHMARKS = {
    module.__name__.split(".")[-1]: module
    for module in (accuracy, irls, muse, espirit, simulate, floors, study)
}


def main(names: list[str]) -> int:
    if unknown := set(names) - BENCHMARKS.keys():
        print(f"unknown benchmark {unknown.pop()!r}; choose from {', '.join(BENCHMARKS)}", file=sys.stderr)
        return 2
    missed = False
    for name in names or BENCHMARKS:
        print(f"\n{name}: {BENCHMARKS[name].__doc__}\n", flush=True)
        try:
            with threadpool_limits(1):
                rows = list(BENCHMARKS[name].measure())
        except MissingDataError as reason:
            print(f"skipped: {reason}")
            continue
        print("| what | measured | target |", "|---|--:|---|", *rows, sep="\n", flush=True)
        missed |= any(row.missed for row in rows)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
