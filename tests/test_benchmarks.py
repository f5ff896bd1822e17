"""The benchmarks' exit status, and their choice of a case. No test is timed."""

from types import SimpleNamespace

import numpy as np
import pytest

import shotbench
from benchmarks import __main__ as runner
from benchmarks.measure import Row, epi4_or_simulated


@pytest.fixture(autouse=True)
def no_reference_data(monkeypatch):
    monkeypatch.delenv("SHOTBENCH_TEST_DATA", raising=False)


@pytest.fixture
def benchmarks(monkeypatch):
    """Replace the table of benchmarks by one that needs the reference cases and one that meets its target."""
    table = {
        "accuracy": runner.BENCHMARKS["accuracy"],
        "met": SimpleNamespace(measure=lambda: [Row("ratio", 2, at_least=1)]),
    }
    monkeypatch.setattr(runner, "BENCHMARKS", table)
    return table


@pytest.mark.parametrize(("names", "status"), [(["accuracy", "met"], 1), ([], 0)], ids=["named", "not named"])
def test_a_skipped_benchmark_fails_only_if_it_was_named(benchmarks, capsys, names, status):
    assert runner.main(names) == status
    printed = capsys.readouterr().out
    assert "skipped: SHOTBENCH_TEST_DATA" in printed
    assert "| ratio | 2 | ≥ 1 |" in printed


def test_a_missing_reference_file_is_named(monkeypatch, tmp_path, capsys):
    monkeypatch.setenv("SHOTBENCH_TEST_DATA", str(tmp_path))
    assert runner.main(["solvers"]) == 1
    assert "epi4.h5 does not exist" in capsys.readouterr().out


def test_speed_is_skipped_without_the_history(monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(runner.BENCHMARKS["speed"], "_REPOSITORY", tmp_path)
    monkeypatch.setenv("GIT_CEILING_DIRECTORIES", str(tmp_path.parent))
    assert runner.main(["speed"]) == 1
    assert "skipped: this needs git" in capsys.readouterr().out


def test_a_missed_target_fails(benchmarks, capsys):
    benchmarks["missed"] = SimpleNamespace(measure=lambda: [Row("error", 2, at_most=1)])
    assert runner.main(["met"]) == 0
    assert runner.main(["missed", "met"]) == 1
    assert "MISSED" in capsys.readouterr().out


def test_an_unknown_name_is_refused(capsys):
    assert runner.main(["nothing"]) == 2
    assert "unknown benchmark 'nothing'" in capsys.readouterr().err


def test_a_simulated_image_of_the_same_size_replaces_epi4(capsys):
    case, is_epi4 = epi4_or_simulated()
    assert not is_epi4
    assert capsys.readouterr().out.startswith("case: simulated")
    assert case.acquisition.kspace.shape == (1, 4, 32, 32, 128)
    assert shotbench.score(case, shotbench.reconstruct(case.acquisition, "muse"), "nrmse")["nrmse"] < 0.07


def test_epi4_is_used_where_it_exists(small_case, monkeypatch, tmp_path, capsys):
    (tmp_path / "cases").mkdir()
    shotbench.save_case(small_case, tmp_path / "cases" / "epi4.h5")
    monkeypatch.setenv("SHOTBENCH_TEST_DATA", str(tmp_path))
    case, is_epi4 = epi4_or_simulated()
    assert is_epi4
    assert capsys.readouterr().out.startswith("case: the reference case epi4")
    assert np.array_equal(case.acquisition.kspace, small_case.acquisition.kspace)
