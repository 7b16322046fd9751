"""Who may ask, and for how much. Only loopback is ever bound or contacted."""

import asyncio
import socket
import sys
from contextlib import contextmanager
from pathlib import Path

import httpx
import pytest
from starlette.responses import Response

from tests.server.serving import serving, until, upload
from tests.studio import run_command
from vlafp_jax.errors import ConfigError
from vlafp_jax.server import guards
from vlafp_jax.server.settings import Settings

EXPOSED = Settings(host="0.0.0.0", token="key", allowed_hosts=("radio.example",))
KEY = {"authorization": "Bearer key"}


def status(settings, method="GET", path="/api/v1/stations", **headers):
    """Through the guards in memory, with no socket."""

    async def ask():
        transport = httpx.ASGITransport(guards.Guards(Response(), settings))
        async with httpx.AsyncClient(transport=transport, base_url="http://127.0.0.1:8000") as own:
            named = {name.replace("_", "-"): value for name, value in headers.items()}
            return await own.request(method, path, headers=named)

    return asyncio.run(ask()).status_code


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "192.0.2.1", "127.0.0.1.example"])
def test_any_address_but_loopback_needs_a_token(host):
    with pytest.raises(ConfigError, match="needs a token"):
        Settings(host=host)
    with pytest.raises(ConfigError, match="needs a token"):
        Settings(allowed_hosts=(host,), token="")
    assert "secret" not in repr(Settings(host=host, token="secret"))


def test_only_the_server_s_own_names_are_answered():
    for host in ("localhost", "LocalHost:8000", "127.0.0.1:1", "[::1]:8000"):
        assert status(Settings(), host=host) == 200
    for host in ("radio.example", "localhost.example", "192.0.2.1", "a@localhost", "[", ""):
        assert status(Settings(), host=host) == status(Settings(), path="/", host=host) == 400
    hosts = ("radio.example:443", "192.0.2.1:8000", "other.example")
    assert [status(EXPOSED, host=host, **KEY) for host in hosts] == [200, 200, 400]


@pytest.mark.parametrize("method", ["POST", "PATCH", "DELETE"])
def test_other_sites_cannot_write(method):
    for origin in ("https://other.example", "null", "http://127.0.0.1:8001"):
        assert status(Settings(), method, origin=origin) == 403
    for site in ("cross-site", "same-site"):
        assert status(Settings(), method, sec_fetch_site=site) == 403
    own = {"origin": "http://127.0.0.1:8000", "sec_fetch_site": "same-origin"}
    assert status(Settings(), method, **own) == status(Settings(), method) == 200
    assert status(EXPOSED, method, origin="https://radio.example", **KEY) == 200


def test_the_token_guards_all_but_the_page_and_health():
    for path in ("/api/v1/airings", "/metrics", "/api/v1/openapi.json"):
        tries = ("", "Bearer", "Bearer ke", "Basic key", b"Bearer k\xe9y", "Bearer key")
        assert [status(EXPOSED, path=path, authorization=t) for t in tries] == [401] * 5 + [200]
    assert {status(EXPOSED, path=path) for path in ("/", "/page/main.js", "/healthz")} == {200}


def test_a_station_is_a_web_address(client):
    here = Path("broadcast.wav").resolve()
    for url in (str(here), here.as_uri(), "-", "", "ftp://127.0.0.1/", "http:///a", "http://[/"):
        answer = client.post("/api/v1/stations", json={"name": "one", "url": url})
        assert (answer.status_code, "http:// or https://" in answer.text) == (422, True)
    assert client.get("/api/v1/stations").json() == {"items": [], "next": None}


@contextmanager
def unfinished_upload(client, length):
    """Sends the headers alone, and gives the connection's answer to read."""
    with socket.create_connection(("127.0.0.1", client.base_url.port), timeout=120) as link:
        link.sendall(
            b"POST /api/v1/match HTTP/1.1\r\nHost: localhost\r\nContent-Length: %d\r\n"
            b"Content-Type: multipart/form-data; boundary=x\r\n\r\n" % length
        )
        with link.makefile("rb") as answer:
            yield answer


@pytest.mark.usefixtures("studio")
def test_large_uploads_get_413_with_or_without_a_length():
    with serving(upload_mb=0.2) as client:
        with unfinished_upload(client, 200_001) as answer:
            assert b" 413 " in answer.readline()
        whole = client.build_request("POST", "/api/v1/match", files=upload("broadcast.wav"))
        kind = {"content-type": whole.headers["content-type"]}
        chunked = client.post("/api/v1/match", content=iter([whole.read()]), headers=kind)
        assert (chunked.status_code, "0.2 MB" in chunked.text) == (413, True)
        assert client.post("/api/v1/match", files=upload("clip.wav")).status_code == 200


@pytest.mark.usefixtures("studio")
def test_overload_gets_503_and_passes(monkeypatch):
    with serving(max_uploads=1) as client:
        with unfinished_upload(client, 1000):
            client.get("/healthz")  # by when the earlier request has its place
            busy = client.post("/api/v1/match")
            assert (busy.status_code, busy.headers["retry-after"]) == (503, "1")
            assert client.get("/api/v1/airings").status_code == 200
        until(lambda: client.post("/api/v1/match").status_code == 422)
        monkeypatch.setattr(guards, "STALL_SECONDS", 0.05)
        with unfinished_upload(client, 1000) as answer:
            assert b" 408 " in answer.readline()


@pytest.mark.parametrize("command", [("serve", "catalog"), ("demo", "--serve")])
def test_a_missing_extra_says_what_to_install(capsys, monkeypatch, command):
    monkeypatch.setitem(sys.modules, "fastapi", None)
    result = run_command(capsys, *command)
    assert (result.status, 'pip install ".[server]"' in result.err) == (1, True)
