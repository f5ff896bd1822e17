"""The leaderboard as a newcomer meets it, and whether a blur or a stored image can win on it."""

import subprocess
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

import shotbench
from benchmarks.commands import COMMAND
from benchmarks.measure import Row, timed

_EXAMPLE = Path(__file__).parents[1] / "examples" / "python_method"
_TRICKS = Path(__file__).with_name("leaderboard_tricks.py")
_TRACKS = {"muse": ["epi", "accelerated", "restless", "tensors"], "pca-sense": ["spiral"]}
WIDTHS = (0.5, 1.0)


def tricks(out: Path, method: str, tracks: list[str], widths: tuple[float, ...] = WIDTHS) -> pd.DataFrame:
    """Enter `method` with and without a blur, and two stored images. Return the rows of summary.csv."""
    entries = {
        f"blur {w:g}": {"name": f"{_TRICKS}:blurred", "method": method, "width": w} for w in (0, *widths)
    }
    entries |= {f"stored {n}": {"name": f"{_TRICKS}:stored", "subjects": n} for n in (1, 8)}
    entries = {label: table | {"warmup": False} for label, table in entries.items()}
    shotbench.run("leaderboard", out, add_methods=entries, experiments=tracks, progress=False)
    summary = pd.read_csv(out / "summary.csv").query("scope == 'all'")
    return summary.dropna(subset="method_rank").set_index(["experiment", "metric", "method"]).sort_index()


def measure() -> Iterator[Row]:
    with TemporaryDirectory() as folder:
        words = ["run", "leaderboard", "--add-method", "my_recon:reconstruct", "--jobs", "2", "--out", folder]
        call = partial(subprocess.run, COMMAND + words, cwd=_EXAMPLE, check=True, capture_output=True)
        yield Row("the example's rank, with two workers: seconds", timed(call, 1)[0], at_most=120)
        for method, tracks in _TRACKS.items():
            yield from _rows(tricks(Path(folder), method, tracks), method, tracks)


def _rows(table: pd.DataFrame, method: str, tracks: list[str]) -> Iterator[Row]:
    for track in tracks:
        artefacts, errors = (table.loc[track, metric] for metric in ("artefact_error", "nrmse_dw"))
        for width in WIDTHS:
            sharp, blurred = artefacts.loc["blur 0"], artefacts.loc[f"blur {width:g}"]
            what = f"{track}, {method} blurred by {width:g} pixels"
            yield Row(f"{what}: artefact error divided by the sharp one", blurred["mean"] / sharp["mean"])
            yield Row(f"{what}: places gained", sharp["method_rank"] - blurred["method_rank"], at_most=0)
        real = errors["mean"].filter(regex="^(?!stored|blur|sense$)")
        for label in ("stored 1", "stored 8"):
            yield Row(f"{track}, {label}: NRMSE", errors.loc[label, "mean"])
            yield Row(
                f"{track}, {label}: methods beaten", (real > errors.loc[label, "mean"]).sum(), at_most=0
            )
        yield Row(f"{track}, sense: NRMSE", errors.loc["sense", "mean"])
