"""A kill at any moment, on a clock of the test's own: the matcher is real, the network is not."""

import threading
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pytest

from tests.server.serving import CATALOG, logged
from tests.studio import BROADCAST, RATE, programme
from vlafp_jax.catalog import Store
from vlafp_jax.errors import AudioError
from vlafp_jax.jobs.engine import Engine
from vlafp_jax.monitoring.clock import Clock
from vlafp_jax.monitoring.options import Options
from vlafp_jax.monitoring.sources.items import Missing, Recording, Sound
from vlafp_jax.monitoring.watcher import Watcher
from vlafp_jax.server.log import database
from vlafp_jax.server.log.stations import read_stations
from vlafp_jax.server.log.writing import LogWriter
from vlafp_jax.server.stations import recorder as recorder_module
from vlafp_jax.server.stations.recorder import Recorder
from vlafp_jax.server.stations.spool import Spool

SOUND = programme(*BROADCAST)  # a from 5 to 13 s, b from 20 to 28 s, of 34 s


class Radio:
    """Each `live` is one process, which hears part of the broadcast and dies without a word."""

    def __init__(self, store, monkeypatch):
        self.watcher = Watcher(Engine(store.weights), store, Options(0.5), threading.Event())
        with LogWriter(CATALOG, excerpt_bytes=0) as log:
            self.zero = self.time = log.add_station("one", "http://127.0.0.1/").added
        clock = type("Clock", (), {"now": staticmethod(lambda zone: self.time)})
        monkeypatch.setattr(recorder_module, "datetime", clock)
        ticking = type("Ticking", (), {"monotonic": staticmethod(lambda: self.time.timestamp())})
        monkeypatch.setattr(recorder_module, "time", ticking)

    def live(self, start, end, *, buffered=0, held=0, late=0, is_stream=True):
        self.time = self.zero + timedelta(seconds=start)
        with LogWriter(CATALOG, excerpt_bytes=10**6) as log:
            with database.reading(log.file) as connection:
                (station,) = read_stations(connection)
            recorder = Recorder(log, station, RATE)
            progress = recorder.resume(self.watcher)
            recorder.explain("killed" if start else "")
            listener = self.watcher.listener(progress, Clock(), live=True)
            for second in range(start - buffered, end):
                block = SOUND[second * RATE : (second + 1) * RATE]
                self.time = self.zero + timedelta(seconds=max(second + 1, start + held))
                for item in listener.take(Sound(block, self.time.timestamp() + late, is_stream)):
                    recorder.take(item)

    def read(self, *items):
        with LogWriter(CATALOG, excerpt_bytes=10**6) as log:
            with database.reading(log.file) as connection:
                (station,) = read_stations(connection)
            recorder = Recorder(log, station, RATE)
            listener = self.watcher.listener(recorder.resume(self.watcher))
            for item in Recording(self.zero), *items:
                for each in listener.take(item):
                    recorder.take(each)
            for each in listener.close():
                recorder.take(each)

    def spans(self, event):
        def since_zero(text):
            return (datetime.fromisoformat(text) - self.zero).total_seconds()

        rows = (row for row in logged() if row["event"] == event)
        return [(since_zero(row["utc_start"]), since_zero(row["utc_end"])) for row in rows]


@pytest.fixture
def radio(studio, monkeypatch):
    with Store.open(CATALOG) as store:
        yield Radio(store, monkeypatch)


def near(*spans, within=0.01):
    return [pytest.approx(span, abs=within) for span in spans]


@pytest.mark.parametrize("kill", [2, 13, 15, 18, 29])
def test_what_was_heard_is_logged_once_and_the_downtime_is_the_gap(radio, kill):
    radio.live(0, kill)
    radio.live(kill + 2, 34)
    radio.live(40, 0)
    assert radio.spans("airing") == near((5, 13), (20, 28), within=0.7)
    assert radio.spans("gap") == near((kill, kill + 2))
    assert all(row["excerpt"] for row in logged() if row["reference"])


@pytest.mark.parametrize(("buffered", "verdict"), [(0, "partial"), (4, "whole"), (22, "whole")])
def test_a_kill_in_mid_airing_gives_one_record(radio, buffered, verdict):
    radio.live(0, 23)
    radio.live(25, 34, buffered=buffered)
    radio.live(40, 0)
    assert radio.spans("airing") == near((5, 13), (20, 28), within=0.7)
    assert [row["verdict"] for row in logged()] == ["whole", verdict, None]
    assert radio.spans("gap") == near((23, 25))


@pytest.mark.parametrize("kills", [(23,), (23, 26), (16, 29)])
def test_a_buffer_that_is_dated_wrongly_doubles_nothing(radio, kills):
    radio.live(0, kills[0])
    for turn, (start, end) in enumerate(zip(kills, (*kills[1:], 34), strict=True)):
        radio.live(start + 1, end, buffered=start - 2, late=(9, 2)[turn])  # as segments make it
    radio.live(60, 0)
    heard = [(row["reference"], row["verdict"]) for row in logged() if row["reference"]]
    assert heard == [("a.wav", "whole"), ("b.wav", "whole")]


def test_the_gap_ends_where_a_first_burst_began(radio):
    radio.live(0, 2)
    radio.live(4, 14, held=10)  # and killed before the gap was logged
    radio.live(16, 20)
    assert radio.spans("gap") == near((2, 4), (14, 16))
    assert radio.spans("airing") == near((5, 13), within=0.7)


def test_kills_before_any_sound_make_one_gap(radio):
    radio.live(0, 14)
    for start in (15, 16, 17):
        radio.live(start, start)
    radio.live(18, 22)
    assert (radio.spans("gap"), logged()[-1]["reason"]) == (near((14, 18)), "killed")
    assert len(radio.spans("airing")) == 1


def test_sound_that_a_power_cut_lost_lies_in_the_gap(radio):
    radio.live(0, 11)
    for piece in CATALOG.glob("served/unsettled/*/*"):
        piece.write_bytes(b"")
    radio.live(16, 20)
    ((start, end),) = radio.spans("gap")
    assert (radio.spans("airing"), start <= 5.5, end) == ([], True, pytest.approx(16, abs=0.01))


def test_a_stream_that_turns_into_a_recording_is_not_heard(radio):
    radio.live(0, 2)
    with pytest.raises(AudioError, match="no longer a stream"):
        radio.live(4, 34, is_stream=False)
    assert logged() == []


@pytest.mark.parametrize("readings", [1, 2])
@pytest.mark.parametrize("lost", [3, 30])
def test_a_hole_in_a_recording_is_one_gap_however_often_it_is_read(radio, lost, readings):
    for _ in range(readings):
        radio.read(Sound(SOUND[: 16 * RATE]), Missing(lost, "damaged"), Sound(SOUND[16 * RATE :]))
    assert radio.spans("gap") == [pytest.approx((16, 16 + lost), abs=0.01)]
    airings = (5, 13), (20 + lost, 28 + lost)
    assert radio.spans("airing") == [pytest.approx(each, abs=0.5) for each in airings]


def test_a_removed_name_carries_on_after_a_gap(radio):
    radio.live(0, 2)
    with LogWriter(CATALOG, excerpt_bytes=0) as log:
        station = log.add_station("one", "http://127.0.0.1/")
        Recorder(log, replace(station, unheard_because=""), RATE).remove()
        assert log.add_station("one", "http://127.0.0.1/other").id == station.id
    radio.live(15, 19)
    assert logged()[-1]["reason"].startswith("the station was removed")


def test_the_spool_gives_back_what_it_holds_and_no_more(tmp_path):
    samples = np.random.default_rng(0).standard_normal(3500).astype(np.float16).astype(np.float32)
    spool = Spool(tmp_path / "spool", 100)
    for start in range(0, 3500, 70):
        spool.append(samples[start : start + 70], 100 + (start + 70) / 100)
    spool.release(122)
    reopened = Spool(tmp_path / "spool", 100)
    assert np.array_equal(np.concatenate([*reopened.read(123.45)]), samples[2345:])
    assert [*reopened.read(105)] == [*reopened.read(135)] == []
    assert len([*(tmp_path / "spool").iterdir()]) == 2
