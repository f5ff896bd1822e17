"""A damaged file is read, or refused with an InputError: no traceback, crash or hang."""

import faulthandler
import shutil

import h5py
import numpy as np
import pytest
import scipy.io

from shotbench import InputError, load_case
from shotbench.core.geometry import Geometry
from shotbench.formats.containers import hdf5_damage
from shotbench.formats.images import read_image, write_image
from tests.formats.alike import SAMPLES

FLOAT_FIELDS = bytes([23, 8, 0, 23, 127])  # of a float32 in HDF5, ending in the bias of its exponent


@pytest.fixture(autouse=True)
def no_hang():
    """A loop in a library cannot be interrupted from Python."""
    faulthandler.dump_traceback_later(120, exit=True, file=2)
    yield
    faulthandler.cancel_dump_traceback_later()


def damaged_copies(path, count=25):
    good, rng = path.read_bytes(), np.random.default_rng(0)
    for trial in range(count):
        data = bytearray(good[: rng.integers(len(good))] if trial % 5 == 0 else good)
        for place in rng.integers(min(len(good), (400, 9000)[trial % 2]), size=3) if trial % 5 else ():
            data[place] = rng.choice([0, 255, rng.integers(256)])
        path.write_bytes(data)
        yield


def refusals(path, read):
    count = 0
    for _ in damaged_copies(path):
        try:
            read()
        except InputError:
            count += 1
    return count


@pytest.mark.filterwarnings("ignore::shotbench.DataWarning")
@pytest.mark.parametrize(
    ("name", "victim"),
    [(name, name) for name in ("case-v1-placed.h5", "case-v1.mat", "case-v1.mrd")]
    + [
        ("case-v1-cfl/case.cfl", f"case-v1-cfl/case{end}")
        for end in (".hdr", "_case.json", "_lines.cfl", ".bvec")
    ]
    + [("case-v1-npy/case.npy", "case-v1-npy/case.npy")],
)
def test_cases(tmp_path, name, victim):
    top = name.split("/")[0]
    (shutil.copytree if "/" in name else shutil.copy)(SAMPLES / top, tmp_path / top)
    assert refusals(tmp_path / victim, lambda: load_case(tmp_path / name)) >= 5


@pytest.mark.parametrize("suffix", [".nii", ".nii.gz", ".mat", ".npy"])
def test_images(tmp_path, suffix):
    path, image = tmp_path / f"a{suffix}", np.random.default_rng(0).random((2, 1, 9, 8))
    write_image(path, image, Geometry(image.shape, (9, 8), None))
    assert refusals(path, lambda: read_image(path)) >= 5


def with_byte(path, data, place, value):
    path.write_bytes(data[:place] + bytes([value]) + data[place + 1 :])
    return path


def test_a_matlab_tag_on_which_scipy_crashes(tmp_path):
    scipy.io.savemat(path := tmp_path / "a.mat", {"image": np.ones((2, 2))})
    data = path.read_bytes()
    with pytest.raises(InputError, match="image has the wrong number of values"):
        read_image(with_byte(path, data, data.index(b"image") + 8, 127))


@pytest.mark.parametrize(
    ("name", "mark", "offset", "value", "message"),
    [
        ("case-v1.h5", b"GCOL", 24, 127, "heap at byte"),
        ("case-v1.h5", b"format\0", 9, 127, "type of format is damaged"),
        ("case-v1.mrd", b"traj\0", 13, 127, "type of dataset/data is damaged"),
        ("case-v1.mrd", FLOAT_FIELDS, 4, 54, "not a list of ISMRMRD acquisitions"),
    ],
)
def test_damage_on_which_hdf5_hangs_or_crashes(tmp_path, name, mark, offset, value, message):
    data = (SAMPLES / name).read_bytes()
    with pytest.raises(InputError, match=message):
        load_case(with_byte(tmp_path / name, data, data.index(mark) + offset, value))


@pytest.mark.parametrize("before", [1, 4, 7])
def test_a_damaged_heap_is_found_across_the_end_of_a_block(tmp_path, monkeypatch, before):
    data = (SAMPLES / "case-v1.h5").read_bytes()
    monkeypatch.setattr(hdf5_damage, "_BLOCK_BYTES", data.index(b"GCOL") + before)
    with pytest.raises(InputError, match="heap at byte"):
        load_case(with_byte(tmp_path / "case.h5", data, data.index(b"GCOL") + 24, 127))


def test_a_readout_of_gigabytes_is_not_allocated(tmp_path):
    with h5py.File(SAMPLES / "case-v1.mrd") as file:
        rows = file["dataset/data"]
        place = rows.id.get_chunk_info(0).byte_offset + rows.dtype.fields["data"][1] + 3
    with pytest.raises(InputError, match="readout 0 is longer than the file"):
        load_case(with_byte(tmp_path / "a.mrd", (SAMPLES / "case-v1.mrd").read_bytes(), place, 8))


def test_the_checksum_of_a_compressed_image_is_read(tmp_path):
    path, image = tmp_path / "a.nii.gz", np.random.default_rng(0).random((2, 1, 90, 80))
    write_image(path, image, Geometry(image.shape, (9, 8), None))
    data = path.read_bytes()
    with pytest.raises(InputError, match="damaged"):
        read_image(with_byte(path, data, len(data) - 6, data[-6] ^ 1))
