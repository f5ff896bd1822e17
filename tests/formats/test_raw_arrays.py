"""Zero-filled k-space from elsewhere: .npy, .mat, BART and NAViEPI."""

import subprocess

import h5py
import numpy as np
import pytest
import scipy.io

import shotbench
from shotbench import InputError, load_case
from shotbench.core.geometry import Geometry, stacked
from shotbench.formats.containers.cfl import read_cfl_image
from shotbench.formats.options import ReadOptions
from shotbench.formats.readers import case_files
from tests.formats.alike import blobs, centred_fft, needs, relative_error, smooth_maps

NY, NX = 24, 13
MAPS, IMAGES = smooth_maps(12, 12, NY, NX), blobs(12, NY, NX)
GRID = centred_fft(MAPS[:, :2] * IMAGES[:2])  # (coil, slice, ky, kx)
AXES = ["coil", "y", "x"]


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("name", ["k.npy", "K.NPY", "k.mat"])
def test_named_axes_with_files_beside_them(here, name):
    path, data = (
        here / name,
        np.stack([GRID, GRID / 2]).transpose(4, 3, 1, 2, 0) * (np.arange(NY) >= 5)[:, None, None, None],
    )
    with path.open("wb") as file:
        scipy.io.savemat(file, {"raw": data, "other": data}) if name == "k.mat" else np.save(file, data)
    np.save("k_maps.npy", MAPS[:, :2])
    (here / "k.BVAL").write_text("0 1000")
    (here / "k.bvecs").write_text("0,0,0\r\n0.6,0.8,0\r\n", "utf-16")
    options = {"axes": ["x", "y", "coil", "slice", "volume"], "group": 1, "shots": 3, "fov_mm": [240, 130]}
    options |= {"variable": "raw", "maps_file": "k_maps.npy"} if name == "k.mat" else {}
    scan = load_case(path, **options).acquisition
    assert scan.lines[1, 1].tolist() == [6, 9, 12, 15, 18, 21, -1]
    assert np.array_equal(scan.kspace[1, 1, :, :6], GRID[:, 1, 6::3] / 2)
    assert np.array_equal(scan.coil_maps, MAPS[:, 1:2])
    assert (scan.fov_mm, scan.bvecs[1].tolist()) == ((240, 130), [0.6, 0.8, 0])
    assert [p.name for p in case_files(path, ReadOptions(**options))] == [
        name,
        "k_maps.npy",
        "k.BVAL",
        "k.bvecs",
    ]


def test_the_gradients_of_a_nifti_image_are_not_taken_for_those_of_kspace(here):
    np.save("k.npy", GRID[:, 0])
    for name, text in {"k.bval": "1000", "k.bvec": "1 0 0", "k.nii.gz": ""}.items():
        (here / name).write_text(text)
    assert case_files(here / "k.npy", ReadOptions(axes=AXES)) == [here / "k.npy"]


@pytest.mark.parametrize(
    ("array", "options", "message"),
    [
        (GRID[:, 0], {"axes": None}, "name its axes"),
        (GRID, {}, "its axes must be"),
        (np.abs(GRID[:, 0]), {}, "k-space is complex"),
        (np.fft.ifftshift(GRID[:, 0], (1, 2)), {}, "fftshift"),
        (GRID[:, 0] * (np.arange(NX) > 3), {}, "partial echo"),
        ((GRID[:, 0] * (np.arange(NY) % 2)[:, None]).swapaxes(1, 2), {}, "x is the readout"),
        (GRID[:, 0], {"shots": 2}, "2 shots but no b-values"),
        (GRID, {"axes": ["coil", "volume", "y", "x"]}, "2 volumes but no b-values"),
        (GRID, {"axes": ["coil", "volume", "y", "x"], "bvalue": [0, 1, 2]}, "lists 3 values"),
        (GRID, {"axes": ["coil", "slice", "y", "x"]}, "2 groups"),
        (GRID, {"axes": ["coil", "slice", "y", "x"], "group": 2}, "no group 2"),
        (GRID[:, 0], {"repetition": 0}, "repetition does not apply"),
        (GRID[:, 0], {"bvalue": 0, "gradient_file": "a.b"}, "given twice"),
    ],
)
def test_what_would_be_misread_is_refused(array, options, message):
    np.save("k.npy", array)
    with pytest.raises(InputError, match=f"k.npy: .*{message}"):
        load_case("k.npy", **{"axes": AXES} | options)


def bart(*commands):
    for command in commands:
        subprocess.run(["bart", *command.split()], check=True, capture_output=True)


@needs("bart")
def test_plain_bart_kspace(here, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    bart("phantom -x 32 -k -s 8 full", "resize -c 0 24 full k", "fft -iu 3 k coils", "rss 8 coils image")
    result = shotbench.reconstruct(load_case("k.cfl").acquisition, "sense", maps="sos")
    assert result.image.shape == (1, 1, 32, 24)
    assert relative_error(result.image, read_cfl_image(here / "image.cfl")) < 0.05
    bart("repmat 2 2 k deep")
    with pytest.raises(InputError, match="3D is not supported"):
        load_case("deep.cfl")


@needs("bart")
def test_bart_kspace_off_the_grid(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    bart("phantom -x 16 -k -s 2 grid", "traj -x 16 -y 16 t", "phantom -k -s 2 -t t k")
    bart("traj -r -x 16 -y 16 radial", "phantom -k -s 2 -t radial spokes")
    with pytest.raises(InputError, match="give trajectory_file"):
        load_case("spokes.cfl")
    scan = load_case("k.cfl", trajectory_file="t.cfl", matrix=16, shots=2, bvalue=0).acquisition
    ky, kx = np.moveaxis(np.round(scan.trajectory[0]).astype(int) + 8, -1, 0)
    expected = load_case("grid.cfl").acquisition.kspace[0, 0][:, ky, kx]
    assert relative_error(scan.kspace[0].swapaxes(0, 1), expected) < 1e-4


def naviepi(group, slices, **datasets):
    """Three bands of twelve slices, two shots and every other line, so that band b moves by -b/4 of y."""
    moved = sum(np.roll(MAPS[:, k] * IMAGES[k], -band * NY // 4, axis=1) for band, k in enumerate(slices))
    kdat = np.stack([centred_fft(moved) * (np.arange(NY) % 2 == volume)[:, None] for volume in (0, 1)])
    with h5py.File(f"kdat{group}.h5", "w") as file, h5py.File("coils.h5", "w") as coils:
        file.update({"MB": 3, "Slices": 12, "Segments": 2, "Accel_PE": 2, **datasets})
        file["kdat"], coils["coil"] = kdat.swapaxes(1, 2)[None, :, None, None, :, None], MAPS
    return f"kdat{group}.h5"


def test_naviepi():
    acquired, scans = [(1, 5, 9), (3, 7, 11), (0, 4, 8), (2, 6, 10)], []
    for group, slices in enumerate(acquired):
        name = naviepi(group, slices, slice_idx=group)
        scans.append(scan := load_case(name, maps_file="coils.h5", bvalue=[0, 1000]).acquisition)
        assert scan.lines[1].tolist() == [list(range(1, NY, 4)), list(range(3, NY, 4))]
        bands = centred_fft(scan.coil_maps * IMAGES[list(slices)])[:, :, scan.lines[1, 1]]
        model = np.einsum("csyx,ys->cyx", bands, np.exp(1j * scan.slice_phase[1, 1]))
        assert relative_error(scan.kspace[1, 1], model) < 1e-6
    _, order = stacked([Geometry.of(scan) for scan in scans], list("abcd"))
    assert np.ravel(acquired)[order].tolist() == list(range(12))


def test_naviepi_says_what_it_lacks():
    name = naviepi(2, (0, 4, 8))
    for options, message in [
        ({}, "no b-values"),
        ({"bvalue": 0}, "give maps_file"),
        ({"bvalue": 0, "maps_file": "coils.h5"}, "as group"),
        ({"group": 4}, "groups 0 to 3"),
    ]:
        with pytest.raises(InputError, match=message):
            load_case(name, **options)
    scan = load_case(name, bvalue=0, maps_file="coils.h5", group=2).acquisition
    assert np.array_equal(scan.coil_maps, MAPS[:, ::4])
