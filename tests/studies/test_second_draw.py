"""artefact_error and noise_error, which run each method on a second draw of the noise."""

import numpy as np
import pytest

import shotbench
from shotbench.plugins.phantoms import simulation_of
from shotbench.studies.execution import job_runner, method_caller, pretraining
from tests.scans import TINY_NETWORK, simulate
from tests.workbench import METHOD, SCENARIO, calls, compute, runner, write

BOTH = 'metrics = ["artefact_error", "noise_error", "nrmse_dw"]\n'
KEYS = {"matrix": 16, "coils": 4, "shots": 2, "directions": 1}


def table(folder, study, **modules):
    return compute(write(folder, study, **modules)).outcomes[0].table.set_index("method")


def by_the_formula(method, reference=None):
    errors = []
    for repeat in (1, 0):
        case = simulation_of(shotbench.Scenario(**KEYS)).simulate(0, repeat)
        truth = shotbench.reconstruct(case.acquisition, reference).image if reference else case.truth.dwi
        errors.append((shotbench.reconstruct(case.acquisition, method).image - truth)[1, case.truth.mask])
    first, second = np.array(errors, float) / np.linalg.norm(truth[1, case.truth.mask])
    return [np.sqrt(max(first @ second, 0)), np.linalg.norm(first - second) / np.sqrt(2)]


def in_this_process(study):
    worker = job_runner.JobRunner(lambda stage, seconds: None)
    with runner(study).run() as finished:
        jobs = finished.rows[0].jobs
    return lambda: [worker.perform(job) for job in jobs]


@pytest.mark.parametrize("reference", [None, "muse"])
def test_a_study_gives_the_formula(tmp_path, reference):
    study = SCENARIO + BOTH + 'methods = ["sense", "mine.py"]\n' + 'reference = "muse"' * bool(reference)
    found = table(tmp_path, study, mine=METHOD)[["artefact_error", "noise_error"]].to_numpy()
    expected = [by_the_formula(method, reference) for method in ("sense", "muse")]
    assert found == pytest.approx(np.array(expected), rel=1e-3, abs=1e-5)


def test_without_noise_all_error_is_artefact(tmp_path):
    row = table(tmp_path, SCENARIO.replace(" }", ", snr = inf }") + BOTH + 'methods = ["sense"]').iloc[0]
    assert row["noise_error"] == 0
    assert row["artefact_error"] == pytest.approx(row["nrmse_dw"])


def test_the_second_run_is_made_only_when_it_is_asked_for(tmp_path):
    methods = 'methods = [{ name = "mine.py", warmup = false }]'
    for name, metrics, count in (("plain", "", 1), ("both", BOTH, 2)):
        table(tmp_path / name, SCENARIO + metrics + methods, mine=METHOD)
        assert len(calls(tmp_path / name)) == count


def test_the_second_run_is_not_timed_but_has_the_time_limit(tmp_path):
    slow = """
        import time
        calls = []

        def reconstruct(scan, pause):
            time.sleep(pause * (len(calls) % 2))
            calls.append(1)
            return abs(scan.coil_maps[:2])
    """
    methods = """methods = [
        { name = "slow.py", label = "slow", pause = 1, warmup = false },
        { name = "slow.py", label = "stuck", pause = 600, timeout = 1, warmup = false },
    ]"""
    (outcome,) = compute(write(tmp_path, SCENARIO + BOTH + methods, slow=slow)).outcomes
    assert outcome.table["seconds"][0] + outcome.timing["warmup_seconds"][0] < 1
    assert "second draw of the noise, did not end" in outcome.record.failures[0]["reason"]


def test_coil_maps_are_estimated_once_for_each_draw(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    perform = in_this_process(write(tmp_path, SCENARIO + BOTH + 'methods = ["sense", "muse", "known-phase"]'))
    scans, original = [], method_caller.method_maps
    monkeypatch.setattr(method_caller, "method_maps", lambda scan, p: scans.append(scan) or original(scan, p))
    assert not any(done.failure for done in perform())
    assert len(scans) == 2
    assert not np.array_equal(scans[0].calibration, scans[1].calibration)


@pytest.mark.slow
@pytest.mark.parametrize(("train_on", "trainings"), [("", 2), (", train_on = { snr = 30 }", 1)])
def test_a_network_is_trained_again_only_if_it_saw_the_noise(tmp_path, monkeypatch, train_on, trainings):
    pytest.importorskip("torch")
    monkeypatch.chdir(tmp_path)
    keys = ", ".join(f"{key} = {str(value).lower()}" for key, value in TINY_NETWORK.items())
    scenario = SCENARIO.replace("directions = 1", "directions = 3")
    perform = in_this_process(
        write(tmp_path, scenario + BOTH + f'methods = [{{ name = "unrolled-admm", {keys}{train_on} }}]')
    )
    given, original = [], method_caller.network_store
    for module in (method_caller, pretraining):
        monkeypatch.setattr(
            module, "network_store", lambda **k: given.append(k.get("trained")) or original(**k)
        )
    assert perform()[0].values["noise_error"] > 0
    assert given.count(None) == trainings


def test_it_can_be_the_tuning_metric(tmp_path):
    study = 'tuning_metric = "noise_error"\nmethods = [{ name = "mine.py", tune = { gain = [1, 0.5, 2] } }]'
    (outcome,) = compute(write(tmp_path, SCENARIO + study, mine=METHOD)).outcomes
    assert outcome.record.tuning[0]["values"] == {"gain": "0.5"}


def test_it_is_refused_where_there_is_one_draw(tmp_path, shotbench_gate):
    shotbench.save_case(case := simulate(matrix=16), tmp_path / "case.h5")
    for attempt in (
        lambda: shotbench.score(case, case.truth.dwi, "noise_error"),
        lambda: runner(write(tmp_path, BOTH + 'cases = ["case.h5"]\nmethods = ["muse"]')),
        lambda: shotbench_gate("muse", {"stored": case}, metrics="artefact_error"),
    ):
        with pytest.raises(shotbench.InputError, match="second draw of the noise"):
            attempt()
