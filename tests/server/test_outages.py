"""Every outage is seen, with its cause; and stations are edited without losing any."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

from tests.media import encode
from tests.server.serving import CATALOG, NOON, logged, serving, until
from tests.server.stations import add, airings, command, health, mp3, reasons
from tests.server.test_webhook import receiver
from tests.stations import refusing, stalling_after, station
from tests.studio import RATE, programme
from vlafp_jax.server.log import database
from vlafp_jax.server.log.stations import read_stations
from vlafp_jax.server.stations.silence import DeadAir

pytestmark = pytest.mark.usefixtures("studio")
ONE = "/api/v1/stations/1"


def outages(client, query=""):
    return client.get(f"/api/v1/airings?all_outages=true&event=outage&{query}").json()["items"]


def test_an_open_outage_is_listed_and_is_logged_when_its_station_is_removed():
    with station(refusing(404)) as radio, serving() as client:
        add(client, radio.url)
        until(lambda: health(client) == ["down"])
        (open_gap,) = outages(client)
        assert (open_gap["id"], "404" in open_gap["reason"]) == (None, True)
        assert outages(client, "until=2020-01-01") == outages(client, "station_q=other") == []
        assert len(outages(client, f"since={open_gap['utc_end']}")) == 1
        assert client.get("/api/v1/airings").json()["items"] == []
        radio.answer = refusing(503)
        until(lambda: "503" in client.get(ONE).json()["reason"])
        client.delete(ONE)
        (closed,) = outages(client)
    assert (closed["id"], closed["utc_start"]) == (1, open_gap["utc_start"])
    assert re.search("404.*503", closed["reason"])


def test_an_outage_keeps_its_cause_through_a_kill_and_is_logged_with_a_time_and_a_name():
    def cause():
        with database.reading(database.log_file(CATALOG)) as connection:
            return read_stations(connection)[0].unheard_because

    with station(refusing(404)) as radio:
        with command("serve", CATALOG) as (process, client):
            add(client, radio.url)
            line = process.stderr.readline()
            until(cause)
        radio.answer = stalling_after(mp3(3))
        with serving() as client:
            until(lambda: health(client) == ["listening"])
    assert re.match(r"\d{4}-\d\d-\d\dT[\d:.]+Z vlafp: warning: Test FM: .*404", line)
    assert re.search("404.*the server was not running", reasons())


def test_a_station_is_renamed_paused_and_moved():
    with station(stalling_after(mp3(3))) as radio, station(refusing(404)) as wrong:
        with serving() as client:
            add(client, wrong.url)
            add(client, wrong.url, "Other")
            until(lambda: health(client) == ["down"] * 2)
            client.delete("/api/v1/stations/2")
            refused = (
                {"name": "Other"},
                {"name": "New", "url": "file:///x"},
                {"url": "http://a:***@b"},
            )
            assert [client.patch(ONE, json=x).status_code for x in refused] == [409, 422, 422]
            assert client.patch(ONE, json={"url": radio.url}).json()["name"] == "Test FM"
            until(lambda: health(client) == ["listening"])
            assert client.patch(ONE, json={"name": "New"}).json()["health"] == "listening"
            assert client.patch(ONE, json={"paused": True}).json()["health"] == "paused"
        with serving() as client:
            assert (health(client), len(radio.requests)) == (["paused"], 1)
            assert outages(client)[0]["reason"] == "the station was paused"
            client.patch(ONE, json={"paused": False})
            until(lambda: health(client) == ["listening"])
    own = " ".join(row["reason"] for row in logged() if row["station"] == "New")
    assert ("404" in own, "was paused" in own) == (True, True)


def test_a_recording_waits_to_be_confirmed():
    data = Path("broadcast.wav").read_bytes()
    with station(lambda request: request.download(data)) as radio, serving() as client:
        body = {"name": "one", "url": radio.url, "on_recording": "ask"}
        client.post("/api/v1/stations", json=body)
        until(lambda: client.get(ONE).json()["unconfirmed_recording"])
        assert (health(client), logged()) == (["down"], [])
        client.patch(ONE, json={"on_recording": "read"})
        until(lambda: health(client) == ["finished"])
        assert len(airings(client)) == 2


def test_down_silent_and_back_are_told_at_once():
    sound = np.concatenate([programme(3), np.zeros(25 * RATE)])
    quiet = encode(sound, RATE, format="mp3", codec="libmp3lame", bit_rate=32_000)

    def alarms():
        events = (json.loads(body)["event"] for _, _, body in hook.posts)
        return [each for each in events if each.startswith("station_")]

    def dead_then_alive(request):
        request.stream(quiet)
        while not (is_back or request.server.closing.wait(0.25)):
            request.wfile.write(quiet[-1008:])
        request.wfile.write(mp3(5))
        request.hang()

    is_back = False
    with (
        receiver(lambda event: 200) as hook,
        station(refusing(404)) as radio,
        serving(webhook=hook.url, webhook_events=True) as client,
    ):
        add(client, radio.url)
        until(lambda: alarms() == ["station_down"])
        radio.answer = dead_then_alive
        until(lambda: alarms()[-1] == "station_silent")
        assert (health(client), client.get(ONE).json()["silent"]) == (["listening"], True)
        assert 'vlafp_station_silent{station="Test FM"} 1.0' in client.get("/metrics").text
        is_back = True
        until(lambda: alarms()[-1] == "station_back")
        (dead,) = until(lambda: client.get("/api/v1/airings?event=silence").json()["items"])
    assert dead["query_end"] - dead["query_start"] > 20
    assert "silence" not in {row["event"] for row in logged()}


def test_dead_air_is_long_and_quiet():
    noise = np.random.default_rng(0).standard_normal
    levels = {5: -20, 14: -90, 1: -20, 20: -55, 16: -65, 2: -20}  # dB, by seconds
    sound = np.concatenate([noise(s * RATE) * 10 ** (db / 20) for s, db in levels.items()]) + 0.01
    dead_air = DeadAir(RATE)
    for start in range(0, 58, 2):
        dead_air.feed(sound[start * RATE : (start + 2) * RATE], 102 + start)
    assert [(each.query_start, each.query_end) for each in dead_air.due("", NOON)] == [(140, 156)]
