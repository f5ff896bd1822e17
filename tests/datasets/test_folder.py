"""A data set's folder holds ordinary case files, and only those of that data set."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import shotbench
from shotbench import InputError, dataset, target
from shotbench.datasets import sequence
from shotbench.formats.cases import case_file

SAMPLE = Path(__file__).parents[1] / "samples" / "dataset-v1"
KEYS = {
    **{"matrix": [16, 18], "coils": 2, "shots": 2, "directions": 1},
    **{"snr": {"range": [200, 400]}, "fov_mm": {"choices": [220, [220, 240]]}, "t2star_ms": np.inf},
}


@pytest.fixture
def made(monkeypatch):
    """The subjects that have been simulated."""
    subjects, make = [], sequence.training_case
    monkeypatch.setattr(sequence, "training_case", lambda s, n: subjects.append(n) or make(s, n))
    return subjects


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def test_stored_cases_are_case_files_that_keep_their_target(tmp_path, made):
    data = dataset(KEYS, size=2, patient="restless")
    stored = data.save(tmp_path)
    assert names(tmp_path) == ["case-000000.h5", "case-000001.h5", "dataset.toml"]
    read = stored[1], shotbench.load_case(tmp_path / "case-000001.h5")
    assert made == [0, 1]
    fresh = data[1]
    for case in read:
        assert np.array_equal(case.acquisition.kspace, fresh.acquisition.kspace)
        assert np.array_equal(case.acquisition.coil_maps, fresh.acquisition.coil_maps)
        assert np.array_equal(target(case), target(fresh))


def test_a_folder_fills_on_first_use_and_serves_any_size_or_slice(tmp_path, made, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = dataset(KEYS, folder="train")
    monkeypatch.chdir(tmp_path.parent)
    data[2:][0]
    dataset(KEYS, size=3, folder=tmp_path / "train")[-1]
    assert made == [2] and names(tmp_path / "train") == ["case-000002.h5", "dataset.toml"]
    data[1:3].save(tmp_path / "copy")
    assert made == [2, 1] and names(tmp_path / "copy") == names(tmp_path / "train")


def test_an_interrupted_save_leaves_no_partial_file_and_resumes(tmp_path, made, monkeypatch):
    write = case_file._write

    def interrupted(file, name, array):
        if made[-1] == 1 and name == "coil_maps":
            raise KeyboardInterrupt
        write(file, name, array)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(case_file, "_write", interrupted)
        dataset(KEYS, size=3).save(tmp_path)
    assert names(tmp_path) == ["case-000000.h5", "dataset.toml"]
    dataset(KEYS, size=3).save(tmp_path)
    assert made == [0, 1, 1, 2]


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ({"split": "test"}, r"split is 'train' \(here it is 'test'\)"),
        ({"seed": 1}, "seed is 0"),
        ({"coils": 3}, "scenario.coils is 2"),
        ({"snr": {"range": [200, 300]}}, r"scenario.snr.range is \(200.0, 400.0\)"),
        ({"snr": 300}, "scenario.snr is"),
        ({"multiband": 2}, "scenario.multiband is not set"),
    ],
)
def test_the_folder_of_another_data_set_is_refused(tmp_path, other, message):
    dataset(KEYS, folder=tmp_path)
    with pytest.raises(InputError, match=f"contains another data set, in which {message}"):
        dataset(KEYS, folder=tmp_path, **other)


def test_a_folder_that_is_replaced_later_is_refused(tmp_path):
    data = dataset(KEYS, folder=tmp_path / "a")
    shutil.rmtree(tmp_path / "a")
    dataset(KEYS, "test", 1).save(tmp_path / "a")
    with pytest.raises(InputError, match="contains another data set"):
        data[0]


def test_a_scenarios_file_may_move_but_not_change(tmp_path):
    for name, text in {"a": "1 0 0 1000", "b": "1 0 0 1000", "c": "0 1 0 1000"}.items():
        (tmp_path / name).write_text(f"0 0 0 0\n{text}\n")
    for name in "ab":
        dataset(KEYS, folder=tmp_path / "train", gradient_file=tmp_path / name)
    with pytest.raises(InputError, match=r"scenario\.gradient_file\.sha256 is"):
        dataset(KEYS, folder=tmp_path / "train", gradient_file=tmp_path / "c")


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("case-000000.h5", "", "is not empty, and it has no dataset.toml"),
        ("dataset.toml", "name = 1", "does not describe a data set"),
        ("dataset.toml", 'format = "shotbench-dataset"\nversion = 2', "has version 2"),
        ("dataset.toml", "format =", "is not valid TOML"),
    ],
)
def test_a_folder_with_other_files_is_left_alone(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        dataset(KEYS, size=1).save(tmp_path)
    assert names(tmp_path) == [name] and (tmp_path / name).read_text() == text
    with pytest.raises(InputError, match="cannot be used as a folder"):
        dataset(KEYS, folder=tmp_path / name)


def test_a_damaged_case_file_is_named(tmp_path):
    data = dataset(KEYS, size=1).save(tmp_path)
    (file := tmp_path / "case-000000.h5").write_bytes(file.read_bytes()[:5000])
    with pytest.raises(InputError, match=r"case-000000\.h5.*delete this file"):
        data[0]


def test_the_sample_of_version_1_is_read_and_is_still_what_the_keys_give(tmp_path, made):
    case = dataset(KEYS, folder=shutil.copytree(SAMPLE, tmp_path / "copy"))[0]
    assert made == []
    scan, fresh = case.acquisition, dataset(KEYS)[0].acquisition
    assert np.linalg.norm(scan.kspace - fresh.kspace) < 1e-4 * np.linalg.norm(scan.kspace)
    fitted = shotbench.encoding(scan, 1).forward(target(case)[1])
    assert np.linalg.norm(fitted - scan.kspace[1]) < 0.1 * np.linalg.norm(scan.kspace[1])
