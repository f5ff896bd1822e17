"""BrainWeb from files with the layout of brainweb-dl's cache, and from a mock of its server on loopback."""

import gzip
import socket
import tracemalloc
from functools import cache
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Event, Thread
from urllib.parse import parse_qs, urlparse

import nibabel
import numpy as np
import pytest

import shotbench
from shotbench.phantoms import brainweb, brainweb_download
from tests.scans import simulate

NAMES = {0: "phantom_1.0mm_normal_fuzzy.nii.gz", 4: "brainweb_s04_fuzzy.nii.gz"}
CSF, GREY, WHITE = 1, 2, 3
B0_SIGNAL = {CSF: np.exp(-80 / 1000), GREY: 0.82 * np.exp(-80 / 95), WHITE: 0.7 * np.exp(-80 / 72)}


def tissue(label, finer=1):
    """(z, y, x). Above z = 0, grey matter lies to the right, white to the left and CSF in front."""
    shares = np.zeros(np.array([181, 217, 181]) * finer, np.uint16)
    boxes = {GREY: (60, 130, 90, 150), WHITE: (60, 130, 30, 90), CSF: (130, 170, 30, 150)}
    if label in boxes:
        back, front, left, right = np.array(boxes[label]) * finer
        shares[72 * finer :, back:front, left:right] = 4095
    return shares


def write_cache(folder, subject):
    """A tissue at a time, since the whole of a 0.5 mm subject takes 1.4 GB."""
    finer, count = (2, 12) if subject else (1, 10)
    header = nibabel.Nifti1Header()
    header.set_data_shape((*tissue(0, finer).shape, count))
    header.set_data_dtype(np.uint16)
    header.set_data_offset(352)
    packed = cache(lambda label: gzip.compress(tissue(label, finer).tobytes("F"), 1))
    members = [packed(label if label in B0_SIGNAL else 0) for label in range(count)]
    (folder / NAMES[subject]).write_bytes(gzip.compress(header.binaryblock + bytes(4)) + b"".join(members))


def assert_anatomy(subject):
    case = simulate(phantom="brainweb", subject=subject, matrix=55, coils=1, directions=6)
    b0 = case.truth.dwi[0, 0]
    places = {GREY: b0[30, 20], WHITE: b0[30, 35], CSF: b0[17, 27]}
    assert places == pytest.approx(B0_SIGNAL, rel=1e-3)
    assert case.truth.fa[0, 30, 20] < 0.01 < 0.2 < case.truth.fa[0, 30, 35]
    assert case.truth.mask.sum() * 4**2 == pytest.approx(110 * 120, rel=0.06)


@pytest.fixture(autouse=True)
def offline(tmp_path, monkeypatch):
    """An empty cache, and a server that accepts connections and never answers."""
    monkeypatch.setenv("BRAINWEB_DIR", str(tmp_path))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with socket.create_server(("127.0.0.1", 0)) as silent:
        monkeypatch.setattr(brainweb_download, "_SERVER", f"http://127.0.0.1:{silent.getsockname()[1]}/")
        yield


@pytest.fixture
def server(offline, monkeypatch):
    """Serves the tissues of subject 0. The dictionary that it yields can give a tissue a fault."""
    labels, faults, ended = (
        ["bck", "csf", "gry", "wht", "fat", "m-s", "skn", "skl", "gli", "mit"],
        {},
        Event(),
    )

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            name = parse_qs(urlparse(self.path).query).get("do_download_alias", [""])[0][-3:]
            fault, body = faults.get(name), b"<html>"
            if name in labels and fault != "sends a web page":
                body = gzip.compress(tissue(labels.index(name))[fault == "sends too few" :].tobytes(), 1)
            if fault != "never answers":
                self.send_response(200)
                self.end_headers()
                self.wfile.write(body[: len(body) // 2] if fault in ("stalls", "hangs up") else body)
            if fault in ("never answers", "stalls"):
                ended.wait(30)

        def log_message(self, *arguments):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as mock:
        monkeypatch.setattr(brainweb_download, "_SERVER", f"http://127.0.0.1:{mock.server_port}/")
        Thread(target=mock.serve_forever, args=[0.01], daemon=True).start()
        yield faults
        ended.set()
        mock.shutdown()


@pytest.mark.slow
@pytest.mark.parametrize("subject", NAMES)
def test_a_cached_subject_lies_as_in_mni_space_and_is_never_read_whole(tmp_path, subject):
    write_cache(tmp_path, subject)
    assert_anatomy(subject)
    tracemalloc.start()
    brainweb.brainweb(subject).planes(slice(80, 90))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * tissue(0, 2 if subject else 1).nbytes


def test_a_download_fills_the_cache(tmp_path, server):
    assert_anatomy(0)
    assert [path.name for path in tmp_path.iterdir()] == [NAMES[0]]


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ("never answers", "sent nothing for 0.3 seconds"),
        ("stalls", "sent nothing for 0.3 seconds"),
        ("hangs up", "ended before"),
        ("sends a web page", "Not a gzipped file"),
        ("sends too few", "does not have the shape"),
    ],
)
def test_a_broken_download_leaves_nothing_in_the_cache(tmp_path, monkeypatch, server, fault, reason):
    server["csf"] = fault
    if "nothing" in reason:
        monkeypatch.setattr(brainweb_download, "_STALL_SECONDS", 0.3)
    with pytest.raises(shotbench.InputError, match=f"could not be downloaded.*{reason}.*Copy {NAMES[0]}"):
        simulate(phantom="brainweb")
    assert not list(tmp_path.iterdir())


def test_offline_the_message_names_the_file(monkeypatch):
    monkeypatch.setattr(brainweb_download, "_PATIENCE_SECONDS", 0.1)
    with pytest.raises(shotbench.InputError, match=f"does not answer.*Copy {NAMES[4]}"):
        simulate(phantom="brainweb", subject=4)


@pytest.mark.parametrize("kept", [10, 20_000])
def test_a_truncated_file_is_named(tmp_path, kept):
    write_cache(tmp_path, 0)
    (tmp_path / NAMES[0]).write_bytes((tmp_path / NAMES[0]).read_bytes()[:kept])
    with pytest.raises(shotbench.InputError, match="not a whole BrainWeb file"):
        simulate(phantom="brainweb")


def test_a_lack_of_memory_does_not_blame_the_cached_file(tmp_path, monkeypatch):
    def load(*arguments, **keywords):
        raise MemoryError

    (tmp_path / NAMES[0]).touch()
    monkeypatch.setattr(nibabel, "load", load)
    with pytest.raises(MemoryError):
        brainweb.brainweb(0)


def test_an_unknown_subject_is_refused():
    with pytest.raises(shotbench.InputError, match="no subject 7"):
        simulate(phantom="brainweb", subject=7)
