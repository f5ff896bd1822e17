"""A leaderboard run writes a submission, and `verify` shows whether its scores hold up."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import shotbench
from shotbench.regression.submission import Standing, read_submission
from shotbench.regression.verification import _on_fresh_subjects, _on_the_same
from tests.workbench import write

PART = {"size": "tiny", "experiments": "tensors", "methods": "muse", "jobs": 1, "progress": False}
QUIET = {"jobs": 1, "progress": False}
# It has learnt the scored subject by heart.
CHEAT = """
    import shotbench

    def reconstruct(scan):
        keys = dict(patient="still", matrix=24, coils=4, oversampling=1, directions=6)
        return shotbench.simulate(shotbench.Scenario(**keys), 0).truth.dwi * 1.001
"""
HONEST = """
    import shotbench

    def reconstruct(scan, gain=1.0):
        return gain * shotbench.reconstruct(scan, "muse", weight=3).image
"""


@pytest.fixture(scope="module")
def entered(tmp_path_factory):
    folder = write(tmp_path_factory.mktemp("entry"), "", honest=HONEST, cheat=CHEAT).parent
    added = {name: {"name": f"{name}:reconstruct", "directory": str(folder)} for name in ("honest", "cheat")}
    shotbench.run("leaderboard", folder / "out", add_methods=added, training_data="<none>", **PART)
    return folder


@pytest.fixture
def moved(entered, tmp_path):
    """The entry as another person receives it: the code and the submission in one folder."""
    for path in (*entered.glob("*.py"), entered / "out" / "submission.json"):
        shutil.copy(path, tmp_path)
    return tmp_path / "submission.json"


def edit(path, change):
    document = json.loads(path.read_text("utf-8"))
    change(document)
    path.write_text(json.dumps(document), "utf-8")


def test_the_file_is_small_and_names_no_folder_of_this_machine(entered):
    path = entered / "out" / "submission.json"
    submission = read_submission(path)
    assert (submission.study_version, submission.training_data) == (2, "<none>")
    assert submission.versions["shotbench"] == shotbench.__version__
    assert submission.methods["cheat"].experiments["tensors"].rank == 1
    assert list(submission.methods["honest"].files) == ["honest.py"]
    assert path.stat().st_size < 10_000 and str(entered) not in path.read_text("utf-8")


def test_it_holds_up_on_the_same_subjects_after_it_has_moved(moved, cli):
    status, out, _ = cli("verify", moved, "--jobs", 1)
    assert (status, out.count("holds up:")) == (0, 2)
    assert "Training data, as declared: <none>" in out and "differ" not in out


def test_a_memorised_subject_is_found_on_fresh_ones(moved):
    result = shotbench.verify(moved, fresh=True, seed=0, **QUIET)
    assert not result.passed
    assert [text.split(":")[0] for text in result.findings] == [
        "honest in tensors holds up",
        "cheat in tensors does not hold up",
    ]
    assert len(result.seeds) == 10 and min(result.seeds) > 2_000_000


def test_changed_code_and_an_edited_rank_are_found(moved, cli):
    (code := moved.with_name("cheat.py")).write_text(code.read_text().replace("1.001", "1.0015"))
    edit(moved, lambda found: found["methods"]["honest"]["experiments"]["tensors"].update(rank=1))
    status, out, _ = cli("verify", moved, "--jobs", 1)
    assert (status, out.count("does not hold up:")) == (1, 2)
    assert "was submitted as 1" in out and "differ from the submitted ones: cheat.py" in out


def test_honest_methods_seldom_fail_on_fresh_subjects():
    random = np.random.default_rng(0)

    def standing(factor):
        return Standing(
            rank=1, ranked=2, scores={"nrmse": (factor * random.lognormal(0, 0.2, (1, 10))).tolist()}
        )

    def failures(factor):
        pairs = ({track: (standing(1), standing(factor)) for track in "abcdef"} for _ in range(300))
        return np.mean([not all(holds for holds, _ in _on_fresh_subjects(own)) for own in pairs])

    assert failures(1) < 0.08 and failures(1.5) > 0.99


@pytest.mark.parametrize("easy", [[0.01] * 10, [None] + [0.01] * 9, [None] * 10])
def test_an_invented_score_cannot_hide_behind_a_hard_configuration_or_a_gap(easy):
    true = np.outer([0.05, 5], np.linspace(0.9, 1.1, 10)).tolist()
    old, new = (Standing(rank=1, ranked=2, scores={"nrmse": rows}) for rows in ([easy, true[1]], true))
    ((holds, text),) = _on_fresh_subjects({"a": (old, new)})
    assert not holds and "configuration 1 of 2" in text


def test_a_rank_among_more_rivals_than_took_part_is_found():
    old, new = (Standing(rank=1, ranked=count, scores={"nrmse": [[0.1]]}) for count in (14, 1))
    assert not _on_the_same(old, new, absent=0)[0] and _on_the_same(new, new, absent=0)[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda found: found.update(format="other"), "is not a submission"),
        (lambda found: found.update(version=99), "upgrade it"),
        (lambda found: found.update(study_version=7), "no version 7"),
        (lambda found: found.update(study="../mine.toml"), "no version 2"),
        (lambda found: found.update(size="huge"), "unknown size"),
        (lambda found: found.pop("methods"), "'methods' is required"),
        (lambda found: found.update(experiments=["epi"]), "does not enter"),
        (lambda found: found.update(experiments=["epi", "tensors"]), "lacks the scores of honest in epi"),
        (lambda found: found["methods"]["honest"].update(experiments={}), "experiments"),
    ],
)
def test_a_damaged_submission_is_refused(moved, change, message):
    edit(moved, change)
    with pytest.raises(shotbench.InputError, match=message):
        shotbench.verify(moved, **QUIET)


def test_options_without_effect_are_refused(moved, tmp_path):
    with pytest.raises(shotbench.InputError, match="needs --fresh"):
        shotbench.verify(moved, seed=1)
    with pytest.raises(shotbench.InputError, match="added to the leaderboard"):
        shotbench.run("quick", tmp_path / "out", size="tiny", training_data="none")


def test_a_submission_of_version_1_still_holds_up():
    assert shotbench.verify(Path(__file__).parents[1] / "samples" / "submission-v1.json", **QUIET).passed
