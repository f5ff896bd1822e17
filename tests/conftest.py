import os
from pathlib import Path

import pytest
from hypothesis import settings

import shotbench

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def test_data():
    if not (folder := os.environ.get("SHOTBENCH_TEST_DATA")):
        pytest.skip("SHOTBENCH_TEST_DATA does not name the folder with the reference cases and scans")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def small_case():
    return shotbench.simulate(
        shotbench.Scenario(matrix=(33, 30), coils=8, shots=3, snr=100, coil_maps="true")
    )


@pytest.fixture
def cli(monkeypatch, capsys, tmp_path):
    """Runs the command line in `tmp_path`. Returns the exit status, standard output and standard error."""
    from shotbench.cli.main import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr("sys.argv", ["shotbench", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return run
