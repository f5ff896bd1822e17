"""Shipped scores stand in for runs, as far as a spot check confirms them."""

import gzip
import json

import pytest

import shotbench
from benchmarks.leaderboard import tricks
from shotbench.studies.execution.engine import Resources
from shotbench.studies.execution.shipped import scores_file, write_scores
from shotbench.studies.runner import runner_of
from shotbench.studies.spec import study as study_module
from shotbench.studies.spec.study import load_study
from tests.workbench import METHOD, SCENARIO, runner, write

STUDY = f"""{SCENARIO}
seeds = 3
metrics = ["nrmse_dw", "artefact_error"]
methods = ["known-phase", "sense", {{ name = "tv-muse", tune = {{ weight = [0.5, 2] }} }}]
sizes.tiny = {{ seeds = 1 }}
"""
ORACLE, SENSE, TV_MUSE = "known-phase", "sense", "tv-muse"


@pytest.fixture(scope="module")
def computed(tmp_path_factory):
    """The table of a small study, its scores file, and the keys of each method's runs in that file."""
    path = write(tmp_path_factory.mktemp("computed"), STUDY)
    with runner(path).run(pictures=False) as finished:
        pairs = finished.trials + [(job, finished.done[job.key]) for job in finished.rows[0].jobs]
    documents = {}
    for label in (ORACLE, SENSE, TV_MUSE, None):
        write_scores(scores_file(path), ["default"], [p for p in pairs if label in (None, p[0].run.label)])
        documents[label] = json.loads(gzip.decompress(scores_file(path).read_bytes()))
    return finished.results.outcomes[0].table, documents


@pytest.fixture
def bundle(computed, tmp_path, monkeypatch):
    """Makes that study a bundled one, in which the shipped scores of one method are 5% too low."""

    def bundle(wrong=None):
        path, document = write(tmp_path, STUDY, mine=METHOD), json.loads(json.dumps(computed[1][None]))
        for key in computed[1][wrong]["runs"] if wrong else ():
            document["runs"][key]["values"]["nrmse_dw"] *= 0.95
        scores_file(path).write_bytes(gzip.compress(json.dumps(document).encode()))
        monkeypatch.setattr(study_module, "_BUNDLED", tmp_path)
        monkeypatch.chdir(tmp_path)
        return path

    return bundle


@pytest.mark.parametrize(
    ("wrong", "shipped"), [(None, [ORACLE, SENSE, TV_MUSE]), (TV_MUSE, [ORACLE, SENSE]), (ORACLE, [])]
)
def test_what_the_spot_check_contradicts_is_computed(bundle, computed, tmp_path, capsys, wrong, shipped):
    with runner_of(load_study(bundle(wrong)), tmp_path / "out", Resources(1)).run() as finished:
        (outcome,) = finished.results.outcomes
    assert outcome.record.shipped == shipped
    assert ("do not hold" in capsys.readouterr().err) == bool(wrong)
    for metric in ("nrmse_dw", "artefact_error"):
        assert list(outcome.table[metric]) == pytest.approx(list(computed[0][metric]), rel=1e-5)


def test_an_added_method_is_ranked_among_shipped_scores_and_has_images(bundle, cli, tmp_path):
    status, out, _ = cli("run", bundle(), "--add-method", "mine:reconstruct", "--out", "out", "--jobs", 1)
    assert status == 0
    assert " of 3, with a mean NRMSE" in out
    report = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert "came with shotbench" in report
    assert '"title": "mine:reconstruct"' in report and '"title": "sense"' not in report


@pytest.mark.parametrize(
    ("size", "use_shipped", "cached"), [(None, True, 13), (None, False, 0), ("tiny", True, 0)]
)
def test_they_serve_only_the_sizes_that_they_cover(bundle, tmp_path, size, use_shipped, cached):
    study = load_study(bundle(), size)
    assert runner_of(study, tmp_path / "out", Resources(1), use_shipped).estimate().cached == cached


def test_a_users_own_study_never_takes_scores_from_a_file(bundle, tmp_path, monkeypatch):
    path = bundle()
    monkeypatch.setattr(study_module, "_BUNDLED", tmp_path / "elsewhere")
    assert runner_of(load_study(path), tmp_path / "out", Resources(1)).estimate().cached == 0


@pytest.mark.parametrize("size", [None, "learned"])
def test_the_package_has_every_run_of_the_leaderboard(size, tmp_path):
    estimate = runner_of(load_study("leaderboard", size), tmp_path, Resources(1)).estimate()
    assert estimate.cached == estimate.runs > 3000


def test_the_leaderboard_has_every_method_with_one_budget():
    experiments = load_study("leaderboard", "learned").experiments
    entries = [entry for experiment in experiments for entry in experiment.entries]
    aliases = {"sms-sense", "sms-muse", "sms-mussels"}
    assert {e.recipe.name for e in entries} == {*shotbench.available("methods"), "bart-shot-llr"} - aliases
    assert {len(entry.grid()) for entry in entries if not entry.method.oracle} == {5}
    assert all(len(experiment.seeds) >= 10 for experiment in experiments)


@pytest.mark.slow
def test_the_shipped_scores_are_those_of_this_code(tmp_path, capsys):
    """If this fails after a change to a method or to the simulator, run reports/publish.py leaderboard."""
    with runner_of(load_study("leaderboard"), tmp_path, Resources(1)).run() as finished:
        assert "do not hold" not in capsys.readouterr().err
        assert all("joint-phase" in outcome.record.shipped for outcome in finished.results.outcomes)


@pytest.mark.slow
def test_neither_a_blur_nor_a_stored_image_gains_on_the_leaderboard(tmp_path):
    table = tricks(tmp_path, "muse", ["epi"], widths=(0.5,)).loc["epi"]
    artefact_ranks, errors = table.loc["artefact_error", "method_rank"], table.loc["nrmse_dw", "mean"]
    assert artefact_ranks["blur 0.5"] >= artefact_ranks["blur 0"]
    assert set(errors.drop("sense").nlargest(2).index) == {"stored 1", "stored 8"}
