"""What we write: read back by us, and by the programs that it is meant for."""

import subprocess
from dataclasses import replace

import h5py
import ismrmrd
import numpy as np
import pytest
import scipy.io

import shotbench
from shotbench import Case, InputError, load_case, save_case
from shotbench.formats.cases.named_arrays import datasets_of, flat_name
from shotbench.formats.containers.cfl import open_cfl_shots, read_cfl_image
from shotbench.formats.options import ReadOptions
from shotbench.formats.readers import case_files
from shotbench.formats.writers import FORMATS, write_any_case, written_files
from tests.formats.alike import SAMPLES, differences, needs, relative_error, tiny
from tests.scans import coil_images


def without_padding(case):
    """ISMRMRD has no truth, and no place for values on lines that were not acquired."""
    scan = case.acquisition
    if scan.slice_phase is not None:
        scan = replace(scan, slice_phase=scan.slice_phase * scan.acquired.any(axis=3)[..., None])
    return Case(scan)


@pytest.mark.parametrize("suffix", [".mat", ".cfl", ".npy", ".mrd"])
@pytest.mark.parametrize("sample", sorted(SAMPLES.glob("case-*.h5")), ids=lambda path: path.stem)
def test_round_trip(tmp_path, sample, suffix):
    case, path = load_case(sample), tmp_path / f"my case.v2{suffix}"
    save_case(case, path)
    expected = without_padding(case) if suffix == ".mrd" else case
    assert differences(expected, load_case(path), 1e-6 * (suffix in (".cfl", ".mrd"))) == []
    assert set(case_files(path, ReadOptions())) <= set(tmp_path.iterdir()) <= set(written_files(path))


@pytest.mark.parametrize("suffix", FORMATS.values())
def test_axes_of_size_one_survive(tmp_path, suffix):
    one = {
        "kspace": np.ones((1, 1, 1, 1, 8), np.complex64),
        "lines": [[[4]]],
        "bvals": [0],
        "bvecs": [[0, 0, 0]],
    }
    case = Case(shotbench.Acquisition(**one, matrix=(8, 8), fov_mm=(8, 8), noise_covariance=[[2]]))
    save_case(case, tmp_path / f"one{suffix}")
    assert differences(case, load_case(tmp_path / f"one{suffix}"), 1e-6) == []


@pytest.mark.parametrize(
    "name", ["case-v1.mat", "case-v1.mrd", "case-v1-cfl/case.cfl", "case-v1-npy/case.npy"]
)
def test_version_1_opens(name):
    expected = without_padding(load_case(SAMPLES / "case-v1-placed.h5"))
    assert differences(expected, load_case(SAMPLES / name), 1e-6) == []


@pytest.mark.parametrize(
    ("name", "format"),
    [("a.h5", "ismrmrd"), ("a.mrd", "hdf5"), ("a.dat", None), ("a.dat", "mat"), ("a.MAT", "hdf5")],
)
def test_formats_are_told_by_content(tmp_path, name, format):
    save_case(tiny(), tmp_path / name, format)
    assert h5py.is_hdf5(tmp_path / name) == (format != "mat")
    assert np.array_equal(load_case(tmp_path / name).acquisition.kspace, tiny().acquisition.kspace)


@pytest.mark.parametrize("suffix", FORMATS.values())
def test_an_option_that_does_not_apply_is_refused(tmp_path, suffix):
    save_case(tiny(), tmp_path / f"a{suffix}")
    with pytest.raises(InputError, match="the option fov_mm does not apply"):
        load_case(tmp_path / f"a{suffix}", fov_mm=200)


def test_extras(tmp_path):
    masks = tiny().acquisition.masks()
    write_any_case(tmp_path / "a.h5", tiny(), extras={"masks": masks})
    write_any_case(tmp_path / "a.mat", tiny(), extras={"masks": masks})
    with h5py.File(tmp_path / "a.h5") as file:
        assert np.array_equal(file["masks"], masks)
    assert np.array_equal(scipy.io.loadmat(tmp_path / "a.mat")["masks"], masks)
    with pytest.raises(InputError, match="'coil_maps' cannot name"):
        write_any_case(tmp_path / "b.mat", tiny(), extras={"coil_maps": masks})


def test_files_left_by_an_earlier_case_are_not_read(tmp_path):
    save_case(tiny(multiband=2), tmp_path / "a.cfl")
    save_case(Case(tiny().acquisition), tmp_path / "a.cfl")
    assert differences(Case(tiny().acquisition), load_case(tmp_path / "a.cfl")) == []


def test_kspace_that_was_undersampled_in_place_is_refused(tmp_path):
    save_case(tiny(), tmp_path / "a.npy")
    np.save(tmp_path / "a.npy", np.load(tmp_path / "a.npy") * (np.arange(20) % 4 < 2)[:, None])
    with pytest.raises(InputError, match="not those that its _lines file lists"):
        load_case(tmp_path / "a.npy")


@needs("bart")
@pytest.mark.parametrize(
    ("keys", "arguments"),
    [({"coil_maps": "estimated"}, []), ({"trajectory": "spiral"}, ["-t", "a_traj", "-p", "a_pattern"])],
    ids=["epi", "spiral"],
)
def test_bart_reconstructs_each_shot(tmp_path, monkeypatch, keys, arguments):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    case = tiny(matrix=(24, 20), coils=8, **keys)
    save_case(Case(case.acquisition), tmp_path / "a.cfl")
    command = ["bart", "pics", "-S", "-w1", "-r", "0.001", *arguments, "a", "a_maps", "out"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    shots = open_cfl_shots(tmp_path / "out.cfl").read()
    assert shots.shape == (2, 2, 1, 24, 20)
    assert shotbench.score(case, np.abs(shots).mean(axis=1), "nrmse")["nrmse"] < 0.12
    with pytest.raises(InputError, match="size 2 along dimension 5"):
        read_cfl_image(tmp_path / "out.cfl")


@needs("octave")
def test_octave_sees_the_documented_axes_and_saves_what_we_read(tmp_path):
    case = tiny()
    save_case(case, tmp_path / "a.mat")
    script = """
        load a.mat; z = kspace(2, 1, 3, 4, 5);
        printf("%.9g ", size(kspace), size(truth_dwi), real(z), imag(z), lines(1, 2, 3) / matrix(1));
        clear z shotbench_version; save -v7 b.mat
    """
    done = subprocess.run(
        ["octave", "--norc", "--quiet", "--eval", script], cwd=tmp_path, check=True, capture_output=True
    )
    scan, z = case.acquisition, case.acquisition.kspace[1, 0, 2, 3, 4]
    expected = [*scan.kspace.shape, *scan.image_shape, z.real, z.imag, scan.lines[0, 1, 2] / 20]
    assert [float(word) for word in done.stdout.split()] == pytest.approx(expected)
    assert differences(case, load_case(tmp_path / "b.mat")) == []


def test_matlab_73(tmp_path):
    """HDF5 behind a line of text, with reversed axes, at least two of them, and none of size 1 at the end."""
    case, path = tiny(), tmp_path / "a.mat"
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in datasets_of(case).items():
            array = np.atleast_2d(array.astype(np.uint8) if array.dtype == bool else array).T
            pairs = np.iscomplexobj(array) and np.rec.fromarrays([array.real, array.imag], names="real,imag")
            file[flat_name(name)] = pairs if np.iscomplexobj(array) else array
        file["echo_time_ms"] = np.zeros(2, np.uint64)
        file["echo_time_ms"].attrs["MATLAB_empty"] = 1
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    assert differences(case, load_case(path)) == []


def test_the_ismrmrd_library_reads_what_we_write(tmp_path):
    scan = tiny(multiband=2, ghost_phase=0.2, caipi_shift=0.25).acquisition
    save_case(Case(scan), tmp_path / "a.mrd")
    with ismrmrd.File(str(tmp_path / "a.mrd"), "r") as file:
        header, readouts = file["dataset"].header, file["dataset"].acquisitions[:]
    bands = header.encoding[0].parallelImaging.multiband
    assert (bands.spacing[0].dZ, bands.deltaKz * 60) == ([0, 60], pytest.approx(0.25))
    direction = header.sequenceParameters.diffusion[1].gradientDirection
    assert [direction.rl, direction.ap, direction.fh] == pytest.approx(scan.bvecs[1])
    (line,) = (
        r for r in readouts if (r.idx.contrast, r.idx.kspace_encode_step_1) == (1, scan.lines[1, 1, 1])
    )
    assert line.is_flag_set(ismrmrd.ACQ_IS_REVERSE) and line.idx.segment == 1
    assert np.array_equal(line.data[:, ::-1], scan.kspace[1, 1, :, 1])
    assert (list(line.read_dir), list(line.position)) == ([1, 0, 0], [0, 18, -14])


@needs("ismrmrd_recon_cartesian_2d")
def test_the_ismrmrd_tools_reconstruct_what_we_write(tmp_path):
    scan = tiny(matrix=(20, 16), shots=1).acquisition
    first = {name: getattr(scan, name)[:1] for name in ("kspace", "lines", "bvals", "bvecs")}
    save_case(Case(replace(scan, **first, calibration=None, noise_covariance=None)), tmp_path / "a.mrd")
    subprocess.run(["ismrmrd_recon_cartesian_2d", tmp_path / "a.mrd"], check=True, capture_output=True)
    with h5py.File(tmp_path / "a.mrd") as file:
        image = file["dataset/cpp/data"][0, 0, 0]
    expected = np.linalg.norm(coil_images(scan, 0), axis=0)
    assert relative_error(image / image.max(), expected / expected.max()) < 1e-4
