"""Results made up directly, with scores that the tests choose."""

from itertools import product

import numpy as np
import pandas as pd

from shotbench.metrics.catalogue import METRICS
from shotbench.studies.analysis.stored_study import (
    TIMING_COLUMNS,
    Record,
    StoredExperiment,
    StoredStudy,
    Verdict,
)

ORACLE = "known-phase"
HOSTILE = '<img src=x onerror="alert(1)"></script> $\\x$ | 50%_a & {b} 中'
FORMULA = "=SUM(A1)"


def outcome(methods, sweep=None, seeds=3, metrics=("nrmse",), examples=0, side=16, **record):
    """`methods` gives each label a function of the seed and the swept keys: a score, or why it failed."""
    sweep = sweep or {}
    points = [dict(zip(sweep, values, strict=True)) for values in product(*sweep.values())]
    rows, failures, shown, images = [], [], [], {}
    for point, seed, (label, score) in product(points, range(seeds), methods.items()):
        value, texts = score(seed=seed, **point), {key: str(value) for key, value in point.items()}
        if isinstance(value, str):
            failures.append({"point": texts, "seed": seed, "method": label, "reason": value})
            rows.append([*texts.values(), seed, label, "failed", *[np.nan] * (1 + len(metrics))])
        else:
            seconds = len(label) + seed / 10
            rows.append([*texts.values(), seed, label, "ok", seconds, *[value] * len(metrics)])
    for index, point in enumerate(points[:examples]):
        texts = {key: str(value) for key, value in point.items()}
        shown.append({"point": texts, "seed": 0, "volume": 1, "bvalue": 1000.0, "fov_mm": [220.0, 220.0]})
        scores = [score(seed=0, **point) for score in methods.values()]
        own = _images(scores, side, record.get("blind", False))
        images |= {f"{index}/{name}": array for name, array in own.items()}
    table = pd.DataFrame(rows, columns=[*sweep, "seed", "method", "status", "seconds", *metrics])
    timing = pd.DataFrame([[0.25, 0.0, 2.0, 1.0, 300.0, "Abacus 9"]] * len(rows), columns=TIMING_COLUMNS)
    facts = {
        "name": "",
        "description": "",
        "keys": list(sweep),
        "seeds": list(range(seeds)),
        "metrics": [
            {k: getattr(METRICS[m], k) for k in ("name", "label", "summary", "best")} for m in metrics
        ],
        "methods": [
            {
                "label": label,
                "name": "method",
                "summary": "Made up.",
                "oracle": label == ORACLE,
                "reference": label == record.get("reference"),
            }
            for label in methods
        ],
        "examples": shown,
        "failures": failures,
        "reference": None,
        "odf": "csd",
    }
    return StoredExperiment(Record(**facts | record), table, timing, images)


def results(*outcomes, **study):
    facts = {"name": "made", "description": "", "resolved_study": "seeds = 3\n", "inputs": []}
    return StoredStudy(outcomes=list(outcomes), versions={"shotbench": "1"}, **facts | study)


def verdict(**changes):
    facts = {"claim": "a beats b", "paper": "by half", "test": "nrmse(a) / nrmse(b)", "verdict": "holds"}
    numbers = {"at_least": None, "at_most": 1.0, "measured": 0.5, "low": 0.4, "high": 0.6, "note": ""}
    return Verdict(**facts | numbers | changes)


def steady(level, spread=0.01):
    """The seed moves all such methods alike."""
    return lambda seed, **_: level + spread * seed


def failing(level, reason="out of memory"):
    return lambda seed, **_: reason if seed == 0 else level + 0.01 * seed


def _images(scores, side, blind):
    """A disc, with noise whose NRMSE is each method's score."""
    y, x = np.meshgrid(*[np.linspace(-1, 1, side)] * 2, indexing="ij")
    mask, random = (np.hypot(y, x) < 0.8)[None], np.random.default_rng(0)
    truth = (mask * (1 + 0.3 * np.sin(5 * x) * y)).astype(np.float32)
    fibres = np.abs(np.stack([x, y, x * y], axis=-1)) * mask[..., None]
    images = {"truth/mask": mask, "truth/dwi": truth, "truth/colour_fa": fibres}
    for method, score in enumerate(scores):
        if not isinstance(score, str):
            noise = random.normal(size=truth.shape) * mask
            noise *= score * np.linalg.norm(truth) / np.linalg.norm(noise)
            images |= {f"{method}/dwi": truth + noise, f"{method}/colour_fa": fibres + noise[..., None]}
            images |= {f"{method}/residual": np.abs(noise)} if blind else {}
    if blind:
        images["truth/agreement"] = 0.125 * (1 - np.eye(len(scores)))
    return images
