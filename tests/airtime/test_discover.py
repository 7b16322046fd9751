"""`vlafp discover`, on synthetic broadcasts."""

import itertools
from pathlib import Path

import numpy as np
import pytest

from tests.media import write
from tests.studio import RATE, SPOT_SECONDS, enter_studio, run_command, spot, starts
from vlafp_jax.demo.synthesis import synthesize_spot

SEEDS = itertools.count(5000)


@pytest.fixture
def vlafp(tmp_path_factory, tmp_path, monkeypatch, capsys):
    enter_studio(tmp_path_factory, tmp_path, monkeypatch)
    monkeypatch.setitem(globals(), "SEEDS", itertools.count(5000))
    return lambda *arguments: run_command(capsys, *arguments)


def broadcast(path, *parts):
    """Letters are spots, and numbers are seconds of sound that airs only once."""

    def sound(part):
        if isinstance(part, int):
            return synthesize_spot(part, next(SEEDS), RATE)
        return spot(part) if isinstance(part, str) else part

    write(path, np.concatenate([*map(sound, parts)]), RATE)


def groups(rows, field="query_start"):
    by_group = itertools.groupby(rows, lambda row: row["group"])
    return sorted([row[field] for row in own] for _, own in by_group)


def near(*lists):
    return [pytest.approx(each, abs=0.6) for each in lists]


def test_spots_in_changing_order_become_files_that_monitor_finds(vlafp):
    broadcast("one.wav", 10, "x", "y", 21, "y", "x", 10)
    broadcast("two.wav", 12, "x", "y", 9)
    found = vlafp("discover", "one.wav", "two.wav", "--out", "new", "--format", "json")
    assert groups(found.rows) == near([10, 55, 12], [18, 47, 20])
    assert groups(found.rows, "query_end") == near([18, 63, 20], [26, 55, 28])
    assert groups(found.rows, "query") == [["one.wav", "one.wav", "two.wav"]] * 2
    assert {row["file"] for row in found.rows} == {*map(str, Path("new").iterdir())}
    vlafp("index", "found.vlafp", "new")
    rows = vlafp("monitor", "found.vlafp", "two.wav", "--format", "json").rows
    assert [start for _, start in starts(rows)] == pytest.approx([12, 20], abs=0.6)
    assert {row["verdict"] for row in rows} == {"whole"}


def test_what_the_catalogue_holds_is_left_out_and_a_logger_gives_times_of_day(vlafp):
    for hour in (6, 7):
        broadcast(f"logger/2026-03-02_{hour:02}.wav", 6, "a", "x", 6)
    flags = ["--time-from-name", "%Y-%m-%d_%H", "--timezone", "Europe/Paris", "--min-count", 2]
    rows = vlafp("discover", "logger", "--catalog", "catalog", *flags, "--format", "json").rows
    assert groups(rows) == near([14, 3614])
    assert [row["utc_start"][:18] for row in rows] == ["2026-03-02T05:00:1", "2026-03-02T06:00:1"]
    (title, line) = vlafp("discover", "logger", *flags).out.splitlines()
    assert title.split() == ["group", "count", "length", "kind", "first", "last", "stations"]
    assert line.split()[:2] == ["1", "2"] and "2026-03-02T07:00:06+01:00" in line


def test_spots_that_share_a_bed_and_a_logo_are_not_merged(vlafp):
    logo = spot("l")[: 2 * RATE]
    one, other = (np.concatenate([spot(name) + 0.6 * spot("z"), logo]) / 2 for name in "pq")
    broadcast("day.wav", 8, one, 12, other, 13, one, 14, other, 6)
    rows = vlafp("discover", "day.wav", "--min-count", 2, "--format", "json").rows
    assert groups(rows) == near([8, 53], [30, 77])
    assert groups(rows, "query_end") == near([18, 63], [40, 87])


def test_a_spot_that_first_airs_twice_running_is_one_group(vlafp):
    long = synthesize_spot(14, 3, RATE)
    broadcast("day.wav", 20, 20, long, long, 25, long, 5)
    assert groups(vlafp("discover", "day.wav", "--format", "json").rows) == near([40, 54, 93])


def test_a_song_is_one_group_and_its_choruses_are_none(vlafp):
    chorus, *verses = np.split(synthesize_spot(12 * SPOT_SECONDS, 7, RATE), 6)
    song = np.concatenate([part for verse in verses[:3] for part in (verse, chorus)])
    broadcast("once.wav", 5, song, 5)
    broadcast("again.wav", 9, song, 5)
    assert vlafp("discover", "once.wav", "--min-count", 2, "--format", "json").rows == []
    rows = vlafp("discover", "once.wav", "again.wav", "--min-count", 2, "--format", "json").rows
    assert groups(rows) == near([5, 9])
    assert rows[0]["kind"] == "song"


def test_the_report_plays_and_keeps_names_as_text(vlafp, browser):
    name = "<img src=x onerror=alert(1)>.wav"
    broadcast(name, 5, "x", 20, "x", 5)
    assert vlafp("discover", name, "--min-count", 2, "--report", "page.html").status == 0
    page, errors = browser.new_page(), []
    page.on("pageerror", errors.append)
    page.goto(Path("page.html").resolve().as_uri())
    assert page.locator("summary").inner_text() == name
    page.get_by_role("button", name="Play").click()
    assert page.evaluate(
        "new Promise((done) => (byId('player').ontimeupdate = (e) => done(e.target.duration)))"
    ) == pytest.approx(SPOT_SECONDS, abs=0.8)
    assert errors == []


def test_bad_input_gets_one_line_and_the_rest_is_searched(vlafp):
    broadcast("day.wav", 5, "x", 20, "x", 5)
    found = vlafp("discover", "gone.wav", "day.wav", "--min-count", 2, "--format", "json")
    assert (found.status, len(found.rows)) == (1, 2)
    assert found.err.startswith("vlafp: error: gone.wav")
    refused = vlafp("discover", "day.wav", "--out", "spots")
    assert (refused.status, refused.out) == (1, "")
    assert refused.err == "vlafp: error: spots: already exists; name a new or empty folder\n"
    assert vlafp("discover", "day.wav", "--min-count", 1).status == 2
