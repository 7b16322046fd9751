"""Stations on loopback, through stops, kills and outages."""

import signal
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import correlate

from tests.places import DATA
from tests.server.serving import CATALOG, logged, serving, until, upload
from tests.server.stations import add, airings, command, health, mp3, playing, reasons
from tests.stations import refusing, stalling_after, station
from tests.studio import AIRINGS, BROADCAST, RATE, run_command, spot, starts
from vlafp_jax.audio.decode import load_audio
from vlafp_jax.demo.broadcast import UNKNOWN_SECONDS
from vlafp_jax.errors import ConfigError
from vlafp_jax.monitoring.sources.headers import Header
from vlafp_jax.server.log import database
from vlafp_jax.server.log.stations import read_stations
from vlafp_jax.server.settings import Settings

pytestmark = pytest.mark.usefixtures("studio")


def test_a_station_s_airings_are_logged_with_their_sound():
    with station(stalling_after(mp3(*BROADCAST, 15))) as radio, serving(max_stations=1) as client:
        added = add(client, radio.url.replace("//", "//me:hunter2@"))
        assert (added.status_code, "hunter2" in added.text) == (201, False)
        assert add(client, radio.url).status_code == 409
        assert add(client, radio.url, "Another").status_code == 429
        until(lambda: len(airings(client)) == 2)
        first, second = airings(client)
        assert second["query_start"] - first["query_start"] == pytest.approx(15, abs=0.6)
        Path("excerpt.mp3").write_bytes(client.get(second["excerpt"]).content)
        assert client.delete(f"/api/v1/stations/{added.json()['id']}").status_code == 204
        assert (health(client), airings(client)) == ([], [first, second])
    heard, source = load_audio("excerpt.mp3", RATE), spot("b")
    fit = correlate(source, heard).max() / np.linalg.norm(heard) / np.linalg.norm(source)
    assert (fit > 0.6, len(heard) / RATE) == (True, pytest.approx(5, abs=0.3))
    with serving() as client:
        assert health(client) == []
    assert b"hunter2" not in (CATALOG / "served" / "log.sqlite").read_bytes()


def test_a_header_goes_to_the_stations_on_its_host_alone():
    with station(stalling_after(mp3(3))) as own, station(stalling_after(mp3(3))) as other:
        header = Header.parse(f"127.0.0.1:{own.server_port} X-Key: s3cret")
        with serving(headers=(header,)) as client:
            add(client, own.url)
            add(client, other.url, "Another")
            until(lambda: own.requests and other.requests)
    assert [each.requests[0].headers["X-Key"] for each in (own, other)] == ["s3cret", None]
    with pytest.raises(ConfigError, match="needs its host"):
        Settings(headers=(Header.parse("X-Key: s3cret"),))


def test_a_station_that_is_down_says_why_and_its_outage_is_a_gap():
    with station(refusing(404)) as radio, serving() as client:
        add(client, radio.url)
        until(lambda: health(client) == ["down"])
        assert "404" in client.get("/api/v1/stations/1").json()["reason"]
        radio.answer = stalling_after(mp3(3))
        until(lambda: health(client) == ["listening"])
    assert "404" in logged()[0]["reason"]


def test_a_recording_is_logged_once_however_often_the_server_starts():
    data = Path("broadcast.wav").read_bytes()
    with station(lambda request: request.download(data)) as radio:
        for _ in range(2):
            with serving() as client:
                add(client, radio.url)
                until(lambda: health(client) == ["finished"])
    first, second = (row for row in logged() if row["reference"])
    shift = first["query_start"] - 5  # the time that it took to connect
    assert (
        starts([row | {"query_start": row["query_start"] - shift} for row in (first, second)])
        == AIRINGS
    )


def test_a_dated_playlist_that_is_read_again_after_a_restart_doubles_nothing():
    segments = {"/1": mp3(3, "a", 9), "/2": mp3(20)}
    began = datetime.now(UTC) - timedelta(seconds=40)
    lines = ["#EXTM3U", "#EXT-X-TARGETDURATION:20"]
    lines += [f"#EXT-X-PROGRAM-DATE-TIME:{began.isoformat()}"]
    playlist = "\n".join([*lines, "#EXTINF:20,", "1", "#EXTINF:20,", "2", ""]).encode()
    with station(lambda request: request.download(segments.get(request.path, playlist))) as radio:
        for _ in range(2):
            with serving() as client:
                add(client, radio.url)
                until(lambda: health(client) == ["listening"] and seconds_spooled() > 38)
    assert [row["reference"] for row in logged() if row["reference"]] == ["a.wav"]
    assert "the server was not running" in reasons()


def test_new_weights_are_taken_up_without_a_restart(capsys):
    with station(stalling_after(mp3(3))) as radio, serving() as client:
        add(client, radio.url)
        until(lambda: health(client) == ["listening"])
        before = client.service.search.engine.weights.identity
        weights = DATA / "weights-2-pooled.npz"
        assert run_command(capsys, "upgrade", CATALOG, "--weights", weights).status == 0
        until(lambda: client.service.search.engine.weights.identity != before)
        until(lambda: len(radio.requests) > 1 and health(client) == ["listening"])
        assert client.post("/api/v1/match", files=upload("clip.wav")).status_code == 200
    assert "opened again" in reasons()


def test_a_kill_loses_nothing_and_a_stop_flushes():
    answers = stalling_after(mp3(3, "a", 1)), stalling_after(mp3(30, "b", 1))
    with station(*answers) as radio:
        with command("serve", CATALOG) as (process, client):
            add(client, radio.url)
            until(lambda: seconds_spooled() > 11 or airings(client))
        with command("serve", CATALOG) as (process, client):
            until(lambda: len(radio.requests) > 1 and health(client) == ["listening"])
            until(lambda: seconds_spooled() > 37 or len(airings(client)) > 1)
            process.send_signal(signal.SIGTERM)
            assert (process.wait(), "Traceback" in process.stderr.read()) == (0, False)
    assert sorted(row["reference"] for row in logged() if row["reference"]) == ["a.wav", "b.wav"]
    assert "the server was not running" in reasons()


def seconds_spooled():
    """Of the latest connection."""
    end = 0
    for piece in CATALOG.glob("served/unsettled/1/*"):
        with suppress(FileNotFoundError):
            end = max(end, int(piece.stem) + piece.stat().st_size / 2)
    with database.reading(database.log_file(CATALOG)) as connection:
        return end / RATE - read_stations(connection)[0].stretch_seconds


def test_the_demo_plays_and_its_samples_work():
    with command("demo", "--serve", "--keep", "shown") as (process, client):
        until(lambda: health(client) == ["listening"] * 2)
        found = client.post("/api/v1/match", files=upload("shown/clip.wav")).json()["items"]
        assert found[0]["reference"] == "bakery.wav"
        checked = client.post("/api/v1/reconcile", files=upload("shown/schedule.csv")).json()
        assert {row["station"] for row in checked["items"]} == {"Demo FM", "Demo AM"}
        booked = [(row["status"], row["reference"]) for row in checked["items"] if row["row"]]
        assert [each for each in booked if each[0] != "aired"] == [
            ("missed", "winter-sale.wav")
        ] * 2
        assert len(booked) > 0.9 * len(checked["items"])
        until(lambda: playing(client) & {"bakery.wav", "travel.wav", "car-dealer.wav"})
        (unknown,) = until(lambda: client.get("/api/v1/repeats").json()["items"])
        assert unknown["duration"] == pytest.approx(UNKNOWN_SECONDS, abs=1)
        process.send_signal(signal.SIGINT)
        assert process.wait() == 0
