import shutil
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest

import shotbench
from tests.battery import relative_error
from tests.scans import TINY_NETWORK, simulate

SAMPLES = Path(__file__).parents[1] / "samples"
KEYS = {"matrix": 16, "shots": 2, "directions": 3, "snr": 20}


@pytest.fixture(scope="module")
def case():
    return simulate(**KEYS)


@pytest.fixture(scope="module")
def trained(case, tmp_path_factory):
    folder = tmp_path_factory.mktemp("trained")
    return folder, run(case, save_weights=folder / "w.h5", checkpoint=folder / "c.h5")


@pytest.fixture
def folder(trained, tmp_path):
    return Path(shutil.copytree(trained[0], tmp_path, dirs_exist_ok=True))


def run(case, **parameters):
    return shotbench.reconstruct(case.acquisition, "unrolled-admm", **TINY_NETWORK | parameters)


def test_weights_bring_their_network_and_curves(case, trained):
    loaded = shotbench.reconstruct(case.acquisition, "unrolled-admm", load_weights=trained[0] / "w.h5")
    assert np.array_equal(loaded.image, trained[1].image)
    assert np.array_equal(loaded.training["lambda"], trained[1].training["lambda"])
    assert (loaded.parameters["blocks"], "epochs" in loaded.parameters) == (1, False)


def test_version_1_gives_the_same_image_and_resumes(tmp_path):
    case = shotbench.load_case(SAMPLES / "case-v1.h5")
    result = shotbench.reconstruct(case.acquisition, "unrolled-admm", load_weights=SAMPLES / "weights-v1.h5")
    assert relative_error(result.image, np.load(SAMPLES / "weights-v1-image.npy")) < 1e-3
    checkpoint = shutil.copy(SAMPLES / "weights-v1.h5", tmp_path)
    losses = run(case, checkpoint=checkpoint, epochs=21).training["validation_loss"]
    assert losses[:-1].tolist() == result.training["validation_loss"].tolist()


def test_weights_of_another_scan_are_refused(case, folder):
    with pytest.raises(
        shotbench.InputError, match=r"w\.h5: the weights are for 4 volumes, and this case has 3"
    ):
        run(simulate(**KEYS | {"directions": 2}), load_weights=folder / "w.h5")
    swapped = replace(case, acquisition=replace(case.acquisition, bvecs=case.acquisition.bvecs[[0, 1, 3, 2]]))
    with pytest.raises(shotbench.InputError, match="another gradient table, which differs at volume 2"):
        run(swapped, load_weights=folder / "w.h5")
    with pytest.raises(shotbench.InputError, match="another gradient table, which differs at volume 1"):
        run(simulate(**KEYS, bvalue=3000), load_weights=folder / "w.h5")
    with pytest.raises(shotbench.InputError, match="have blocks = 1, not 3"):
        run(case, load_weights=folder / "w.h5", blocks=3)


def test_a_path_may_start_at_home(case, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    image = run(case, save_weights="~/w.h5", checkpoint="~/c.h5").image
    assert sorted(path.name for path in tmp_path.iterdir()) == ["c.h5", "w.h5"]
    assert np.array_equal(run(case, load_weights="~/w.h5").image, image)


def test_a_checkpoint_of_other_training_is_refused_and_kept(case, folder):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    with pytest.raises(shotbench.InputError, match=r"c\.h5: was trained on other data"):
        run(simulate(1, **KEYS), checkpoint=folder / "c.h5")
    with pytest.raises(shotbench.InputError, match="with training_seed = 0, not 1"):
        run(case, checkpoint=folder / "c.h5", training_seed=1)
    with pytest.raises(shotbench.InputError, match="is not a checkpoint"):
        run(case, checkpoint=folder / "w.h5")
    assert before == {path: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("key", ["save_weights", "checkpoint", "load_weights"])
def test_other_files_are_neither_replaced_nor_run(case, key, tmp_path):
    shotbench.save_case(case, tmp_path / "case.h5")
    (tmp_path / "model.pt").write_bytes(b"cos\nmkdir\n(V" + bytes(tmp_path / "ran") + b"\ntR.")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for path in before:
        with pytest.raises(shotbench.InputError, match=f"{path.name}: .*weights"):
            run(case, **{key: path})
    assert before == {path: path.read_bytes() for path in tmp_path.iterdir()}


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("@version", 2, "upgrade it"),
        ("@features", 1024, "does not fit"),
        ("@unrolls", "many", "unrolls = 'many' is not valid"),
        ("@rho", None, "its settings must be"),
        ("network/last.bias", None, "network/last.bias is missing"),
        ("network/last.bias", [np.nan] * 4, "must contain finite real numbers"),
        ("curves/lambda", None, "curves/lambda is missing"),
        ("curves/validation_loss", [1.0] * 9, "curves/validation_loss"),
    ],
)
def test_damage_is_named(case, folder, name, value, message):
    with h5py.File(folder / "w.h5", "r+") as file:
        place = file.attrs if name.startswith("@") else file
        del place[name.lstrip("@")]
        if value is not None:
            place[name.lstrip("@")] = value
    with pytest.raises(shotbench.InputError, match=rf"w\.h5: .*{message}"):
        shotbench.reconstruct(case.acquisition, "unrolled-admm", load_weights=folder / "w.h5")


@pytest.mark.slow
def test_a_study_loads_weights_beside_it_and_reports_the_curves(case, folder, tmp_path_factory, monkeypatch):
    shotbench.save_case(case, folder / "case.h5")
    tiny = ", ".join(f"{key} = {str(value).lower()}" for key, value in TINY_NETWORK.items())
    methods = (
        f'"llr", {{ name = "unrolled-admm", {tiny} }}, {{ name = "unrolled-admm", label = "loaded", X }}'
    )
    text = f'cases = ["case.h5"]\nmetrics = ["nrmse"]\nmethods = [{methods}]'
    (folder / "s.toml").write_text(text.replace("X", 'load_weights = "w.h5"'))
    monkeypatch.chdir(tmp_path_factory.mktemp("elsewhere"))
    done = shotbench.run(folder / "s.toml", jobs=1, progress=False)
    assert done.table["nrmse"][1] == done.table["nrmse"][2]
    report = (done.folder / "report.md").read_text()
    assert all(part in report for part in ("figures/training-1.png", "Input w.h5: SHA-256", ", torch 2"))
    again = shotbench.run(done.folder / "study.resolved.toml", "again", jobs=1, progress=False)
    assert again.table["nrmse"].tolist() == done.table["nrmse"].tolist()
    (folder / "s.toml").write_text(text.replace("X", 'checkpoint = "c.h5"'))
    with pytest.raises(shotbench.InputError, match="checkpoint has no place in a study"):
        shotbench.run(folder / "s.toml")
