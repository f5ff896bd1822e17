"""A file whose shapes do not fit is refused, by name, before its large array takes any memory."""

import gzip
import re
import shutil
import tracemalloc
from contextlib import contextmanager
from math import prod
from pathlib import Path

import h5py
import nibabel
import numpy as np
import pytest
import scipy.io

import shotbench
from shotbench import InputError, load_case, save_case
from shotbench.formats.cases.declared_shapes import check_case_shapes
from shotbench.formats.cases.named_arrays import LAYOUT, case_from, datasets_of
from shotbench.formats.containers.cfl import DIMENSIONS
from shotbench.formats.images import read_image
from shotbench.formats.weights_file import read_weights
from tests.formats.alike import SAMPLES, tiny

LARGE = (32, 1, 512, 512)  # 8 MB even at one byte for each value
IMAGE_AXES, MAPS_AXES = ("volume", "slice", "y", "x"), ("coil", "slice", "y", "x")


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def peak_bytes(action):
    """Run `action` twice, so that its imports are not counted."""
    action()
    tracemalloc.start()
    try:
        action()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def assert_refused_unread(message, read, *arguments, **keywords):
    def action():
        with pytest.raises(InputError, match=message):
            read(*arguments, **keywords)

    assert peak_bytes(action) < prod(LARGE) / 2


def declare(path, name, shape=LARGE, dtype="f4", **keywords):
    """Give an HDF5 file a dataset that takes no room in it."""
    with h5py.File(path, "a") as file:
        file.pop(name, None)
        file.create_dataset(name, shape, dtype, **keywords)


@contextmanager
def matlab_v73(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        yield file
    with Path(path).open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file")


def write_large(name, axes=IMAGE_AXES):
    """Write zeros of the shape LARGE to a valid file, which is compressed or sparse."""
    path = Path(name)
    if path.suffix == ".npy":
        np.lib.format.open_memmap(path, "w+", "c8", LARGE)
    elif path.suffix == ".cfl":
        sizes = {DIMENSIONS[axis]: n for axis, n in zip(axes, LARGE, strict=True)}
        path.with_suffix(".hdr").write_text(
            f"# Dimensions\n{' '.join(str(sizes.get(d, 1)) for d in range(16))}\n"
        )
        with path.open("wb") as file:
            file.truncate(8 * prod(LARGE))
    elif name.endswith("v73.mat"):
        with matlab_v73(path) as file:
            file.create_dataset("array", LARGE[::-1], "f4")
    elif path.suffix == ".mat":
        scipy.io.savemat(path, {"array": np.zeros(LARGE, "u1")}, do_compression=True)
    elif path.suffix == ".h5":
        declare(path, "coil_maps")
    else:
        nibabel.save(nibabel.Nifti1Image(np.zeros(LARGE, "u1").T, np.diag([-1, 1, 1, 1])), path)
    return name


def accepts(check, *arguments):
    try:
        check(*arguments)
    except InputError:
        return False
    return True


def test_declared_shapes_follow_the_rules_of_a_case():
    """Each axis of each array in turn is made twice as long, or the array gets a further axis."""
    cases = [datasets_of(load_case(path)) for path in SAMPLES.glob("case-*.h5")]
    plain, tried, verdicts = datasets_of(tiny()), set(), set()
    mask, dwi, phase = (plain[f"truth/{name}"] for name in ("mask", "dwi", "shot_phase"))
    rare = {
        "field_map_hz": dwi[0],
        "truth/eddy_field_hz": dwi,
        "truth/head_mask": mask,
        "truth/shot_gain": phase,
    }
    for arrays in [*cases, plain | rare]:
        shapes = {name: array.shape for name, array in arrays.items()}
        check_case_shapes(shapes, arrays["matrix"])
        for name, array in arrays.items():
            tried.add(name)
            for changed in [array[None], *(np.concatenate([array] * 2, axis) for axis in range(array.ndim))]:
                verdicts.add(verdict := accepts(case_from, arrays | {name: changed}))
                declared = shapes | {name: changed.shape}
                assert accepts(check_case_shapes, declared, arrays["matrix"]) == verdict, declared[name]
    assert tried == set(LAYOUT)
    assert verdicts == {True, False}


@pytest.mark.parametrize("name", ["kspace", "truth/dwi", "coil_maps", "calibration", "bvals", "echo_time_ms"])
def test_a_case_file(name):
    save_case(tiny(), "case.h5")
    declare("case.h5", name)
    assert_refused_unread(f"case.h5: {name} has shape", load_case, "case.h5")


@pytest.mark.parametrize(
    ("storage", "message"),
    [
        ({"dtype": "S8000000"}, "bvals must contain numbers"),
        ({"chunks": (2**25,), "maxshape": (None,), "compression": "gzip"}, "bvals .* far larger chunks"),
    ],
)
def test_a_small_array_with_huge_items_or_chunks(storage, message):
    save_case(tiny(), "case.h5")
    declare("case.h5", "bvals", (2,), **storage)
    assert_refused_unread(message, load_case, "case.h5")


@pytest.mark.parametrize("version", [5, 7.3])
@pytest.mark.parametrize("name", ["kspace", "truth_dwi", "matrix", "shotbench_version"])
def test_a_matlab_case(name, version):
    arrays = {key.replace("/", "_"): array for key, array in datasets_of(tiny()).items()}
    if version == 5:
        scipy.io.savemat("case.mat", arrays | {name: np.zeros(LARGE, "u1")}, do_compression=True)
    else:
        with matlab_v73("case.mat") as file:
            file.update({key: array.T for key, array in arrays.items()})
        declare("case.mat", name, LARGE[::-1])
    assert_refused_unread(f"case.mat: {name.replace('_', '.')} has ", load_case, "case.mat")


@pytest.mark.parametrize("suffix", [".npy", ".cfl"])
def test_a_set_of_arrays(suffix):
    save_case(tiny(), f"case{suffix}")
    write_large(f"case_truth_dwi{suffix}")
    assert_refused_unread("truth/dwi has shape", load_case, f"case{suffix}")


@pytest.mark.parametrize("name", ["coil_maps", "field_map_hz", "slice_phase", "xml"])
def test_an_ismrmrd_file(name):
    save_case(tiny(), "case.mrd")
    declare("case.mrd", f"dataset/{name}", (1, *LARGE))
    assert_refused_unread(f"{name} has shape", load_case, "case.mrd")


@pytest.mark.parametrize(
    ("name", "shape", "message"),
    [
        ("MB", LARGE, "MB has shape"),
        ("kdat", (2, 2048, 2, 2048), "matrix 2048 × 2048 is outside"),
        ("kdat", (32, 512, 2, 512), "bvalue lists 2 values, but there are 32 volumes"),
    ],
)
def test_a_naviepi_file(name, shape, message):
    with h5py.File("scan.h5", "w") as file:
        file.update(MB=1, Slices=1, Segments=1, Accel_PE=1, kdat=np.ones((2, 8, 2, 8), "c8"))
    declare("scan.h5", name, shape, "c8")
    assert_refused_unread(message, load_case, "scan.h5", bvalue=(0, 1000))


@pytest.mark.parametrize("name", ["maps.npy", "maps.cfl", "maps.mat", "maps-v73.mat", "maps.h5"])
def test_coil_maps_of_another_size(name):
    np.save("kspace.npy", np.ones((4, 20, 17), "c8"))
    options = {"axes": ["coil", "y", "x"], "maps_file": write_large(name, MAPS_AXES)}
    assert_refused_unread("coil_maps has shape", load_case, "kspace.npy", **options)


def test_coil_maps_for_an_ismrmrd_file():
    save_case(tiny(), "case.mrd")
    assert_refused_unread("coil_maps has shape", load_case, "case.mrd", maps_file=write_large("maps.h5"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "name its axes"),
        ({"axes": ["coil", "y", "x"]}, "k-space has shape"),
        ({"axes": ["volume", "coil", "y", "x"], "bvalue": (0, 1000)}, "there are 32 volumes"),
    ],
)
def test_plain_kspace(options, message):
    assert_refused_unread(message, load_case, write_large("kspace-v73.mat"), **options)


@pytest.mark.parametrize(
    ("key", "more", "message"),
    [
        ("phase_file", {"phase_strength": 1}, "it has 32 shot"),
        ("field_file", {"field_axes": "slice y x"}, "does not fit field_axes"),
        ("kspace", {"axes": ["coil", "y", "x"]}, "axes names 3 axes"),
    ],
)
def test_the_files_of_a_scenario(key, more, message):
    scenario = shotbench.Scenario(**{key: write_large("large-v73.mat")}, **more)
    assert_refused_unread(message, shotbench.simulate, scenario)


@pytest.mark.parametrize("name", ["a.npy", "a.cfl", "a.mat", "a-v73.mat", "a.nii.gz"])
def test_an_image_for_another_case(cli, name):
    save_case(tiny(), "case.h5")
    np.save("right.npy", tiny().truth.dwi)
    write_large(name)

    def commands():
        for command in (
            f"score case.h5 {name}",
            f"score case.h5 right.npy --reference {name}",
            f"convert {name} out.nii --set case=case.h5",
        ):
            status, _, errors = cli(*command.split())
            assert status == 2
            assert re.search(f"{name}.* has shape {re.escape(str(LARGE))}", errors)

    assert peak_bytes(commands) < prod(LARGE) / 2


@pytest.mark.parametrize(("kind", "name"), [("hdf5", "a.h5"), ("mat", "a.mat"), ("cfl", "a.cfl")])
def test_the_output_of_a_program(kind, name):
    copy = "cp a.cfl $1.cfl; cp a.hdr $1.hdr" if kind == "cfl" else f"cp {name} $1"
    write_large(name)
    keys = {"command": ["sh", "-c", copy, "{input}", "{output}"], "format": kind}
    assert_refused_unread("its image has shape", shotbench.reconstruct, tiny().acquisition, "mine", **keys)


@pytest.mark.parametrize("name", ["a.npy", "a.cfl", "a.nii", "a.nii.gz"])
def test_a_header_without_its_values(name):
    path, packed = Path(write_large(name)), name.endswith(".gz")
    with (gzip.open if packed else open)(path, "rb") as file:
        start = file.read(1000)
    path.write_bytes(gzip.compress(start) if packed else start)
    assert_refused_unread("has 1000 bytes, but its header describes", read_image, path)


@pytest.mark.parametrize("name", ["bvecs", "curves/training_loss", "network/further"])
def test_weights(name):
    path = Path(shutil.copy(SAMPLES / "weights-v1.h5", "weights.h5"))
    declare(path, name)
    assert_refused_unread(f"{name} has shape", read_weights, path)
