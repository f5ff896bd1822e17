"""The gate in this process: what it tells apart, and the baseline's format."""

from dataclasses import replace
from math import inf
from pathlib import Path

import numpy as np
import pytest

import shotbench
from shotbench import InputError
from shotbench.regression.baseline import read_baseline, write_baseline
from shotbench.regression.gate import Measured, compare, update
from shotbench.simulators.from_scenario import Simulation
from shotbench.studies.execution.case_signature import alike, signature
from shotbench.testing import _gate
from shotbench.testing._gate import Gate, baseline_name

SAMPLE = Path(__file__).parents[1] / "samples" / "baseline-v1.json"
TINY = {"tiny": shotbench.Scenario(matrix=16, coils=4, shots=2, directions=1)}


@pytest.fixture
def gate(tmp_path):
    def run(*arguments, update=False, **keys):
        return Gate(tmp_path, Path("b.json"), update, print)(*arguments, **{"metrics": "nrmse"} | keys)

    return run


def test_version_1_opens_and_is_written_back_alike(tmp_path):
    baseline = read_baseline(SAMPLE)
    assert baseline.rows["muse", "shots = 2", 1] == {"nrmse": 0.0312, "psnr": inf}
    assert baseline.scenarios["shots = 2"] == {"matrix": [48, 45], "shots": 2, "snr": "inf"}
    assert baseline.signatures["shots = 2", 1] == [4.2, -0.5, 0.25]
    write_baseline(tmp_path / "b.json", baseline)
    assert (tmp_path / "b.json").read_text("utf-8") == SAMPLE.read_text("utf-8")


def test_a_changed_simulator_is_not_taken_for_a_changed_method(gate, monkeypatch):
    gate("muse", TINY, update=True)
    simulate = Simulation.simulate
    monkeypatch.setattr(_gate, "_simulated", _gate._simulated.__wrapped__)
    assert gate("muse", TINY).findings == []
    monkeypatch.setattr(Simulation, "simulate", lambda self, seed, repeat: simulate(self, seed + 1))
    with pytest.raises(pytest.fail.Exception, match=r"data changed .* the simulator"):
        gate("muse", TINY)


def test_a_signature_sees_changes_but_not_rounding(small_case):
    def same(change):
        scan = replace(small_case.acquisition, kspace=change(small_case.acquisition.kspace))
        return alike(signature(shotbench.Case(scan, small_case.truth)), signature(small_case))

    noise = np.random.default_rng(0).normal(size=small_case.acquisition.kspace.shape)
    assert same(lambda k: k * (1 + 1e-5 * noise))
    assert not same(lambda k: k * (1 + 1e-2 * noise))
    assert not any(map(same, [lambda k: 1.01 * k, np.conj, lambda k: np.roll(k, 1, axis=-1)]))


@pytest.mark.parametrize(
    ("best", "old", "value", "kinds"),
    [
        ("one", 0.9, 1.2, ["worse"]),
        ("one", 0.9, 1.05, ["better"]),
        ("high", inf, inf, []),
        ("high", inf, 100, ["worse"]),
        ("low", 1, inf, ["worse"]),
        ("low", 0, 1e-9, ["worse"]),
        ("low", -1, -0.995, []),
        ("high", 1, np.nan, ["worse"]),
    ],
)
def test_each_metric_has_its_direction(best, old, value, kinds):
    def measured(number):
        return Measured({("m", "s", 0): {"own": number}}, {"s": {}}, {("s", 0): []}, best={"own": best})

    assert [finding.kind for finding in compare(measured(value), measured(old), {}).findings] == kinds


def test_no_baseline_is_written_while_a_run_fails(tmp_path):
    now = Measured({("a", "s", 0): {"nrmse": 1}}, failures={("b", "s", 0): "its image holds NaN"})
    assert not update(tmp_path / "b.json", now).passed
    assert not list(tmp_path.iterdir())


def test_paths_start_at_the_folder_of_the_test(gate, tmp_path):
    (tmp_path / "ones.py").write_text("def reconstruct(s): return s.coil_maps[:2].real * 0 + 3")
    (tmp_path / "top.py").write_text("def metric(image): return image.max()")
    (tmp_path / "flat.py").write_text("def phantom(x, y, z, b, g): return 1 + 0 * x")
    flat = shotbench.Scenario(phantom="flat.py", matrix=16, coils=4, directions=1)
    gate("ones.py", {"flat": flat}, metrics="top.py", seeds=[7], update=True)
    assert read_baseline(tmp_path / "b.json").rows == {("ones.py", "flat", 7): {"top": 3}}


def test_a_measured_case_needs_no_truth(gate):
    blind, other = (shotbench.Case(shotbench.simulate(TINY["tiny"], seed).acquisition) for seed in (0, 1))
    gate("muse", {"scan": blind}, metrics="residual", update=True)
    assert gate("muse", {"scan": blind}, metrics="residual").passed
    with pytest.raises(pytest.fail.Exception, match="contains other data"):
        gate("muse", {"scan": other}, metrics="residual")


def test_an_error_of_the_method_keeps_its_type(gate, tmp_path):
    with pytest.raises(ZeroDivisionError):
        gate(lambda scan: 1 / 0, TINY, update=True)
    with pytest.raises(InputError, match="NaN"):
        gate(lambda scan: np.full(scan.image_shape, np.nan), TINY, update=True)
    assert not (tmp_path / "b.json").exists()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"cases": "spirals"}, "did you mean 'spiral'"),
        ({"cases": TINY["tiny"]}, "or a dictionary"),
        ({"cases": []}, "at least one case"),
        ({"seeds": 0}, "at least one case"),
        ({"tolerances": {"nrsme": 0.1}}, "did you mean 'nrmse'"),
    ],
)
def test_a_wrong_call_is_refused(gate, keys, message):
    with pytest.raises(InputError, match=message):
        gate("muse", **keys)


def test_a_test_cannot_use_its_baseline_twice(tmp_path):
    gate = Gate(tmp_path, Path("b.json"), True, print)
    gate("sense", TINY, metrics="nrmse")
    with pytest.raises(InputError, match="its own baseline="):
        gate("muse", TINY, metrics="nrmse")


def test_each_test_has_a_portable_file_of_its_own():
    tests = ["test_a", "test_A", "test_a[b]", "test_a[b/c]", "test_a[b c]", "test_a[b-c]", "Test::test_a"]
    paths = [baseline_name(Path("test_x.py"), test) for test in [*tests, "a" * 300, "a" * 301]]
    assert len({path.name.lower() for path in paths}) == len(paths)
    assert {path.parent for path in paths} == {Path("baselines/test_x")}
    assert max(len(path.name) for path in paths) < 120


def test_a_ready_case_is_a_copy(shotbench_cases, shotbench_case):
    shotbench_case.acquisition.kspace[:] = 0
    assert shotbench_cases("epi").acquisition.kspace.any()
