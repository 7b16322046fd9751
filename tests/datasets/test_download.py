"""Downloads, against a server on the loopback interface."""

import hashlib
import io
import random
import tarfile
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from vlafp_jax.datasets import audio_files, librispeech
from vlafp_jax.datasets.download import Archive, fetch
from vlafp_jax.errors import DatasetError

CONTENT = random.Random(0).randbytes(300_000)


def tarball(name="set/a.flac"):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:gz") as archive:
        member = tarfile.TarInfo(name)
        member.size = len(CONTENT)
        archive.addfile(member, io.BytesIO(CONTENT))
    return buffer.getvalue()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        asked = int(self.headers.get("Range", "bytes=0-")[6:-1])
        server.starts.append(asked)
        start = asked if server.honours_ranges else 0
        if server.failure or start >= len(server.body):
            return self.send_error(server.failure or 416)
        self.send_response(206 if start else 200)
        self.send_header("Content-Length", str(len(server.body) - start))
        self.end_headers()
        self.wfile.write(server.body[start:][: server.drops_after])

    def log_message(self, *_):
        pass


class Server(HTTPServer):
    honours_ranges, drops_after, failure = True, None, None

    def offer(self, body, *, name="set.tar.gz", folder="set", **options):
        self.body, self.starts = body, []
        checksum = f"sha1:{hashlib.sha1(body).hexdigest()}"
        return Archive(f"http://127.0.0.1:{self.server_port}/{name}", checksum, folder, **options)


@pytest.fixture
def server(monkeypatch):
    monkeypatch.delenv("VLAFP_OFFLINE")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with Server(("127.0.0.1", 0), Handler) as running:
        threading.Thread(target=running.serve_forever, args=(0.01,), daemon=True).start()
        yield running
        running.shutdown()


def test_a_dataset_downloads_on_first_use_only(server, tmp_path, monkeypatch):
    folder = "LibriSpeech/test-clean"
    archive = server.offer(tarball(f"{folder}/1/2/1-2-0.flac"), folder=folder)
    monkeypatch.setitem(librispeech.ARCHIVES, "test", archive)
    for _ in range(2):
        [path] = audio_files("librispeech", tmp_path, "test").paths
    assert path.read_bytes() == CONTENT and server.starts == [0]
    assert not list(tmp_path.glob("set.*"))


def test_a_dropped_connection_is_resumed(server, tmp_path):
    server.drops_after = 120_000
    assert (fetch(server.offer(tarball()), tmp_path) / "a.flac").read_bytes() == CONTENT
    assert server.starts == [0, 120_000, 240_000]


@pytest.mark.parametrize(("kept", "ranges"), [(1000, True), (1000, False), (None, True)])
def test_an_earlier_runs_part_is_continued(server, tmp_path, kept, ranges):
    archive, server.honours_ranges = server.offer(tarball()), ranges
    (tmp_path / "set.tar.gz.part").write_bytes(server.body[:kept])
    assert (fetch(archive, tmp_path) / "a.flac").read_bytes() == CONTENT
    assert server.starts == [kept or len(server.body)]


def test_a_download_that_gets_no_further_stops_and_keeps_its_part(server, tmp_path):
    server.drops_after, server.honours_ranges = 1000, False
    with pytest.raises(DatasetError, match="keeps dropping"):
        fetch(server.offer(tarball()), tmp_path)
    assert (tmp_path / "set.tar.gz.part").stat().st_size == 1000


def test_a_wrong_checksum_leaves_nothing(server, tmp_path):
    archive = server.offer(tarball())
    server.body = tarball("set/b.flac")
    with pytest.raises(DatasetError, match="wrong checksum"):
        fetch(archive, tmp_path)
    assert not list(tmp_path.glob("set*"))


def test_a_server_error_names_the_remedy(server, tmp_path):
    server.failure = 404
    with pytest.raises(DatasetError, match=r"404.*put http://127\.0\.0\.1.*set\.tar\.gz in"):
        fetch(server.offer(tarball()), tmp_path)


def test_offline_a_supplied_archive_is_unpacked_and_kept(server, tmp_path, monkeypatch):
    monkeypatch.setenv("VLAFP_OFFLINE", "1")
    with zipfile.ZipFile(tmp_path / "set.zip", "w") as supplied:
        supplied.writestr("a.wav", CONTENT)
    archive = server.offer((tmp_path / "set.zip").read_bytes(), name="set.zip", bare=True)
    assert (fetch(archive, tmp_path) / "a.wav").read_bytes() == CONTENT
    assert (tmp_path / "set.zip").exists() and not server.starts


def test_an_archive_cannot_write_outside_its_folder(server, tmp_path):
    with pytest.raises(DatasetError, match="cannot be unpacked"):
        fetch(server.offer(tarball("../../outside")), tmp_path / "data")
    assert not (tmp_path / "outside").exists()


def test_an_archive_cannot_plant_a_link(server, tmp_path):
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w:gz") as archive:
        link = tarfile.TarInfo("set/link")
        link.type, link.linkname = tarfile.SYMTYPE, str(tmp_path)
        archive.addfile(link)
    with pytest.raises(DatasetError, match="cannot be unpacked"):
        fetch(server.offer(buffer.getvalue()), tmp_path / "data")
