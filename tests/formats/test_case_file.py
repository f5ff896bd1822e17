from dataclasses import fields
from pathlib import Path

import h5py
import numpy as np
import psutil
import pytest

import shotbench
from tests.scans import simulate

SAMPLES = Path(__file__).parents[1] / "samples"


@pytest.fixture
def path(small_case, tmp_path):
    shotbench.save_case(small_case, tmp_path / "case.h5")
    return tmp_path / "case.h5"


@pytest.mark.parametrize("sample", sorted(SAMPLES.glob("case-*.h5")), ids=lambda path: path.name)
def test_round_trip(sample, tmp_path):
    case = shotbench.load_case(sample)
    shotbench.save_case(case, tmp_path / "again.h5")
    loaded = shotbench.load_case(tmp_path / "again.h5")
    for old, new in ((case.acquisition, loaded.acquisition), (case.truth, loaded.truth)):
        np.testing.assert_equal(vars(new), vars(old))


def test_the_samples_hold_every_dataset_between_them():
    cases = [shotbench.load_case(sample) for sample in SAMPLES.glob("case-*.h5")]
    for parts in ([case.acquisition for case in cases], [case.truth for case in cases]):
        assert [f.name for f in fields(parts[0]) if all(getattr(p, f.name) is None for p in parts)] == []


def test_padding_takes_no_room(tmp_path):
    case = simulate(trajectory="spiral", shots=22, acceleration=22, directions=40, coils=16, matrix=96)
    shotbench.save_case(case, tmp_path / "case.h5")
    shotbench.load_case(tmp_path / "case.h5")  # the checks of the data load their libraries
    before = psutil.Process().memory_info().rss
    loaded = shotbench.load_case(tmp_path / "case.h5")
    size = loaded.acquisition.kspace.nbytes + loaded.truth.shot_phase.nbytes
    assert psutil.Process().memory_info().rss - before < size / 3
    assert (tmp_path / "case.h5").stat().st_size < size / 4


@pytest.mark.parametrize("sample", sorted(SAMPLES.glob("case-v1*.h5")), ids=lambda path: path.name)
def test_version_1_opens_whole(sample):
    case, names = shotbench.load_case(sample), []
    with h5py.File(sample) as file:
        file.visititems(lambda name, node: names.append(name) if isinstance(node, h5py.Dataset) else None)
        for name in names:
            part = case.truth if name.startswith("truth/") else case.acquisition
            assert np.array_equal(getattr(part, name.removeprefix("truth/")), file[name], equal_nan=True)
    assert {"kspace", "truth/fibre_directions"} <= set(names)


def test_a_file_as_matlab_writes_it(small_case, path):
    with h5py.File(path, "r+") as file:
        kspace, lines = file.pop("kspace")[()], file.pop("lines")[()]
        file["kspace"] = np.rec.fromarrays([kspace.real, kspace.imag], names="real,imag")
        file["lines"] = lines.astype(float)
        file.attrs.update(format=np.bytes_("shotbench-case"), version=[1.0], matrix=[33.0, 30.0])
        file["notes"] = "ignored"
    assert np.array_equal(shotbench.load_case(path).acquisition.kspace, small_case.acquisition.kspace)


def huge(file):
    del file["kspace"]
    file.create_dataset("kspace", (1000, 8, 128, 1000, 1000), np.complex64, chunks=True)


def linked(file):
    del file["kspace"]
    file["kspace"] = h5py.ExternalLink("other.h5", "kspace")


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda file: file.pop("kspace"), "kspace is missing"),
        (lambda file: file.attrs.pop("format"), "not a shotbench case"),
        (lambda file: file.attrs.update(version=2), "has version 2"),
        (lambda file: file.attrs.update(matrix=[10**6, 10**6]), "outside the limits"),
        (huge, "over the limit"),
        (linked, "another file"),
    ],
)
def test_damage_is_named(path, damage, message):
    with h5py.File(path, "r+") as file:
        damage(file)
    with pytest.raises(shotbench.InputError, match=rf"case\.h5: .*{message}"):
        shotbench.load_case(path)


def test_a_flipped_bit_is_noticed(path):
    with h5py.File(path) as file:
        offset = file["kspace"].id.get_chunk_info(0).byte_offset
    data = bytearray(path.read_bytes())
    data[offset] ^= 1
    path.write_bytes(data)
    with pytest.raises(shotbench.InputError, match="damaged"):
        shotbench.load_case(path)


def test_a_failed_write_leaves_the_old_file(small_case, path, monkeypatch):
    def full(*arguments, **options):
        raise OSError(28, "No space left on device")

    before = path.read_bytes()
    monkeypatch.setattr(h5py.File, "create_dataset", full)
    with pytest.raises(shotbench.InputError, match="No space left"):
        shotbench.save_case(small_case, path)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]
