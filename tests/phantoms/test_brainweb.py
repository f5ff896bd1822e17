"""BrainWeb from files with the layout of brainweb-dl's cache, and from a mock of its server on loopback."""

import gzip
import socket
import tracemalloc
from functools import cache
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread
from urllib.parse import parse_qs, urlparse

import nibabel
import numpy as np
import pytest

import shotbench
from shotbench.phantoms import brainweb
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
    with socket.create_server(("127.0.0.1", 0)) as silent, monkeypatch.context() as patch:
        for name in ("shotbench.phantoms.brainweb._SERVER", "brainweb_dl._brainweb.BASE_URL"):
            patch.setattr(name, f"http://127.0.0.1:{silent.getsockname()[1]}/")
        yield


@pytest.fixture
def server(monkeypatch):
    """Serves the tissues of subject 0, while they are in the dictionary that it yields."""
    labels = dict(
        zip(["bck", "csf", "gry", "wht", "fat", "m-s", "skn", "skl", "gli", "mit"], range(10), strict=True)
    )

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            name = parse_qs(urlparse(self.path).query).get("do_download_alias", [""])[0][-3:]
            self.send_response(200)
            self.end_headers()
            self.wfile.write(
                gzip.compress(tissue(labels[name]).tobytes(), 1) if name in labels else b"<html>"
            )

        def log_message(self, *arguments):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as mock, monkeypatch.context() as patch:
        for name in ("shotbench.phantoms.brainweb._SERVER", "brainweb_dl._brainweb.BASE_URL"):
            patch.setattr(name, f"http://127.0.0.1:{mock.server_port}/")
        Thread(target=mock.serve_forever, daemon=True).start()
        yield labels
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


def test_a_broken_download_leaves_nothing_in_the_cache(tmp_path, server):
    del server["gry"]
    with pytest.raises(shotbench.InputError, match="could not be downloaded"):
        simulate(phantom="brainweb")
    assert not list(tmp_path.iterdir())


def test_offline_the_message_names_the_file(monkeypatch):
    monkeypatch.setattr(brainweb, "_PATIENCE_SECONDS", 0.1)
    with pytest.raises(shotbench.InputError, match=f"does not answer.*Copy {NAMES[4]}"):
        simulate(phantom="brainweb", subject=4)


@pytest.mark.parametrize("kept", [10, 20_000])
def test_a_truncated_file_is_named(tmp_path, kept):
    write_cache(tmp_path, 0)
    (tmp_path / NAMES[0]).write_bytes((tmp_path / NAMES[0]).read_bytes()[:kept])
    with pytest.raises(shotbench.InputError, match="not a whole BrainWeb file"):
        simulate(phantom="brainweb")


def test_an_unknown_subject_is_refused():
    with pytest.raises(shotbench.InputError, match="no subject 7"):
        simulate(phantom="brainweb", subject=7)
