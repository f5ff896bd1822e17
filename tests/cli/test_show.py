"""`shotbench show`."""

import nibabel
import numpy as np
import pytest
from matplotlib import pyplot

import shotbench
from shotbench._api.plot_options import PlotOptions
from shotbench._api.show import draw_files
from shotbench.core.geometry import Geometry
from shotbench.formats.images import write_image


@pytest.fixture
def files(tmp_path, small_case):
    shotbench.save_case(small_case, tmp_path / "case.h5")
    for name in ("a.npy", "a.nii.gz", "a.cfl", "a.mat"):
        write_image(tmp_path / name, small_case.truth.dwi, Geometry.of(small_case.acquisition))
    return tmp_path


@pytest.mark.parametrize("names", ["a.npy", "a.cfl", "a.mat", "a.nii.gz", "case.h5 a.cfl", "a.nii.gz a.npy"])
def test_every_kind_of_file_shows_the_same_image(files, small_case, names):
    figure = draw_files([files / name for name in names.split()], {}, PlotOptions(volume=2))
    (axes,) = (axes for axes in figure.axes if axes.get_title() == names.split()[-1])
    np.testing.assert_array_equal(axes.images[0].get_array(), small_case.truth.dwi[2, 0])


def test_a_nifti_from_another_program_is_turned_front_up(files, small_case):
    nibabel.as_closest_canonical(nibabel.load(files / "a.nii.gz")).to_filename(files / "ras.nii")
    assert (nibabel.load(files / "ras.nii").get_fdata().T[:, :, ::-1, ::-1] == small_case.truth.dwi).all()
    axes = draw_files([files / "ras.nii"], {}, PlotOptions()).axes[0]
    np.testing.assert_array_equal(axes.images[0].get_array(), small_case.truth.dwi[0, 0])
    assert axes.bbox.height == pytest.approx(axes.bbox.width)


@pytest.mark.parametrize(("name", "start"), [("x.PNG", b"\x89PNG"), ("x.pdf", b"%PDF"), ("x.svg", b"<?xml")])
def test_the_suffix_chooses_the_format(cli, files, name, start):
    assert cli("show", "a.npy", "--window", 0, 1, "--out", name)[:2] == (0, f"Picture: {files / name}\n")
    assert (files / name).read_bytes().startswith(start)


def test_without_a_screen_a_file_is_written(cli, files, monkeypatch):
    monkeypatch.setattr(pyplot, "get_backend", lambda: "agg")
    status, _, error = cli("show", "a.nii.gz")
    assert (status, "no screen" in error, (files / "a.show.png").is_file()) == (0, True, True)


def test_with_a_screen_a_window_opens(cli, files, monkeypatch):
    shown = []
    pyplot.switch_backend("agg")
    monkeypatch.setattr(pyplot, "get_backend", lambda: "tkagg")
    monkeypatch.setattr(pyplot, "show", lambda: shown.append(pyplot.gcf().axes[0].get_title()))
    assert cli("show", "case.h5")[0] == 0
    pyplot.close()
    assert (shown, list(files.glob("*.png"))) == (["Truth"], [])


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("case.h5 --out x.jpg", "must end in one of .png, .pdf, .svg"),
        ("case.png --out case.png", "is an input"),
        ("gone.npy --out x.png", "no such file"),
        ("case.h5 line.npy --out x.png", "line.npy: the image has shape"),
        ("line.npy --out x.png", "an image has the axes"),
        ("a.npy --quantity fa --out x.png", "a tensor needs gradients"),
        ("a.nii.gz --read shots=2 --out x.png", "--read does not apply"),
        ("case.h5 --slice 1 --out x.png", "slice = 1 is out of range"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(cli, files, command, message):
    np.save(files / "line.npy", np.ones(5))
    (files / "case.png").write_bytes((files / "case.h5").read_bytes())
    before = {path: path.read_bytes() for path in files.iterdir()}
    status, out, error = cli("show", *command.split())
    assert (status, out, message in error) == (2, "", True), error
    assert {path: path.read_bytes() for path in files.iterdir()} == before
