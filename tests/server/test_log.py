"""The log on disk: paging, joining, excerpts and its format."""

import itertools
import random
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from dataclasses import replace

import pytest

from tests.places import DATA
from tests.server.serving import add_history, airing, at, gap, logged, seconds
from vlafp_jax.errors import CatalogError
from vlafp_jax.server.log import database, reading, writing
from vlafp_jax.server.log.events import Silence
from vlafp_jax.server.log.stations import read_stations
from vlafp_jax.server.log.writing import LogWriter


@pytest.fixture
def log(tmp_path):
    with LogWriter(tmp_path, excerpt_bytes=25_000) as log:
        yield log


def fill(log, count):
    rng = random.Random(0)
    for name in ("one", "two"):
        starts = [rng.randrange(count // 2) for _ in range(count)]  # with many ties
        airings = [airing(s, rng.choice("abc"), heard=(0, rng.choice((4, 8)))) for s in starts]
        add_history(log, name, *airings, *(gap(start, start + 1) for start in range(0, 30, 3)))


def test_pages_give_each_event_that_passes_the_filters_once(log, tmp_path):
    fill(log, 60)
    everything = logged(tmp_path)
    choices = (
        (None, "two", "1", "nobody"),
        (None, "a", "id-of-b"),
        (None, "partial"),
        (None, "airing", "gap"),
        (None, at(9)),
        (None, at(21)),
        (False, True),
    )
    with database.reading(log.file) as connection:
        for wanted in itertools.starmap(reading.Filter, itertools.product(*choices)):
            expected = [
                row
                for row in everything
                if wanted.station in (None, row["station"], str(row["station_id"]))
                and wanted.reference in (None, row["reference"], row["reference_id"])
                and wanted.verdict in (None, row["verdict"])
                and wanted.event in (None, row["event"])
                and (not wanted.since or seconds(row, "utc_start") >= 9)
                and (not wanted.until or seconds(row, "utc_start") < 21)
            ]
            found, cursor = reading.page(connection, wanted, None, 7)
            while cursor:
                rows, cursor = reading.page(connection, wanted, cursor, 7)
                found += rows
            assert reading.count(connection, wanted) == len(expected), wanted
            assert found == (expected if wanted.oldest_first else expected[::-1]), wanted
    assert len(everything) == 140


@pytest.mark.parametrize(
    "wanted",
    [
        reading.Filter(),
        reading.Filter(oldest_first=True),
        reading.Filter(station="one", verdict="altered"),
        reading.Filter(reference="never aired"),
        reading.Filter(event="gap"),
    ],
)
def test_a_page_takes_no_more_steps_in_a_longer_log(tmp_path, wanted):
    def steps(count):
        (folder := tmp_path / str(count)).mkdir()
        with LogWriter(folder, excerpt_bytes=0) as log:
            fill(log, count)
        taken = []
        with database.reading(log.file) as connection:
            connection.set_progress_handler(lambda: taken.append(1), 1)
            reading.page(connection, wanted, reading.Cursor(database.to_ms(at(count / 4)), 0), 5)
        return len(taken)

    assert steps(600) < 2 * steps(60)


def hear_twice(log, tmp_path, first, second):
    station = log.add_station("one", "http://127.0.0.1/")
    log.record(station, [first])
    log.record(station, [second], join_up_to=log.last_id())
    return logged(tmp_path)


def test_an_airing_cut_by_a_gap_is_one_record(log, tmp_path):
    head, tail = airing(0, heard=(0, 3)), airing(0.4, heard=(5, 8))
    (row,) = hear_twice(log, tmp_path, head, tail)
    assert (seconds(row, "utc_start"), seconds(row, "utc_end")) == (0, 8.4)
    assert (row["verdict"], row["missing"], row["coverage"]) == ("partial", [[3, 5]], 0.75)
    assert (row["id"], row["revision"], row["reference_end"]) == (1, 2, 8)


def test_a_buffer_that_bridges_the_gap_makes_it_whole(log, tmp_path):
    (row,) = hear_twice(log, tmp_path, airing(0, heard=(0, 5)), airing(0, heard=(3, 8)))
    assert (row["verdict"], row["missing"], row["coverage"]) == ("whole", [], 1)


@pytest.mark.parametrize(
    "again", [airing(2), airing(-2), airing(1, heard=(4, 8)), airing(0, "a2.wav", heard=(4, 8))]
)
def test_hearing_an_airing_again_changes_nothing(log, tmp_path, again):
    (row,) = hear_twice(log, tmp_path, airing(0), again)
    assert (seconds(row, "utc_start"), row["revision"], row["verdict"]) == (0, 1, "whole")


@pytest.mark.parametrize("other", [airing(8), airing(7.5, heard=(0, 3)), airing(0, "b.wav")])
def test_another_play_is_not_joined(log, tmp_path, other):
    assert len(hear_twice(log, tmp_path, airing(0), other)) == 2


def test_gaps_never_overlap(log, tmp_path):
    add_history(log, "one", gap(0, 10), gap(0, 10), gap(8, 12))
    spans = [(seconds(row, "utc_start"), seconds(row, "utc_end")) for row in logged(tmp_path)]
    assert spans == [(0, 10), (10, 12)]


def test_a_gap_is_kept_although_another_is_dated_later(log, tmp_path):
    add_history(log, "one", gap(3000, 3010), gap(0, 10), gap(2990, 3005))
    spans = [(seconds(row, "utc_start"), seconds(row, "utc_end")) for row in logged(tmp_path)]
    assert spans == [(0, 10), (2990, 3000), (3000, 3010)]


def test_after_the_clock_steps_back_the_same_times_are_other_events(log, tmp_path, monkeypatch):
    station = log.add_station("one", "http://127.0.0.1/")
    log.record(station, [gap(0, 60), airing(70)])
    now = writing.time.time
    monkeypatch.setattr(writing.time, "time", lambda: now() - 100)
    log.record(station, [gap(10, 20), airing(70)], join_up_to=log.last_id())
    assert [row["event"] for row in logged(tmp_path)] == ["gap", "gap", "airing", "airing"]


def test_counts_hold_across_days_strikes_and_revisions(log):
    day = 86_400
    station = log.add_station("one", "http://127.0.0.1/")
    starts = range(-day // 2, 4 * day, day // 4)  # Every fourth is at midnight.
    log.record(station, [airing(start, heard=(2 * (start > day), 8)) for start in starts])
    log.record(station, [airing(day * 3 / 2 - 1)], join_up_to=log.last_id())  # moves one a day back
    log.record(station, [gap(9, 2 * day), Silence(**vars(gap(-50, day + 5)))])
    assert (log.strike(3, "a test"), log.strike(8, "a test"), log.strike(99, "")) == (1, 1, 0)
    times = (None, at(day / 2), at(day), at(3 * day + 1))
    choices = (times, times, ("exclude", "include", "only"), (None, "whole"), (False, True))
    with database.reading(log.file) as connection:
        for since, until, struck, verdict, outages in itertools.product(*choices):
            wanted = reading.Filter(None, None, verdict, None, since, until)
            wanted = replace(wanted, struck=struck, all_outages=outages)
            rows, _ = reading.page(connection, wanted, None, 99)
            assert reading.count(connection, wanted) == len(rows), wanted
        wanted = reading.Filter(since=at(day), until=at(day + 1), all_outages=True)
        found, cursor = reading.page(connection, wanted, None, 1)
        while cursor:
            rows, cursor = reading.page(connection, wanted, cursor, 1)
            found += rows
    assert [row["event"] for row in found] == ["airing", "gap", "silence"]


def test_the_oldest_excerpts_make_room_and_the_file_stops_growing(log, tmp_path):
    station, pages = log.add_station("one", "http://127.0.0.1/"), []
    for start in range(0, 200, 10):
        log.record(station, [airing(start, _excerpt=bytes(10_000))])
        with database.reading(log.file) as connection:
            pages += connection.execute("PRAGMA page_count").fetchone()
    assert [row["id"] for row in logged(tmp_path) if row["excerpt"]] == [19, 20]
    assert (pages[-1] - pages[3]) * 4096 < 20_000  # of 160 kB written


def test_a_failed_write_leaves_neither_events_nor_progress(log, tmp_path):
    station = log.add_station("one", "http://127.0.0.1/")
    with log.transaction() as connection:
        connection.execute("PRAGMA max_page_count = 1")  # as a full disk does
    with pytest.raises(CatalogError, match=r"full; check the free space"):
        log.record(station, [airing(0), airing(10, _excerpt=bytes(20_000))])
    assert (logged(tmp_path), log.is_failing) == ([], True)
    log.record(station)
    assert not log.is_failing


def test_one_server_at_a_time(log, tmp_path):
    with pytest.raises(CatalogError, match="already being served"):
        LogWriter(tmp_path, excerpt_bytes=0)


def test_format_1_opens_whole_and_carries_on(tmp_path):
    shutil.copytree(DATA / "served-log-1", tmp_path / "served")
    whole, lost, cut = logged(tmp_path)
    assert (whole["station"], whole["reference"]) == ("Test FM", "a.wav")
    assert (whole["metadata"], seconds(whole, "utc_start")) == ({"advertiser": "Acme"}, 10)
    assert (lost["reason"], cut["missing"]) == ("the stream stalled", [[0, 3]])
    assert whole["prominence"] is None
    with LogWriter(tmp_path, excerpt_bytes=100) as log, database.reading(log.file) as connection:
        (station,) = read_stations(connection)
        assert (station.url, station.settled) == ("http://127.0.0.1:9/live", at(60))
        assert reading.excerpt(connection, whole["id"]) == b"sound"
        assert connection.execute("SELECT count(*) FROM outbox").fetchone() == (3,)
        log.record(station, [airing(70)])
    assert [row["id"] for row in logged(tmp_path)] == [1, 2, 3, 4]


@pytest.mark.parametrize("version", [1, 2])
def test_migrating_keeps_every_row_and_makes_it_countable_and_searchable(tmp_path, version):
    shutil.copytree(DATA / f"served-log-{version}", tmp_path / "served")
    before = logged(tmp_path)
    with LogWriter(tmp_path, excerpt_bytes=100) as log, database.reading(log.file) as connection:
        assert reading.count(connection, reading.Filter()) == len(before) == 3
        labels = [key for (key,) in connection.execute("SELECT id FROM labels")]
        found, _ = reading.page(connection, reading.Filter(label_ids=labels), None, 9)
    assert (logged(tmp_path), found) == (before, [before[2], before[0]])


def test_format_3_opens_whole(tmp_path):
    shutil.copytree(DATA / "served-log-3", tmp_path / "served")
    everything = reading.Filter(oldest_first=True, struck="include", all_outages=True)
    with LogWriter(tmp_path, excerpt_bytes=100) as log, database.reading(log.file) as connection:
        rows, _ = reading.page(connection, everything, None, 9)
        assert reading.count(connection, everything) == 4
        assert read_stations(connection)[0].is_paused
    assert [(row["event"], row["struck"]) for row in rows] == [
        ("airing", None),
        ("gap", None),
        ("silence", None),
        ("airing", "a rehearsal"),
    ]


@pytest.mark.parametrize(
    ("change", "message"),
    [("PRAGMA user_version = 99", "upgrade"), ("PRAGMA application_id = 1", "not a log")],
)
def test_other_formats_are_refused_and_left_alone(tmp_path, change, message):
    shutil.copytree(DATA / "served-log-1", tmp_path / "served")
    with closing(sqlite3.connect(file := database.log_file(tmp_path))) as connection:
        connection.execute(change)
    before = file.read_bytes()
    for use in (logged, lambda folder: LogWriter(folder, excerpt_bytes=0)):
        with pytest.raises(CatalogError, match=message):
            use(tmp_path)
    assert file.read_bytes() == before


def test_a_damaged_or_absent_log_is_explained(tmp_path):
    with pytest.raises(CatalogError, match="has no log"):
        logged(tmp_path)
    database.served_folder(tmp_path).mkdir()
    database.log_file(tmp_path).write_bytes(b"not a database" * 100)
    with pytest.raises(CatalogError, match="restore it from a backup"):
        LogWriter(tmp_path, excerpt_bytes=0)


def test_reading_history_needs_no_web_framework():
    code = "import sys, vlafp_jax.server.history; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, check=True, text=True
    )
    assert not {"fastapi", "starlette", "uvicorn", "pydantic"} & set(loaded.stdout.split())
