"""The bundled study `weights`: each method's error at its default weight, over that at its best."""

from collections.abc import Iterator
from tempfile import TemporaryDirectory

import shotbench
from benchmarks.measure import Row


def measure() -> Iterator[Row]:
    with TemporaryDirectory() as folder:
        table = shotbench.run("weights", folder, progress=False).table
    errors = table.groupby(["method", "snr", "weight"], sort=False)["nrmse_dw"].mean().unstack()
    for (method, snr), row in errors.iterrows():
        yield Row(
            f"{method}, SNR {snr} (best at {row.idxmin():g})", row[1] / row.min(skipna=False), at_most=1.15
        )
