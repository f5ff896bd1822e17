"""By default, the gate does not take a blur for an improvement."""

import json
from pathlib import Path

import pytest

from shotbench.testing._gate import Gate
from tests.workbench import write

METHOD = """
    import os, shotbench
    from scipy.ndimage import gaussian_filter

    def reconstruct(scan):
        sigma = float(os.environ.get("BLUR", 0))
        return gaussian_filter(shotbench.reconstruct(scan, "muse").image, (0, 0, sigma, sigma))
"""
STUDY = 'methods = ["mine.py"]\nscenario = { matrix = 48, coils = 8, shots = 2, directions = 1, snr = 10 }'


def remove_sharpness(path):
    document = json.loads(path.read_text())
    for row in (row for rows in document["results"]["mine.py"].values() for row in rows.values()):
        del row["sharpness"]
    path.write_text(json.dumps(document))


def test_the_command(cli, tmp_path, monkeypatch):
    command = "check", write(tmp_path, STUDY, mine=METHOD), "--baseline", "b.json", "--jobs", 1
    assert cli(*command, "--update")[0] == 0
    monkeypatch.setenv("BLUR", "0.4")
    status, out, _ = cli(*command)
    kinds = {line.split()[4]: line.split()[0] for line in out.splitlines()[1:-1]}
    assert (status, kinds["nrmse"], kinds["sharpness"]) == (1, "better", "worse")
    remove_sharpness(tmp_path / "b.json")
    status, out, _ = cli(*command)
    assert status == 0 and "The baseline has no sharpness, so it is not compared" in out


def test_the_fixture(tmp_path, monkeypatch):
    def gate(update=False, **keys):
        return Gate(tmp_path, Path("b.json"), update, print)("mine.py", **keys)

    write(tmp_path, "", mine=METHOD)
    gate(update=True)
    with monkeypatch.context() as patch:
        patch.setenv("BLUR", "0.3")
        with pytest.raises(pytest.fail.Exception, match=r"worse .* sharpness"):
            gate()
    remove_sharpness(tmp_path / "b.json")
    assert gate().unwatched == ["sharpness"]
    with pytest.raises(pytest.fail.Exception, match=r"missing .* sharpness"):
        gate(metrics=["nrmse", "nrmse_dw", "fa_error", "sharpness"])
