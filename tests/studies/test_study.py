import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tomli_w

import shotbench
from shotbench.plugins.phantoms import simulation_of
from shotbench.studies.analysis.results_files import load_results
from shotbench.studies.spec.study import load_study
from tests.scans import TINY_NETWORK
from tests.workbench import compute, write

STUDY = """
seeds = 2
methods = ["sense", "known-phase", { name = "irls-mussels", iterations = 2, label = "IRLS" }]
metrics = ["nrmse", "fa_error"]
[scenario]
matrix = 32
coils = 6
[sweep]
shots = [3, 2]
filter_size = [3, 5]
"""


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    return shotbench.run(write(folder, STUDY), folder / "out", jobs=1, progress=False)


def test_rows_and_columns_have_a_fixed_order(result):
    table = pd.read_csv(result.folder / "results.csv")
    assert list(table) == ["shots", "filter_size", "seed", "method", "status", "seconds", "nrmse", "fa_error"]
    assert table.iloc[:, :5].to_numpy().tolist() == [
        [shots, size, seed, method, "ok"]
        for shots in (3, 2)
        for size in (3, 5)
        for seed in (0, 1)
        for method in ("sense", "known-phase", "IRLS")
    ]
    pd.testing.assert_frame_equal(table, result.table, check_dtype=False)


def test_a_row_is_what_the_python_api_gives(result):
    case = shotbench.simulate(shotbench.Scenario(matrix=32, coils=6, shots=2), seed=1)
    image = shotbench.reconstruct(case.acquisition, "irls-mussels", iterations=2, filter_size=5).image
    assert result.table.iloc[-1][["nrmse", "fa_error"]].to_dict() == shotbench.score(
        case, image, ["nrmse", "fa_error"]
    )


@pytest.mark.slow
def test_the_resolved_study_gives_the_same_scores_on_more_workers(result, tmp_path):
    again = shotbench.run(result.folder / "study.resolved.toml", tmp_path, jobs=2, progress=False)
    assert again.table.drop(columns="seconds").equals(result.table.drop(columns="seconds"))


def test_rendering_again_gives_the_same_report(result, tmp_path):
    shutil.copytree(result.folder, tmp_path / "copy", ignore=shutil.ignore_patterns("report.*", "figures"))
    assert shotbench.report(tmp_path / "copy").read_bytes() == result.report.read_bytes()


def test_results_of_version_1_open(tmp_path):
    sample = shutil.copytree(Path(__file__).parents[1] / "samples" / "results-v1", tmp_path / "sample")
    html = shotbench.report(sample).read_text(encoding="utf-8")
    table = pd.read_csv(sample / "results.csv")
    assert f"{table[table.method == 'muse'].nrmse.mean():#.3g}" in html
    assert "2 of 6 runs failed" in html
    assert "Colour FA" in html
    assert len(load_study(sample / "study.resolved.toml").experiments[0].points) == 2


def test_case_files_are_found_beside_the_study(tmp_path, small_case):
    shotbench.save_case(small_case, tmp_path / "data" / "a.h5")
    study = write(tmp_path, 'methods = ["muse"]\ncases = ["data/a.h5"]')
    row = shotbench.run(study, tmp_path / "out", jobs=1, progress=False).table.iloc[0]
    assert row["case"] == "data/a.h5"
    assert (
        row["nrmse"]
        == shotbench.score(small_case, shotbench.reconstruct(small_case.acquisition, "muse").image)["nrmse"]
    )


def test_other_peoples_files_are_not_overwritten(tmp_path):
    (tmp_path / "results.csv").write_text("mine")
    with pytest.raises(shotbench.InputError, match="no shotbench study wrote"):
        shotbench.run(write(tmp_path, STUDY), tmp_path)
    assert (tmp_path / "results.csv").read_text() == "mine"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "'methods' is required"),
        ("methods = [", "not valid TOML"),
        ('method = ["muse"]', "did you mean 'methods'"),
        ('methods = ["muze"]', "did you mean 'muse'"),
        ('methods = ["muse", "muse"]', "twice"),
        ('methods = [{ name = "muse", widow = 3 }]', "did you mean 'window'"),
        ('methods = ["muse"]\nmetrics = ["nrsme"]', "did you mean 'nrmse'"),
        ('methods = ["muse"]\nreference = "sens"', "did you mean 'sense'"),
        ('methods = ["muse"]\n[scenario]\ntrajectory = "spiral"', "Cartesian lines only"),
        ('methods = ["muse"]\nshots = 2', r"belongs under \[scenario\]"),
        ('methods = ["muse"]\nseeds = 1_000_000_000', "over the limit"),
        ('methods = ["muse"]\ncases = ["gone.h5"]', "no such file"),
        ('methods = ["muse"]\n[scenario]\ncoil = 2', "did you mean 'coils'"),
        ('methods = ["muse"]\n[sweep]\nshot = [2]', "did you mean 'shots'"),
        ('methods = ["muse"]\n[sweep]\nshots = 2', "needs a list"),
        ('methods = ["muse"]\n[sweep]\nshots = [2, 999]', "use fewer shots"),
        ('methods = ["muse"]\nmetrics = ["fa_error"]\n[scenario]\ndirections = 3', "at least 6"),
    ],
)
def test_bad_studies_are_refused_before_anything_is_written(tmp_path, text, message):
    with pytest.raises(shotbench.InputError, match=rf"study\.toml: .*{message}"):
        shotbench.run(write(tmp_path, text), tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_a_single_band_reconstruction_as_the_reference(tmp_path):
    keys = {
        "matrix": 32,
        "coils": 16,
        "shots": 2,
        "multiband": 2,
        "directions": 1,
        "folding": "retrospective",
    }
    text = 'methods = ["muse"]\nreference = { name = "muse", single_band = true }\n[scenario]\n'
    text += "".join(f"{key} = {value!r}\n" for key, value in keys.items())
    result = shotbench.run(write(tmp_path, text), tmp_path / "out", jobs=1, progress=False)
    bands = simulation_of(shotbench.Scenario(**keys)).single_bands(0)
    reference = np.concatenate([shotbench.reconstruct(b.acquisition, "muse").image for b in bands], axis=1)
    folded = shotbench.fold(bands)
    expected = shotbench.score(folded, shotbench.reconstruct(folded.acquisition, "muse"), reference=reference)
    assert result.table["nrmse"].item() == pytest.approx(expected["nrmse"], rel=1e-4)
    assert "The reference is muse, single-band" in result.report.read_text("utf-8")


@pytest.mark.slow
def test_a_reference_among_the_methods_is_not_ranked_and_fibres_and_noise_are_drawn(tmp_path):
    text = """
        methods = ["sense", "muse"]
        reference = "muse"
        metrics = ["angular_error", "g_factor"]
        replicas = 2
        scenario = { matrix = 24, coils = 4, shots = 2, directions = 15 }
    """
    result = shotbench.run(write(tmp_path, text), tmp_path / "out", jobs=1, progress=False)
    assert result.table["angular_error"].tolist()[1] == 0
    assert "| – | muse (reference) |" in (result.folder / "report.md").read_text("utf-8")
    assert {"odf-1.png", "noise-1.png"} <= {path.name for path in (result.folder / "figures").iterdir()}


def test_data_without_truth_gets_residuals_and_agreement(tmp_path, small_case):
    shotbench.save_case(shotbench.Case(small_case.acquisition), tmp_path / "scan.mrd")
    study = write(tmp_path, 'methods = ["sense", "muse"]\ncases = ["scan.mrd"]')
    result = shotbench.run(study, tmp_path / "out", jobs=1, progress=False)
    sense, muse = result.table["residual"]
    assert muse < sense / 2
    (outcome,) = load_results(result.folder).outcomes
    assert {"0/1/dwi", "0/1/colour_fa", "0/1/residual"} <= outcome.images.keys()
    a, b = (
        shotbench.reconstruct(small_case.acquisition, name).image[1:, outcome.images["0/truth/mask"]]
        for name in ("sense", "muse")
    )
    apart = 2 * np.linalg.norm(a - b) / (np.linalg.norm(a) + np.linalg.norm(b))
    np.testing.assert_allclose(outcome.images["0/truth/agreement"], [[0, apart], [apart, 0]], rtol=1e-3)


def test_an_added_method_is_ranked_and_nothing_else_runs_again(cli, result, tmp_path):
    shutil.copytree(result.folder, tmp_path / "out")
    (tmp_path / "mine.py").write_text(
        "import numpy\ndef reconstruct(scan): return numpy.zeros(scan.image_shape)"
    )
    study = write(tmp_path, STUDY.replace('"nrmse", "fa_error"', '"nrmse"'))
    status, out, error = cli("run", study, "--out", "out", "--add-method", "mine.py", "--jobs", 1)
    assert (status, out.splitlines()[0]) == (0, "mine.py ranks 3 of 3, with a mean NRMSE of 1.00")
    assert "16 of 20 are cached" in error


def test_results_of_version_2_open(tmp_path):
    sample = shutil.copytree(Path(__file__).parents[1] / "samples" / "results-v2", tmp_path / "sample")
    results = load_results(sample)
    assert [outcome.record.name for outcome in results.outcomes] == ["shots", "noise"]
    assert (results.claims[0].verdict, results.size, results.study_version) == ("holds", "default", 3)
    first, second = results.outcomes
    assert first.record.tuning[0]["values"].keys() == {"weight"}
    assert (first.timing["threads"] == 1).all()
    assert second.record.failures[0]["method"] == "=wide"
    assert "0/1/dwi" in second.images
    mean = first.table.loc[first.table["method"] == "sense", "nrmse"].mean()
    assert f"{mean:#.3g}" in shotbench.report(sample).read_text("utf-8")
    assert len(load_study(sample / "study.resolved.toml").claims) == 1


@pytest.mark.slow
def test_runs_share_a_network_through_its_checkpoint(tmp_path):
    keys = {"matrix": 16, "coils": 4, "shots": 2, "directions": 3, "snr": 10}
    network = {key: value for key, value in TINY_NETWORK.items() if key != "progress"}
    methods = [{"name": "unrolled-admm", "train_on": {"slice_mm": 20, "seed": 0}} | network]

    def checkpoints(seeds):
        text = tomli_w.dumps({"scenario": keys, "methods": methods, "seeds": seeds, "metrics": ["nrmse"]})
        result = shotbench.run(write(tmp_path, text), tmp_path / "out", jobs=1, progress=False)
        assert result.failures == []
        return {path: path.stat().st_mtime_ns for path in (tmp_path / "out").rglob("networks-*/*.h5")}

    (path,) = first = checkpoints(1)
    assert checkpoints(2) == first
    path.write_bytes(b"damaged")
    assert checkpoints(3).keys() == first.keys() and path.stat().st_size > 1000


@pytest.mark.slow
def test_a_network_that_trains_on_another_scan(tmp_path):
    """The same as training there, saving the weights and loading them."""
    keys = {"matrix": 24, "coils": 4, "shots": 2, "directions": 3, "snr": 10}
    network = {key: value for key, value in TINY_NETWORK.items() if key != "progress"}
    methods = [{"name": "unrolled-admm", "train_on": {"slice_mm": 30}}]
    text = tomli_w.dumps({"scenario": keys, "parameters": network, "methods": methods, "metrics": ["nrmse"]})
    (outcome,) = compute(write(tmp_path, text)).outcomes

    other = shotbench.simulate(shotbench.Scenario(**keys, slice_mm=30), seed=2_000_000)
    weights = str(tmp_path / "weights.h5")
    shotbench.reconstruct(other.acquisition, "unrolled-admm", save_weights=weights, **TINY_NETWORK)
    case = shotbench.simulate(shotbench.Scenario(**keys))
    loaded = shotbench.reconstruct(case.acquisition, "unrolled-admm", load_weights=weights)
    assert outcome.table["nrmse"][0] == pytest.approx(shotbench.score(case, loaded)["nrmse"], rel=1e-6)
