import json
import subprocess
import sys

import pytest

import shotbench


@pytest.mark.parametrize("image", ["image.npy", "image.nii.gz", "image.cfl", "image.mat"])
def test_simulate_recon_score(cli, tmp_path, image):
    (tmp_path / "scan.toml").write_text("matrix = [32, 27]\ncoils = 8\nshots = 8")
    assert cli("simulate", "scan.toml", "--set", "shots=2", "--seed", 3, "--out", "case.h5")[0] == 0
    assert cli("recon", "case.h5", "--method", "muse", "--set", "maps=sos", "--out", image)[0] == 0
    status, out, _ = cli("score", "case.h5", image, "--json")
    case = shotbench.simulate(shotbench.Scenario(matrix=(32, 27), coils=8, shots=2), seed=3)
    assert status == 0
    assert json.loads(out) == shotbench.score(
        case, shotbench.reconstruct(case.acquisition, "muse", maps="sos").image
    )


def test_a_failed_run_exits_with_1_and_the_rest_goes_on(cli, tmp_path):
    methods = 'methods = ["sense", { name = "irls-mussels", filter_size = 20 }]'
    (tmp_path / "a.toml").write_text(f"{methods}\n[scenario]\nmatrix = 16\ncoils = 4\ndirections = 1")
    status, out, error = cli("run", "a.toml", "--jobs", 1)
    assert (status, out.strip()) == (1, f"Report: {tmp_path / 'results/a/report.html'}")
    assert "1 of 2 runs failed" in error
    assert cli("report", "results/a")[:2] == (0, out)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("run quik", "did you mean 'quick'"),
        ("run scan", "did you mean 'scan.toml'"),
        ("run quick --jobs 0", "jobs"),
        ("report .", "run.json"),
        ("list method", "did you mean 'methods'"),
        ("simulate --set shotz=2 --out new.h5", "did you mean 'shots'"),
        ("simulate --set shots --out new.h5", "KEY=VALUE"),
        ("simulate --set matrix=100000 --out new.h5", "matrix"),
        ("simulate scan.toml --out scan.toml", "will not be overwritten"),
        ("recon case.h5 --method irls --out new.npy", "did you mean 'irls-mussels'"),
        ("recon case.h5 --method muse --out new.png", "must end in"),
        ("recon case.h5 --method muse --out case.h5", "will not be overwritten"),
        ("recon cut.h5 --method muse --out new.npy", "truncated"),
        ("score case.h5 gone.npy", "no such file"),
    ],
)
def test_bad_input_exits_with_2_and_one_line(cli, tmp_path, small_case, command, message):
    shotbench.save_case(small_case, tmp_path / "case.h5")
    (tmp_path / "cut.h5").write_bytes((tmp_path / "case.h5").read_bytes()[:5000])
    (tmp_path / "scan.toml").write_text("shots = 2")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    status, out, error = cli(*command.split())
    assert (status, out, error.count("\n")) == (2, "", 1)
    assert message in error
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_list(cli):
    assert {"irls-mussels", "fa_error", "brain", "quick"} <= set(cli("list")[1].split())


def test_help_loads_no_scientific_library():
    command = [sys.executable, "-X", "importtime", "-m", "shotbench", "--help"]
    finished = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "simulate" in finished.stdout
    assert "numpy" not in finished.stderr


def test_every_public_name_exists():
    assert [name for name in shotbench.__all__ if not hasattr(shotbench, name)] == []
