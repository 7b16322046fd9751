"""Monitoring pipes and streams."""

import base64
import fcntl
import json
import os
import signal
import subprocess
import sys
import termios
import threading
import time
from contextlib import closing, contextmanager
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from tests.media import encode
from tests.stations import refusing, stalling_after, station, streaming
from tests.studio import (
    AIRINGS,
    BROADCAST,
    RATE,
    enter_studio,
    programme,
    run_command,
    spot,
    starts,
)
from vlafp_jax import Catalog
from vlafp_jax.audio.address import redact
from vlafp_jax.catalog import Store
from vlafp_jax.jobs.engine import Engine
from vlafp_jax.monitoring.clock import Clock
from vlafp_jax.monitoring.events import Heard, Progress
from vlafp_jax.monitoring.lateness import GapMeter
from vlafp_jax.monitoring.options import Options
from vlafp_jax.monitoring.sources import retry
from vlafp_jax.monitoring.sources.items import Break, Sound
from vlafp_jax.monitoring.watcher import Watcher


@pytest.fixture
def monitor(tmp_path_factory, tmp_path, monkeypatch, capsys):
    enter_studio(tmp_path_factory, tmp_path, monkeypatch)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(retry, "FIRST_WAIT_SECONDS", 0.02)
    return partial(run_command, capsys, "monitor", "catalog", "--format", "json")


def mp3(*parts):
    return encode(programme(*parts), RATE, format="mp3", codec="libmp3lame", bit_rate=32_000)


def then_stop(request):
    """Ends the run as an operator would, once every earlier answer has been taken."""
    os.kill(os.getpid(), signal.SIGTERM)
    request.hang()


def events(rows):
    return [row["reference"] or row["event"] for row in rows]


def test_a_dropped_stream_reconnects_and_the_gap_is_logged(monitor):
    before = datetime.now(UTC)
    with station(
        streaming(mp3(5, "a", 3)), refusing(503), streaming(mp3(4, "b", 3)), then_stop
    ) as radio:
        result = monitor(radio.url)
    assert (result.status, events(result.rows)) == (0, ["a.wav", "gap", "b.wav", "gap"])
    first, gap, second, _ = result.rows
    assert first["query_start"] == pytest.approx(5, abs=0.6)
    assert gap["query_start"] == pytest.approx(16, abs=0.5)
    assert second["query_start"] - gap["query_end"] == pytest.approx(4, abs=0.6)
    start, end = (datetime.fromisoformat(gap[field]) for field in ("utc_start", "utc_end"))
    assert before < start < end < datetime.now(UTC)
    assert (end - start).total_seconds() == pytest.approx(
        gap["query_end"] - gap["query_start"], abs=0.01
    )
    assert "reconnecting" in result.err


def test_a_stalled_stream_reconnects(monitor):
    with station(stalling_after(mp3(5, "a")), streaming(mp3(4, "b", 3)), then_stop) as radio:
        result = monitor(radio.url, "--stall-timeout", 1)
    assert events(result.rows) == ["a.wav", "gap", "b.wav", "gap"]
    assert result.rows[1]["reason"] == "the stream stalled"


def test_utc_times_from_known_arrivals(monitor):
    def sounds(samples, began):
        for count, block in enumerate(samples.reshape(-1, RATE // 4), start=1):
            yield Sound(block, began + count / 4, live=True)

    noon = datetime(2026, 3, 2, 12, tzinfo=UTC).timestamp()
    tail = Sound(np.zeros(80, np.float32), noon + 26, live=True)  # let go only at the timeout
    items = [
        *sounds(programme(5, "a", 3), noon),
        tail,
        Break("stalled"),
        *sounds(programme(4, "b"), noon + 99),
    ]
    with Store.open("catalog") as store:
        watcher = Watcher(Engine(store.weights), store, Options(0.5), threading.Event())
        logbook, meter = watcher.listener(Progress("radio")), GapMeter(RATE)
        metered = [each for item in items for each in meter.take(item)]
        found = [event for item in metered for event in logbook.take(item)] + [*logbook.close()]
    found = [event for event in found if not isinstance(event, Heard)]
    times = [[each.utc_start.timestamp() - noon, each.utc_end.timestamp() - noon] for each in found]
    np.testing.assert_allclose(times, [[5, 13], [16, 99], [103, 111]], atol=0.6)
    assert all(102 < point[0] < 112 for point in found[2].alignment)
    np.testing.assert_allclose(
        times, [[each.query_start, each.query_end] for each in found], atol=0.3
    )


def test_a_file_served_while_a_station_is_down_does_not_end_the_run(monitor):
    answers = (
        streaming(mp3(3)),
        lambda request: request.download(mp3(2)),
        streaming(mp3(4, "b", 3)),
    )
    with station(*answers, then_stop) as radio:
        assert events(monitor(radio.url).rows) == ["gap", "gap", "b.wav", "gap"]


def test_retries_back_off_and_never_give_up_on_a_stream_once_heard(monkeypatch):
    class Waits(list):
        wait = list.append

    waits = Waits()
    monkeypatch.setattr(
        retry, "time", SimpleNamespace(time=time.time, monotonic=lambda: sum(waits))
    )
    attempts = retry.Retry("radio", None, waits)
    attempts.succeed(time.time())
    for _ in range(99):
        attempts.fail("refused")
    assert (waits[:6], waits[-1], waits) == ([0.5, 1, 2, 4, 4, 4], 30, sorted(waits))


def test_several_streams_at_once_beside_a_file(monitor):
    both = threading.Barrier(2, timeout=60)  # Neither sends until both are connected.

    def together(data):
        return lambda request: (both.wait(), request.download(data))

    with station(together(mp3(5, "a", 3))) as one, station(together(mp3(2, "c", 3))) as two:
        result = monitor(one.url, two.url, "broadcast.wav")
    assert result.status == 0
    assert sorted((row["query"], row["reference"]) for row in result.rows) == sorted(
        [
            (one.url, "a.wav"),
            (two.url, "c.wav"),
            ("broadcast.wav", "a.wav"),
            ("broadcast.wav", "b.wav"),
        ]
    )


def test_a_download_that_breaks_is_finished_with_nothing_doubled(monitor):
    data = mp3(*BROADCAST)
    answers = [
        partial(lambda request, cut: request.download(data, cut=cut), cut=cut)
        for cut in (90_000, None)
    ]
    with station(*answers) as site:
        result = monitor(site.url, "--start-time", "2026-03-02T06:00Z")
    assert (result.status, starts(result.rows), len(result.rows)) == (0, AIRINGS, 2)
    assert result.rows[1]["utc_start"].startswith(("2026-03-02T06:00:19", "2026-03-02T06:00:20"))


class Playlist:
    """HLS: the broadcast in pieces of about 2 s."""

    def __init__(self):
        data = encode(programme(*BROADCAST), RATE, format="mpegts", codec="aac")
        size = (len(data) // 188 // 17 + 1) * 188
        self.pieces = [data[start : start + size] for start in range(0, len(data), size)]

    def serve(self, request, first, last, *, ended=False, without=()):
        if request.path.endswith(".ts"):
            index = int(Path(request.path).stem)
            return (
                request.send_error(404)
                if index in without
                else request.download(self.pieces[index])
            )
        lines = ["#EXTM3U", "#EXT-X-TARGETDURATION:2", f"#EXT-X-MEDIA-SEQUENCE:{first}"]
        lines += [f"#EXTINF:2,\n{index}.ts" for index in range(len(self.pieces))[first:last]]
        return request.download("\n".join([*lines, "#EXT-X-ENDLIST" * ended, ""]).encode())


def test_a_finished_hls_playlist(monitor):
    with station(partial(Playlist().serve, first=0, last=None, ended=True)) as tv:
        result = monitor(tv.url + ".m3u8")
    assert (result.status, starts(result.rows)) == (0, AIRINGS)


def test_live_hls_is_followed_and_a_missing_piece_is_a_gap(monitor):
    playlist, loads = Playlist(), []

    def answer(request):
        if request.path.endswith(".m3u8"):
            loads.append(request)
        playlist.serve(
            request, 0, 3 if len(loads) == 1 else None, ended=len(loads) > 1, without=[8]
        )

    with station(answer) as tv:
        result = monitor(tv.url + ".m3u8")
    assert starts(result.rows) == AIRINGS
    (gap,) = [row for row in result.rows if row["reason"] == "missing from the stream"]
    assert 14 < gap["query_start"] < gap["query_end"] < 20
    assert result.status == 0


def test_references_added_meanwhile_are_picked_up(monitor, monkeypatch):
    noticed, refresh = threading.Event(), Store.refresh

    def spy(store):
        changed = refresh(store)
        if threading.current_thread() is threading.main_thread() and len(store.references()) == 4:
            noticed.set()
        return changed

    def answer(request):
        request.stream(mp3(5, "z", 12))
        with Catalog("catalog") as other:
            other.add(spot("y"), sample_rate=RATE, name="late")
        noticed.wait(60)
        request.wfile.write(mp3(3, "y", 3))

    monkeypatch.setattr(Store, "refresh", spy)
    with station(answer, then_stop) as radio:
        assert events(monitor(radio.url).rows) == ["late", "gap"]


def test_a_password_is_sent_and_never_shown(monitor):
    def challenge(request):
        request.send_response(401)
        request.send_header("WWW-Authenticate", 'Basic realm="radio"')
        request.end_headers()

    with station(challenge, streaming(mp3(2, "a", 2)), refusing(403)) as radio:
        url = radio.url.replace("//", "//ann:s3cret@") + "?token=t0ken"
        results = [
            monitor(url, "--retry-for", 0.1, "--report", "r.html"),
            monitor(url, "--threshold", url),
        ]
    assert radio.requests[-1].path == "/live?token=t0ken"
    sent = {request.headers["Authorization"] for request in radio.requests}
    assert "Basic " + base64.b64encode(b"ann:s3cret").decode() in sent
    assert [result.status for result in results] == [1, 2]
    shown = str(results) + Path("r.html").read_text()
    assert "ann:***@127.0.0.1" in shown
    assert "s3cret" not in shown
    assert "t0ken" not in shown


@pytest.mark.parametrize(
    ("address", "shown"),
    [
        ("http://radio.example:8000/a@b?x=1", "http://radio.example:8000/a@b?x=1"),
        ("http://u:p@ss@radio.example/a", "http://u:***@radio.example/a"),
        ("http://u:p/a#ss@radio.example/a", "http://u:***@radio.example/a"),
        (
            "http://key@radio.example/a?x=1&Password=2",
            "http://***@radio.example/a?x=1&Password=***",
        ),
        ("notes: a@b.wav", "notes: a@b.wav"),
        (
            "http://r.example/a?hdnts=st=1~hmac=f0;x&jwt=e.y.J",
            "http://r.example/a?hdnts=***&jwt=***",
        ),
        ("http://r.example/a?station=jazz&zq=letmein", "http://r.example/a?station=jazz&zq=***"),
        ("http://r.example/a?stream=9f8Ab7c6D5e4", "http://r.example/a?stream=***"),
        ("http://r.example/a?bGV0bWVpbg==#t0ken", "http://r.example/a?***#***"),
        ("http://r.example/exp=1~hmac=f0/a;sid=77", "http://r.example/exp=***/a;sid=***"),
        (f"http://r.example/{'0f' * 16}/a.m3u8", "http://r.example/***/a.m3u8"),
    ],
)
def test_redaction(address, shown):
    assert redact(address) == shown


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (refusing(404), "404"),
        (streaming(b"<html>Hello</html>" * 99), "not a stream"),
        (lambda request: request.download(b"<html>Hello</html>" * 99), "no usable audio"),
    ],
)
def test_a_wrong_address_fails_and_the_other_sources_go_on(monitor, answer, cause):
    with station(answer) as site:
        result = monitor(site.url, "broadcast.wav")
    assert (result.status, starts(result.rows)) == (1, AIRINGS)
    (error,) = [line for line in result.err.splitlines() if "error" in line]
    assert site.url in error
    assert cause in error


def test_stations_that_differ_only_in_a_secret_keep_apart(monitor):
    with station(lambda request: request.download(mp3(2, "a", 2))) as site:
        rows = monitor(site.url + "?u=first", site.url + "?u=second").rows
    assert {row["query"] for row in rows} == {site.url + "?u=***", site.url + "?u=*** (2)"}


def test_duration_ends_a_run_and_silence_from_a_server_is_a_gap(monitor):
    with station(lambda request: request.hang()) as radio:
        result = monitor(radio.url, "--duration", 0.1)
    assert (result.status, events(result.rows)) == (0, ["gap"])


def test_a_process_exits_cleanly_while_servers_are_silent(monitor):
    command = [sys.executable, "-m", "vlafp_jax", "monitor", "catalog", "--stall-timeout", "600"]
    with station(stalling_after(mp3(3))) as radio, station(lambda r: r.hang()) as mute:
        addresses = [f"{site.url}/{number}" for site in (radio, mute) for number in range(4)]
        done = subprocess.run([*command, *addresses, "--duration", "1"], capture_output=True)
    assert (done.returncode, b"Traceback" in done.stderr) == (0, False)


def test_leaving_the_loop_ends_a_live_run_in_python(monitor):
    with (
        station(stalling_after(mp3(5, "a", 12))) as radio,
        Catalog("catalog") as catalog,
        closing(catalog.monitor(radio.url)) as airings,
    ):
        airing = next(airings)
    assert airing.reference == "a.wav"
    assert airing.utc_end <= datetime.now(UTC)


@contextmanager
def piped_monitor():
    command = [sys.executable, "-m", "vlafp_jax", "monitor", "catalog", "-", "--format", "json"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(
        [*command, "--stall-timeout", "600", "--report", "r.html"], **pipes
    ) as process:
        watchdog = threading.Timer(120, process.kill)
        watchdog.start()
        try:
            yield process
        finally:
            watchdog.cancel()
            process.kill()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_airing_is_written_within_5_s_of_audio_and_signals_flush_the_next(monitor, number):
    data = encode(programme(5, "a", 5, "b"), RATE)
    with piped_monitor() as process:
        process.stdin.write(data[: 2 * RATE * 18])
        process.stdin.flush()
        first = json.loads(process.stdout.readline())
        process.stdin.write(data[2 * RATE * 18 : 2 * RATE * 25])
        process.stdin.flush()
        wait_until_read(process.stdin)
        process.send_signal(number)
        status, out, err = process.wait(), process.stdout.read(), process.stderr.read()
    assert (first["query"], first["reference"]) == ("-", "a.wav")
    assert abs(datetime.fromisoformat(first["utc_end"]) - datetime.now(UTC)) < timedelta(minutes=3)
    second = json.loads(out)
    assert (status, second["reference"]) == (0, "b.wav")
    assert second["coverage"] < 0.95
    assert b"Traceback" not in err
    assert Path("r.html").read_text().count('"event":"airing"') == 2


def wait_until_read(pipe):
    while fcntl.ioctl(pipe, termios.FIONREAD, bytes(4)) != bytes(4):
        time.sleep(0.05)


def test_the_clock_sees_through_bursts_and_follows_drift():
    clock = Clock()
    for second in range(1, 50_000):  # The station is 0.1% slow, and delivers every 6 s.
        clock.observe(second, arrival=1e9 + 1.001 * (second + -second % 6))
    assert clock.utc(49_990).timestamp() == pytest.approx(1e9 + 1.001 * 49_990, abs=0.1)


def test_a_header_is_sent_and_never_shown(monitor):
    with station(lambda request: request.download(mp3(2, "a", 2))) as site:
        results = [
            monitor(site.url, "--header", "X-Key: s3cret", "--report", "r.html"),
            monitor(site.url, "--header", "X-Key=s3cret"),
            monitor(site.url, site.url.replace("127.0.0.1", "localhost"), "--header", "A: s3cret"),
        ]
    assert [request.headers["X-Key"] for request in site.requests] == ["s3cret"]
    assert [result.status for result in results] == [0, 2, 2]
    assert "s3cret" not in str(results) + Path("r.html").read_text()
