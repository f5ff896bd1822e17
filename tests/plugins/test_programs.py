"""Any program as a method."""

import shutil
import sys
import tempfile
import time
from pathlib import Path

import h5py
import numpy as np
import psutil
import pytest
import scipy.io

import shotbench
from shotbench import InputError, Scenario

needs_bart = pytest.mark.skipif(not shutil.which("bart"), reason="bart is not installed")
needs_octave = pytest.mark.skipif(not shutil.which("octave-cli"), reason="octave is not installed")

FILES = ("{input}", "{output}")
PICS = ("bart", "pics", "-S", "-i", "60")
BART_FILES = ("{input}", "{input}_maps", "{output}")
SMALL = {"matrix": 24, "coils": 8, "directions": 1, "snr": 1000, "coil_maps": "true"}

# Both give the coil combination of the sum of the shots.
PYTHON = """
import sys, h5py
from numpy.fft import fftshift, ifft2, ifftshift
with h5py.File(sys.argv[1]) as scan, h5py.File(sys.argv[2], "w") as out:
    coils = fftshift(ifft2(ifftshift(scan["zero_filled"][()].sum(1), (2, 3)), norm="ortho"), (2, 3))
    out["image"] = (scan["coil_maps"][:, 0].conj() * coils).sum(1)
"""
OCTAVE = """
files = argv(); scan = load(files{1});
k = permute(sum(scan.zero_filled, 2), [4 5 3 1 2]);
coils = fftshift(fftshift(ifft2(ifftshift(ifftshift(k, 1), 2)), 1), 2) * sqrt(prod(scan.matrix));
image = permute(sum(conj(permute(scan.coil_maps, [3 4 1 2])) .* coils, 3), [4 3 1 2]);
save('-v7', files{2}, 'image');
"""


def run(case, *command, **keys):
    return shotbench.reconstruct(case.acquisition, "mine", command=command, **keys)


def python(code):
    return sys.executable, "-S", "-c", code


def shots_summed(scan):
    shifted = np.fft.ifftshift(scan.zero_filled().sum(axis=1), (2, 3))
    coils = np.fft.fftshift(np.fft.ifft2(shifted, norm="ortho"), (2, 3))
    return np.abs((scan.coil_maps[:, 0].conj() * coils).sum(axis=1, keepdims=True))


@pytest.fixture(scope="module")
def odd_case():
    return shotbench.simulate(Scenario(**SMALL | {"matrix": (21, 23), "shots": 2}))


@pytest.fixture
def awkward(tmp_path, monkeypatch):
    """Temporary files go to a folder that a shell would misread."""
    (folder := tmp_path / "it's $HOME; é {x}").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


@pytest.mark.parametrize(
    ("format", "program", "name", "code"),
    [
        pytest.param("hdf5", [sys.executable], "my recon's.py", PYTHON, id="hdf5"),
        pytest.param("mat", ["octave-cli", "--norc"], "my recon.m", OCTAVE, id="mat", marks=needs_octave),
    ],
)
def test_a_program_computes_what_numpy_does(odd_case, write, awkward, format, program, name, code):
    write(name, code)
    image = run(odd_case, *program, name, *FILES, format=format).image
    np.testing.assert_allclose(image, shots_summed(odd_case.acquisition), atol=1e-5)
    assert not list(awkward.iterdir())


@needs_bart
def test_bart_reads_odd_sizes_as_we_do(odd_case, write, awkward):
    script = '#!/bin/sh\nbart fft -iu 3 "$1" "$1"c && bart fmac -C -s 40 "$1"c "$1"_maps "$2"\n'
    write("my recon", script).chmod(0o755)
    image = run(odd_case, "./my recon", *FILES, format="cfl").image
    np.testing.assert_allclose(image, shots_summed(odd_case.acquisition), atol=1e-5)


@needs_bart
@pytest.mark.parametrize("keys", [{"shots": 2}, {"shots": 3, "skipped_shots": 1}])
def test_the_shots_of_bart_pics_are_combined_without_the_missing_ones(keys):
    case = shotbench.simulate(Scenario(**SMALL | keys))
    assert shotbench.score(case, run(case, *PICS, *BART_FILES, format="cfl"), "nrmse_dw")["nrmse_dw"] < 0.04


@needs_bart
def test_bart_pics_takes_a_spiral():
    case = shotbench.simulate(Scenario(**SMALL, trajectory="spiral", shots=1, spiral_density=1))
    result = run(case, *PICS, "-t", "{input}_traj", "-p", "{input}_pattern", *BART_FILES, format="cfl")
    assert shotbench.score(case, result, "nrmse")["nrmse"] < 0.1


@needs_bart
def test_bart_pics_is_right_at_odd_sizes_or_is_refused(odd_case):
    try:
        result = run(odd_case, *PICS, *BART_FILES, format="cfl")
    except InputError as error:
        assert "shifts an image of odd size" in str(error)
    else:
        assert shotbench.score(odd_case, result, "nrmse")["nrmse"] < 0.04


@pytest.mark.parametrize("format", ["hdf5", "mat", "cfl"])
def test_the_input_is_the_acquisition_without_truth(case, write, format):
    code = "import shutil, sys, os; shutil.copytree(os.path.dirname(sys.argv[1]), 'seen')"
    with pytest.raises(InputError, match="wrote nothing"):
        run(case, *python(code), *FILES, format=format, truth=case.truth)
    path = next(Path("seen").glob(f"input.{'h5' if format == 'hdf5' else format}"))
    seen, names = shotbench.load_case(path), [file.name for file in path.parent.iterdir()]
    assert seen.truth is None
    np.testing.assert_array_equal(seen.acquisition.kspace, case.acquisition.kspace)
    if format == "hdf5":
        with h5py.File(path) as file:
            names += [*file, *file.attrs]
    elif format == "mat":
        names += list(scipy.io.loadmat(path))
    assert not [name for name in names if "truth" in name or "seed" in name]
    assert format == "cfl" or {"zero_filled", "masks", "line_phase", "coil_maps"} <= set(names)


def test_arguments_arrive_as_written_with_no_shell(case, write):
    words = ["a b", "$HOME", "*", "; touch x", "", "c{1}", "c{{i}}", "-w={weight}", "{fast}", "{text}"]
    code = "import sys; open('seen', 'w').write(repr(sys.argv[3:]))"
    with pytest.raises(InputError, match="wrote nothing"):
        run(case, *python(code), *FILES, *words, weight=1e-3, fast=True, text="{weight}")
    assert Path("seen").read_text() == repr([*words[:6], "c{i}", "-w=0.001", "true", "{weight}"])
    assert not Path("x").exists()


def test_a_timeout_ends_the_program_and_its_children(case, write):
    with pytest.raises(InputError, match=r"did not end within its timeout of 0\.7 s; it printed: begun"):
        run(case, "sh", "-c", "sleep 600 & echo $! > child; echo begun; wait", *FILES, timeout=0.7)
    child = int(Path("child").read_text())
    for process in psutil.process_iter(["status"]):
        if process.pid == child and process.info["status"] != psutil.STATUS_ZOMBIE:
            process.wait(30)
    assert not psutil.pid_exists(child) or psutil.Process(child).status() == psutil.STATUS_ZOMBIE


def test_no_process_goes_on_when_a_timeout_ends_its_child(case, write, monkeypatch):
    kill = psutil.Process.kill
    monkeypatch.setattr(psutil.Process, "kill", lambda process: (kill(process), time.sleep(0.05)))
    Path("nest").write_text(
        "echo $1 >> begun; if [ $1 = 0 ]; then sleep 600; else sh nest $(($1 - 1)); fi; : > went-on"
    )
    with pytest.raises(InputError, match="did not end within its timeout"):
        run(case, "sh", "nest", "5", *FILES, timeout=0.7)
    assert Path("begun").read_text().split()[:2] == ["5", "4"]
    assert not Path("went-on").exists()


@pytest.mark.parametrize(
    ("script", "format", "message"),
    [
        ("echo no licence >&2; exit 3", "hdf5", "sh exited with status 3; it printed: no licence"),
        ("kill -TERM $$", "hdf5", "was killed by SIGTERM"),
        ("read line", "hdf5", "exited with status 1"),
        ("true", "cfl", "wrote nothing to {output}"),
        ('echo text > "$1"', "hdf5", "its output: cannot be read as HDF5"),
        ('cp "$0" "$1"', "hdf5", "has no dataset named image"),
        ('cp "$0" "$1"', "mat", "none is named image"),
        ('echo "# Created by Octave" > "$1"', "mat", "save it with -v7"),
        ('cp "$0".cfl "$1".cfl; cp "$0".hdr "$1".hdr', "cfl", "has size 6 along dimension 3"),
    ],
)
def test_a_failure_is_explained(case, script, format, message):
    with pytest.raises(InputError, match=message):
        run(case, "sh", "-c", script, *FILES, format=format)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"command": "sh {input} {output}"}, "the program and its arguments"),
        ({"command": ["sh -e", *FILES]}, "no shell splits a command"),
        ({"command": ["sh {input} {output}"]}, "no shell splits a command"),
        ({"command": ["absent-program", *FILES]}, "is not found"),
        ({"command": ["my-script", *FILES]}, r"write \./my-script"),
        ({"command": ["sh", "{input}"]}, "must contain {output}"),
        ({"command": ["sh", *FILES, "{weight}"]}, "'weight' is required.*write {{weight}}"),
        ({"command": ["sh", *FILES], "weight": 1}, "unknown key 'weight'"),
        ({"command": ["sh", *FILES], "format": "h5"}, "unknown format 'h5'"),
        ({"command": ["sh", *FILES], "timeout": 0}, "timeout = 0 is not valid"),
    ],
)
def test_a_wrong_command_is_refused(case, write, keys, message):
    write("my-script")
    with pytest.raises(InputError, match=message):
        shotbench.reconstruct(case.acquisition, "mine", **keys)
