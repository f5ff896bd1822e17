"""A healthy file of a format that is not read is named, and never called damaged."""

import gzip
import tarfile
import zipfile

import h5py
import pytest

from shotbench import InputError, load_case

NOISE = bytes(range(7, 256)) * 8
DICOM = bytes(128) + b"DICM" + NOISE


def scan_archive(path):
    with h5py.File(path, "w") as file:
        file["Data/Acquisition/0"], file["Header/DownloadData.xml"] = [1, 2], [3]


def zipped(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("scan.h5", NOISE)


def tarred(path):
    with tarfile.open(path, "w") as archive:
        archive.addfile(tarfile.TarInfo("scan.h5"))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("P12345.7", NOISE, "GE P-file.*ge_to_ismrmrd"),
        ("renamed", bytes(34) + b"GE_MED_NMR" + NOISE, "GE P-file"),
        ("exam.h5", scan_archive, "GE ScanArchive.*ge_to_ismrmrd"),
        *((f"raw_001.{end}", NOISE, r"Philips raw export \(.data and .list") for end in ("data", "LIST")),
        *((f"dwi.{end}", NOISE, "Philips raw file.*philips_to_ismrmrd") for end in ("raw", "lab", "sin")),
        ("dwi.PAR", b"# === DATA DESCRIPTION FILE", "PAR/REC.*dcm2niix"),
        ("IM_0001", DICOM, "DICOM.*dcm2niix"),
        ("image.npy", DICOM, "DICOM"),
        ("rawdata.job0", NOISE, "Bruker.*bruker_to_ismrmrd"),
        ("dwi.mif", b"mrtrix image\n", "mrconvert"),
        ("scan.zip", zipped, "archive.*Unpack"),
        ("scan.tar", tarred, "archive"),
        ("scan.h5.gz", gzip.compress(NOISE), "compressed"),
        (
            "scan.mat",
            b"version https://git-lfs.github.com/spec/v1\n" + b"oid sha256:0\n" * 20,
            "git lfs pull",
        ),
        ("scan.h5", b"\n<!DOCTYPE html><html>404</html>", "web page.*download"),
        ("kspace.pt", zipped, "PyTorch"),
        ("kspace.bin", b"\x93NUMPY" + NOISE, "NumPy file under another suffix"),
        ("scan.bin", NOISE, "not in a format that shotbench reads"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_is_named_with_its_converter(tmp_path, name, content, message):
    content(tmp_path / name) if callable(content) else (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=f"{name}: is .*{message}") as error:
        load_case(tmp_path / name)
    assert "damaged" not in str(error.value).replace(str(tmp_path), "")


def test_every_command_names_it(cli, tmp_path):
    (tmp_path / "series").mkdir()
    (tmp_path / "series/IM_0001").write_bytes(DICOM)
    for source in ("series", "series/IM_0001"):
        for words in (["info"], ["recon", "--method", "muse", "--out", "a.npy"], ["convert", "a.nii"]):
            status, _, error = cli(words[0], source, *words[1:])
            assert (status, "dcm2niix" in error) == (2, True), error


@pytest.mark.parametrize("name", ["a.npz", "a.h5"])
def test_a_damaged_file_of_a_readable_format_is_still_called_damaged(tmp_path, name):
    (zipped if name == "a.npz" else scan_archive)(tmp_path / name)
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:900])
    with pytest.raises(InputError, match="truncated or damaged"):
        load_case(tmp_path / name)
