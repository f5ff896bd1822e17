"""`shotbench check`."""

import json
from contextlib import nullcontext
from pathlib import Path
from xml.etree import ElementTree

import pytest

import shotbench

METHODS = '"muse", { name = "mine.py", label = "mine <é>" }'
STUDY = f"""
methods = [{METHODS}]
metrics = ["nrmse", "ssim", "peak.py"]
seeds = 2
[scenario]
phantom = "disc.py"
matrix = 16
coils = 4
shots = 2
directions = 1
"""
FILES = {
    "study.toml": STUDY,
    "mine.py": "import numpy as np\ndef reconstruct(scan, level=1): return np.full(scan.image_shape, level)",
    "peak.py": "def metric(image): return image.max()",
    "disc.py": "def phantom(x, y, z, b, g): return (x**2 + y**2 < 80**2) / (1 + b / 1000)",
}


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """The text of the study's baseline. All checks share one cache, which spares most of them a worker."""
    folder = tmp_path_factory.mktemp("check")
    for name, text in FILES.items():
        (folder / name).write_text(text, "utf-8")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            "shotbench.regression.study_check.TemporaryDirectory", lambda **_: nullcontext(folder / "out")
        )
        result = shotbench.check(
            folder / "study.toml", folder / "b.json", update=True, jobs=1, progress=False
        )
        assert result.passed and result.updated
        yield (folder / "b.json").read_text("utf-8")


@pytest.fixture
def check(saved, cli):
    for name, text in (FILES | {"b.json": saved}).items():
        Path(name).write_text(text, "utf-8")
    return lambda *more: cli("check", "study.toml", "--baseline", "b.json", "--jobs", 1, *more)


def replace(name, old, new):
    text = Path(name).read_text("utf-8")
    assert old in text
    Path(name).write_text(text.replace(old, new), "utf-8")


def edit(change):
    change(document := json.loads(Path("b.json").read_text("utf-8")))
    Path("b.json").write_text(json.dumps(document))


def rescore(metric, change):
    """Of muse at seed 1."""

    def apply(document):
        row = document["results"]["muse"]["default"]["1"]
        row[metric] = change(row.get(metric))

    edit(apply)


def test_the_same_study_passes_and_writes_the_same_baseline(check, saved):
    assert check()[:2] == (0, "Passed: nothing got worse in 4 rows.\n")
    Path("b.json").unlink()
    assert check("--update")[:2] == (0, "Wrote the baseline: 4 rows.\n")
    assert Path("b.json").read_text("utf-8") == saved
    assert sum('"nrmse"' in line for line in saved.splitlines()) == 4
    assert {path.name for path in Path().iterdir()} == {*FILES, "b.json"}


def test_the_order_of_methods_and_metrics_does_not_matter(check, saved):
    replace("study.toml", METHODS, '{ name = "mine.py", label = "mine <é>" }, "muse"')
    replace("study.toml", '"nrmse", "ssim"', '"ssim", "nrmse"')
    assert check()[0] == check("--update")[0] == 0
    assert Path("b.json").read_text("utf-8") == saved


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_baseline_may_be_saved_by_any_editor(check, saved, encoding):
    Path("b.json").write_text(saved + " " * 2**20, encoding, newline="\r\n")
    assert check()[0] == check("--update")[0] == 0


@pytest.mark.parametrize(("metric", "factor"), [("nrmse", 1 / 1.02), ("ssim", 1.01), ("peak", 0.98)])
def test_a_worse_score_fails(check, saved, metric, factor):
    rescore(metric, lambda value: value * factor)
    status, out, _ = check()
    _, line, verdict = out.splitlines()
    now = json.loads(saved)["results"]["muse"]["default"]["1"][metric]
    numbers = [f"{now * factor:.5g}", f"{now:.5g}", f"{1 / factor - 1:+.1%}"]
    assert (status, line.split()) == (1, ["worse", "muse", "default", "1", metric, *numbers])
    assert verdict == "Failed in 1 of 4 rows: 1 worse. If that is intended, run again with --update."


@pytest.mark.parametrize(("metric", "factor"), [("nrmse", 1.02), ("ssim", 0.99)])
def test_a_better_score_passes_and_is_mentioned(check, metric, factor):
    rescore(metric, lambda value: value * factor)
    before = Path("b.json").read_bytes()
    status, out, _ = check()
    assert (status, out.splitlines()[1].split()[0]) == (0, "better")
    assert "1 score improved" in out
    assert Path("b.json").read_bytes() == before


@pytest.mark.parametrize(
    ("tolerance", "factor", "status"),
    [
        ("", 1.005, 0),
        ("nrmse = 0.001", 1.005, 1),
        ("nrmse = 0.1", 1.09, 0),
        ("nrmse = 0", 1, 0),
        ("nrmse = { absolute = 1 }", 3, 0),
        ("nrmse = -1", 1, 2),
        ("nrmse = nan", 1, 2),
        ("psnr = 0.1", 1, 2),
    ],
)
def test_tolerances(check, tolerance, factor, status):
    replace("study.toml", "[scenario]", f"[tolerances]\n{tolerance}\n[scenario]")
    rescore("nrmse", lambda value: value / factor)
    assert check()[0] == status


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda: edit(lambda d: d["results"]["muse"]["default"].pop("1")), "the baseline has no such row"),
        (lambda: edit(lambda d: d["results"].clear()), "4 missing"),
        (lambda: replace("study.toml", "seeds = 2", "seeds = 1"), "the run has no such row"),
        (lambda: replace("study.toml", '"muse", ', ""), "the run has no such row"),
        (lambda: rescore("psnr", lambda _: 30), "the run does not measure it"),
        (lambda: rescore("nrmse", lambda _: float("nan")), "the baseline has no value for it"),
        (lambda: rescore("nrmse", lambda _: None), "the baseline has no value for it"),
        (lambda: edit(lambda d: d["data"].clear()), "4 data changed"),
    ],
)
def test_what_is_missing_never_passes(check, change, message):
    change()
    status, out, _ = check()
    assert status == 1 and message in out


def test_nan_in_a_run_and_a_changed_scenario_are_each_reported_as_that(check):
    replace("study.toml", '"mine.py",', '"mine.py", level = nan,')
    replace("study.toml", "coils = 4", "coils = 5\nsnr = 80")
    replace("study.toml", "seeds = 2", 'seeds = 2\nodf = "csd"')
    status, out, _ = check("--junit", "out.xml")
    assert status == 1 and "NaN" in out and "4 of 4 rows: 2 scenario changed, 2 failed." in out
    for step in ("coils was 4 and is 5", "snr was the default and is 80", "odf was the default and is csd"):
        assert step in out
    assert ElementTree.parse("out.xml").getroot().attrib == {"tests": "4", "failures": "2", "errors": "2"}


def test_each_point_of_a_sweep_has_its_rows(check):
    replace("study.toml", "directions = 1", "[sweep]\ndirections = [1]\nshots = [2]")
    assert check("--update")[0] == check()[0] == 0
    assert list(json.loads(Path("b.json").read_bytes())["results"]["muse"]) == ["directions = 1, shots = 2"]


def test_junit_has_a_test_case_per_row(check):
    rescore("nrmse", lambda value: value / 2)
    rescore("ssim", lambda value: value / 2)
    assert check("--junit", "new folder/out.xml")[0] == 1
    (suite,) = ElementTree.parse("new folder/out.xml").getroot()
    assert suite.attrib == {"name": "study", "tests": "4", "failures": "1", "errors": "0"}
    cases = {(case.get("classname"), case.get("name")): list(case) for case in suite}
    failure, note = cases.pop(("muse", "default, seed 1"))
    assert failure.get("message").startswith("nrmse is worse") and note.text.startswith("ssim is better")
    assert cases[("mine <é>", "default, seed 0")] == [] and not any(cases.values())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda: Path("b.json").unlink(), "there is no such baseline; write it with --update"),
        (lambda: Path("b.json").write_text(""), "cannot be read as a baseline"),
        (lambda: Path("b.json").write_text("[]"), "is not a shotbench baseline"),
        (lambda: replace("b.json", '"version": 1', '"version": 2'), "has version 2"),
        (lambda: replace("b.json", '  "version"', '<<<<<<< HEAD\n  "version"'), "merge conflict"),
        (lambda: replace("b.json", '"1": {', '"0": {'), "lists '0' twice"),
        (lambda: rescore("nrmse", lambda _: [1]), "cannot be read as a baseline"),
    ],
)
def test_an_unusable_baseline_is_bad_input(check, change, message):
    change()
    status, out, error = check()
    assert (status, out, error.count("\n")) == (2, "", 1)
    assert "b.json" in error and message in error


def test_update_replaces_a_damaged_baseline(check, saved):
    replace("b.json", '  "version"', '<<<<<<< HEAD\n  "version"')
    assert check("--update")[0] == 0
    assert Path("b.json").read_text("utf-8") == saved


@pytest.mark.parametrize("content", [b'{"a": 1}', b'We use "format": "shotbench-baseline".', b"\x89PNG\xff"])
def test_update_replaces_no_other_file(check, content):
    Path("b.json").write_bytes(content)
    status, _, error = check("--update")
    assert status == 2 and "will not be overwritten" in error
    assert Path("b.json").read_bytes() == content


@pytest.mark.parametrize("name", ["b.json", "study.toml"])
def test_junit_replaces_no_input(check, name):
    before = Path(name).read_bytes()
    assert check("--junit", name)[0] == 2
    assert Path(name).read_bytes() == before
