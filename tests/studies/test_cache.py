"""What is computed again, and what is not."""

import json
import shutil

import pytest

import shotbench
from shotbench.studies.execution import job_factory
from shotbench.studies.execution.worker import Worker
from tests.workbench import calls, compute, runner, scores, to_compute, write

STUDY = """
seeds = [0, 1]
methods = ["sense", { name = "mine.py", gain = 1.0, warmup = false }]
metrics = ["nrmse", "ssim"]
scenario = { phantom = "disc.py", matrix = 16, coils = 4, directions = 1 }
sweep = { shots = [1, 2] }
"""
MODULES = {
    "mine": """
        def reconstruct(scan, gain):
            import helper
            return gain * float(open("factor.txt").read()) * helper.image(scan)
    """,
    "helper": """
        import shotbench
        def image(scan):
            return shotbench.reconstruct(scan, "muse").image
    """,
    "disc": """
        import os, pathlib
        def phantom(x, y, z, bvalue, direction):
            if bvalue:
                with open(pathlib.Path(__file__).with_name("calls"), "a") as log:
                    print(os.getpid(), file=log)
            return 1.0 * (x**2 + y**2 < 80**2)
    """,
    "unrelated": "",
}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    study = write(tmp_path_factory.mktemp("cached"), STUDY, **MODULES)
    (study.parent / "factor.txt").write_text("1")
    assert to_compute(study) == 8
    assert not (study.parent / "out").exists()
    assert compute(study).outcomes[0].record.failures == []
    return study.parent


@pytest.fixture
def study(original, tmp_path):
    """In a folder of another name."""
    return shutil.copytree(original, tmp_path / "moved") / "study.toml"


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


@pytest.mark.parametrize("own_runs", ["verify", "trust"])
def test_a_cached_study_gives_the_same_files(study, original, monkeypatch, own_runs):
    if own_runs == "trust":
        monkeypatch.delattr(Worker, "_start")
    (study.parent / "out/results.csv").unlink()
    compute(study, own_runs=own_runs)
    for name in ("results.csv", "timing.csv"):
        assert (study.parent / "out" / name).read_bytes() == (original / "out" / name).read_bytes()


@pytest.mark.parametrize(
    ("file", "old", "new", "runs"),
    [
        ("study.toml", "[0, 1]", "[1, 0]", 0),
        ("study.toml", "[1, 2]", "[2, 1]", 0),
        ("study.toml", '"sense"', '{ name = "sense", label = "other", weight = 1 }', 0),
        ("study.toml", '"nrmse", "ssim"', '"ssim"', 0),
        ("study.toml", "coils = 4", "coils = 4, snr = 40", 0),
        ("unrelated.py", "", "x = 1", 0),
        ("study.toml", "[0, 1]", "[0, 1, 2]", 4),
        ("study.toml", "gain = 1.0", "gain = 1.1", 4),
        ("study.toml", '"sense"', '{ name = "sense", weight = 2 }', 4),
        ("study.toml", '"ssim"', '"psnr"', 8),
        ("study.toml", "coils = 4", "coils = 5", 8),
        ("mine.py", "gain *", "2 * gain *", 4),
        ("helper.py", "muse", "sense", 4),
        ("disc.py", "80", "70", 8),
    ],
)
def test_keys_come_from_content(study, file, old, new, runs):
    edit(study.parent / file, old, new)
    assert to_compute(study) == runs


@pytest.mark.parametrize("source", ["library_versions", "source_digest"])
def test_other_software_computes_everything_again(study, monkeypatch, source):
    monkeypatch.setattr(job_factory, source, lambda: {"numpy": "0.1"})
    assert to_compute(study) == 8


def test_a_case_that_no_run_needs_is_not_simulated(study):
    assert len(calls(study.parent)) == 4
    edit(study, "[0, 1]", "[0, 1, 2]")
    compute(study, own_runs="trust")
    assert len(calls(study.parent)) == 4 + 2


def test_damaged_entries_are_computed_again(study, original):
    entries = sorted((study.parent / "out/shotbench-cache").glob("*/*.json"))
    entries = [path for path in entries if "values" in json.loads(path.read_text())["content"]]
    plain = [path for path in entries if not path.with_suffix(".npz").exists()]
    pictured = [path.with_suffix(".npz") for path in entries if path not in plain]
    document = json.loads(plain[0].read_text())
    document["content"]["values"]["nrmse"] = 0.001
    plain[0].write_text(json.dumps(document))
    plain[1].write_bytes(plain[3].read_bytes())
    plain[2].write_bytes(plain[2].read_bytes()[:100])
    pictured[0].write_bytes(bytes(pictured[0].stat().st_size))
    pictured[1].unlink()
    for name in ("run.json", "results.csv"):
        (study.parent / "out" / name).write_bytes(b"\0\xff")
    assert to_compute(study) == 5
    compute(study)
    assert scores(study.parent / "out") == scores(original / "out")


def test_a_case_file_counts_by_its_content(tmp_path, small_case):
    def key(name):
        study = write(tmp_path, f'methods = ["sense"]\ncases = ["{name}"]')
        return runner(study)._untuned[0].jobs[0].key

    shotbench.save_case(small_case, tmp_path / "a.h5")
    shutil.copy(tmp_path / "a.h5", tmp_path / "b.h5")
    assert (before := key("a.h5")) == key("b.h5")
    shotbench.save_case(shotbench.simulate(shotbench.Scenario(matrix=16, coils=4)), tmp_path / "a.h5")
    assert key("a.h5") != before


def test_dry_run(cli, study):
    edit(study, "[0, 1]", "[0, 1, 2]")
    status, out, _ = cli("run", study, "--out", study.parent / "out", "--dry-run")
    assert (status, out.split()[:7]) == (0, ["runs", "12", "cached", "8", "to", "compute", "4"])
    assert "GB per worker" in out and "8 of the cached runs involve your own code" in out


def test_a_new_package_enters_the_keys_and_a_report_does_not(tmp_path, monkeypatch):
    def digest_with(name):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text("x = 1")
        return job_factory.source_digest.__wrapped__()

    monkeypatch.setattr(job_factory, "PACKAGE", tmp_path)
    first = digest_with("core/old.py")
    assert digest_with("reports/plots.py") == first
    later = [digest_with(name) for name in ("brand_new/code.py", "brand_new/table.toml", "top.py")]
    assert len({first, *later}) == 4
