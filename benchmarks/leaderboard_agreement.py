"""How far the leaderboard's order agrees with the order on cases with a measured image and shot phase.

Each method runs with the parameters that tuning chose in the matching configuration of the leaderboard.
"""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import spearmanr

import shotbench
from benchmarks.measure import Row, reference_case
from shotbench.studies.spec.study import load_study

_REPORT = Path(__file__).parents[1] / "reports" / "leaderboard"
# An experiment and its scenario, with the measured cases that resemble it.
_PAIRS = {
    ("epi", "4 shots"): ["vivo4"],
    ("epi", "8 shots"): ["vivo8"],
    ("restless", ""): ["vivo-dropout", "vivo-motion", "vivo-blips"],
}


def measure() -> Iterator[Row]:
    results, tuning = (pd.read_csv(_REPORT / f"{n}.csv", dtype={"value": str}) for n in ("results", "tuning"))
    experiments = {experiment.name: experiment for experiment in load_study("leaderboard").experiments}
    for (name, scenario), cases in _PAIRS.items():
        scores, chosen = (
            table[(table["experiment"] == name) & (table["scenario"].fillna("") == scenario)]
            for table in (results, tuning)
        )
        simulated, measured = scores.groupby("method")["nrmse_dw"].mean(), {}
        # sense is last everywhere, so it would only flatter the correlation.
        for entry in (e for e in experiments[name].entries if not e.method.oracle and e.label != "sense"):
            own = chosen[chosen["method"] == entry.label]
            values = entry.values | dict(zip(own["parameter"], map(json.loads, own["value"]), strict=True))
            measured[entry.label] = np.mean([_error(case, entry.recipe.name, values) for case in cases])
            what = (
                f"{', '.join(cases)}, {entry.label}: NRMSE ({simulated[entry.label]:.3f} on the leaderboard)"
            )
            yield Row(what, measured[entry.label])
        agreement = spearmanr(simulated[list(measured)], list(measured.values())).statistic
        yield Row(
            f"{' '.join([name, scenario]).strip()}: rank correlation of {len(measured)} methods", agreement
        )


def _error(name: str, method: str, values: dict[str, object]) -> float:
    case = reference_case(name)
    return shotbench.score(case, shotbench.reconstruct(case.acquisition, method, **values), "nrmse")["nrmse"]
