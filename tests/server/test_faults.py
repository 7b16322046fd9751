"""The server under faults of its own machine."""

import errno
import logging
import socket
import tempfile
import threading
from contextlib import ExitStack

import pytest

from tests.server.serving import CATALOG, serving, until
from tests.server.stations import add, command, health, mp3, reasons
from tests.stations import refusing, stalling_after, station
from vlafp_jax.server import connections, running, supervision
from vlafp_jax.server.stations.recorder import Recorder

pytestmark = pytest.mark.usefixtures("studio")


def status(client):
    return client.get("/healthz").status_code


def full(*_):
    raise OSError(errno.ENOSPC, "No space left on device")


def test_a_station_goes_on_when_standard_error_is_closed():
    answers = refusing(404), stalling_after(mp3(3))
    with station(*answers) as radio, command("serve", CATALOG) as (process, client):
        process.stderr.close()
        add(client, radio.url)
        until(lambda: health(client) == ["listening"])
        assert status(client) == 200
        process.terminate()
        process.wait()
    assert "404" in reasons()


def test_and_when_a_program_s_own_log_handler_raises(monkeypatch):
    handler = logging.Handler()
    handler.emit = full
    monkeypatch.setattr(logging.getLogger("vlafp_jax"), "handlers", [handler])
    with station(refusing(404), stalling_after(mp3(3))) as radio, serving() as client:
        add(client, radio.url)
        until(lambda: health(client) == ["listening"])


def test_a_stuck_station_is_down_and_fails_health(monkeypatch):
    free, take = threading.Event(), Recorder.take
    monkeypatch.setattr(Recorder, "take", lambda *given: free.wait() and take(*given))
    with station(stalling_after(mp3(3))) as radio, serving() as client:
        add(client, radio.url)
        worker = client.service.stations.followers()[1].worker
        worker._patience = 0.005
        until(lambda: status(client) == 503)
        assert health(client) == ["down"]
        assert "Test FM: its thread is stuck" in client.get("/api/v1/problems").text
        assert client.delete("/api/v1/stations/1").status_code == 503
        free.set()
        until(lambda: len(radio.requests) > 1)
        until(lambda: (status(client), health(client)) == (200, ["listening"]))


@pytest.mark.filterwarnings("ignore::pytest.PytestUnhandledThreadExceptionWarning")
def test_a_thread_outlives_an_error_and_one_that_dies_fails_health(client, monkeypatch):
    def raising(error):
        def step():
            raise error

        return step

    monkeypatch.setattr(supervision, "_PAUSE_AFTER_ERROR_SECONDS", 0.01)
    with monkeypatch.context() as patch:
        patch.setattr(client.service.stations, "tick", raising(KeyError()))
        until(lambda: status(client) == 503)
    until(lambda: status(client) == 200)
    monkeypatch.setattr(client.service.stations, "tick", raising(SystemExit()))
    until(lambda: "has died" in client.get("/api/v1/problems").text)
    assert status(client) == 503


def test_idle_connections_make_room(monkeypatch):
    for module in (connections, running):
        monkeypatch.setattr(module, "MOST_CONNECTIONS", 40)
    with serving() as client, ExitStack() as stack:
        address = ("127.0.0.1", client.base_url.port)
        links = [stack.enter_context(socket.create_connection(address, 120)) for _ in range(60)]
        for link in links[::2]:
            link.sendall(b"GET / HT")
        assert links[1].recv(1) == b""
        until(lambda: status(client) == 200)


def test_a_full_temporary_folder_is_the_server_s_fault(client, monkeypatch):
    monkeypatch.setattr(tempfile.SpooledTemporaryFile, "rollover", full)
    answer = client.post("/api/v1/match", files={"file": ("big.wav", bytes(2_000_000))})
    assert (answer.status_code, "No space left" in answer.text) == (503, True)
