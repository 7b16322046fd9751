"""Posts to a receiver on loopback."""

import hashlib
import hmac
import json
import threading
from contextlib import closing, contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from tests.server.serving import CATALOG, add_history, airing, gap, logged, serving, until
from tests.stations import station
from vlafp_jax.server import webhook
from vlafp_jax.server.log import database
from vlafp_jax.server.log.writing import LogWriter


@contextmanager
def receiver(status_for):
    class Hook(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            status = status_for(json.loads(body))
            server.posts.append((status, self.headers, body))
            self.send_response(status)
            self.send_header("Location", "/moved")
            self.end_headers()

        def do_GET(self):
            self.send_response(200)
            self.end_headers()

        def log_message(self, *arguments):
            pass

    with HTTPServer(("127.0.0.1", 0), Hook) as server:
        server.posts, server.url = [], f"http://me:p%40ss@127.0.0.1:{server.server_port}/hook"
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(webhook, "_PAUSE_SECONDS", 0.02)


def waiting(log):
    with database.reading(log.file) as connection:
        return [event for (event,) in connection.execute("SELECT event_id FROM outbox")]


@pytest.mark.usefixtures("studio")
def test_events_are_signed_and_outlast_a_restart(caplog):
    statuses = [500]
    with receiver(lambda event: statuses[-1]) as hook:
        with serving(webhook=hook.url) as client:
            add_history(client.service.log, "one", airing(0), gap(10, 20))
            until(lambda: len(hook.posts) >= 2)
        secret = (CATALOG / "served" / "webhook-secret").read_bytes()
        statuses.append(204)
        with serving(webhook=hook.url) as client:
            until(lambda: not waiting(client.service.log))
    assert [json.loads(body) for status, _, body in hook.posts if status == 204] == logged()
    for _, headers, body in hook.posts:
        digest = hmac.new(secret, body, hashlib.sha256).hexdigest()
        assert headers["X-Vlafp-Signature"] == f"sha256={digest}"
        assert headers["Authorization"] == "Basic bWU6cEBzcw=="
    assert ("answered 500" in caplog.text, "p%40ss" in caplog.text) == (True, False)


@pytest.mark.parametrize("refusal", [302, 400])
def test_a_refused_event_is_tried_again_and_holds_up_no_other(tmp_path, refusal):
    with (
        receiver(lambda event: refusal if event["id"] == 1 else 200) as hook,
        LogWriter(tmp_path, excerpt_bytes=0, posting=True) as log,
        closing(webhook.Webhook(log, hook.url, "secret")),
    ):
        add_history(log, "one", airing(0), airing(10))
        until(lambda: len(hook.posts) >= 3 and waiting(log) == [1])
    assert [status for status, _, _ in hook.posts].count(200) == 1


def test_a_receiver_that_trickles_its_answer_holds_up_no_other(tmp_path, monkeypatch):
    monkeypatch.setattr(webhook, "_TIMEOUT_SECONDS", 1.0)

    def trickle(request):
        request.wfile.write(b"HTTP/1.1 200 OK\r\nX-Slow: ")
        while not request.server.closing.wait(0.05):
            request.wfile.write(b"a")

    with (
        station(trickle, lambda request: request.download(b"")) as hook,
        LogWriter(tmp_path, excerpt_bytes=0, posting=True) as log,
    ):
        monkeypatch.setattr(hook.RequestHandlerClass, "do_POST", post_as_get, raising=False)
        with closing(webhook.Webhook(log, hook.url, "secret")) as posting:
            add_history(log, "one", airing(0), airing(10))
            until(lambda: posting.delivered == 2)
    assert posting.failures >= 1


def post_as_get(request):
    request.rfile.read(int(request.headers["Content-Length"]))
    request.do_GET()


def test_an_alarm_is_posted_once_and_before_a_backlog(tmp_path):
    with receiver(lambda event: 200) as hook:
        for _ in range(2):  # The second server finds the station down still.
            with LogWriter(tmp_path, excerpt_bytes=0, posting=True, posting_alarms=True) as log:
                log.record(one := log.add_station("one", ""), [airing(0)])
                log.alarm(one, "down", "404")
        with (
            LogWriter(tmp_path, excerpt_bytes=0) as log,
            closing(webhook.Webhook(log, hook.url, "secret")),
        ):
            assert log.alarm(one, None, None)  # and without the flag, it is not posted
            until(lambda: not waiting(log))
    posted = [json.loads(body)["event"] for _, _, body in hook.posts]
    assert posted == ["station_down", "airing", "airing"]


def test_nothing_waits_when_there_is_no_webhook(tmp_path):
    with LogWriter(tmp_path, excerpt_bytes=0) as log:
        add_history(log, "one", airing(0))
        assert waiting(log) == []
