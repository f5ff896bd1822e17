"""A study stores the values that each run used."""

import pandas as pd
import pytest

import shotbench

SCENARIO = {"matrix": 16, "coils": 4, "shots": 2, "directions": 1}
STUDY = """
seeds = [3]
metrics = ["nrmse"]
scenario = { matrix = 16, coils = 4, shots = 2, directions = 1 }
sweep = { weight = [1, 2] }
methods = ["muse", { name = "rank-mussels", filter_size = 2 }]
"""


def test_used_values_are_stored_and_reported_also_from_the_cache(tmp_path):
    (study := tmp_path / "study.toml").write_text(STUDY)
    shotbench.run(study, out := tmp_path / "out", progress=False)
    table = pd.read_csv(out / "used.csv").set_index(["method", "weight", "volume"]).sort_index()
    scan = shotbench.simulate(shotbench.Scenario(**SCENARIO), 3).acquisition
    wanted = shotbench.reconstruct(scan, "rank-mussels", filter_size=2, weight=2).used[1]
    assert len(table) == 8
    assert {key: table.loc["rank-mussels", 2, 1][f"used_{key}"] for key in wanted} == pytest.approx(wanted)
    assert table.loc["muse", "used_window"].notna().all()
    assert table.loc["muse", "used_rank"].isna().all()

    lam = table.loc["muse", "used_lam"]
    assert f"{lam.min():.3g} to {lam.max():.3g}" in (out / "report.md").read_text(encoding="utf-8")

    before = {name: (out / name).read_bytes() for name in ("used.csv", "timing.csv")}
    (out / "used.csv").unlink()
    shotbench.run(study, out, progress=False)
    assert {name: (out / name).read_bytes() for name in before} == before
