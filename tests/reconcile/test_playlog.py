"""Play logs, from the command and from Python."""

from datetime import datetime
from functools import partial
from pathlib import Path

import openpyxl
import pytest

from tests.reconcile.logs import as_json, gap, listened, play, scan, searched
from tests.studio import run_command
from vlafp_jax import playlog

SONG = {"title": "=Song", "artist": "Bänd", "isrc": "GBAYE0601498", "composer": "C", "label": "L"}
DAY = scan(
    searched("idle.wav"),
    play("ads/spot.wav", "09:00", seconds=5, prominence=12),
    play("song.flac", "01:00:05", seconds=200.5, metadata=SONG, prominence=-15),
    play("sting.wav", "01:03:20", seconds=10),
    gap("02:00", "03:00"),
    listened("00:00", "10:00"),
)


@pytest.fixture
def vlafp(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("log.json").write_text(as_json(DAY))
    return partial(run_command, capsys, "playlog", "log.json")


def test_one_row_a_play_in_time_order(vlafp):
    assert vlafp("log.json", "--timezone", "Europe/Paris", "--format", "csv").out.splitlines() == [
        "start,duration,title,artist,isrc,composer,publisher,album,use,station,reference,position,label",
        "2026-03-02T02:00:05+01:00,200.5,'=Song,Bänd,GBAYE0601498,C,,,background,radio-one.wav,song.flac,3605.0,L",
        "2026-03-02T02:03:20+01:00,10.0,sting,,,,,,,radio-one.wav,sting.wav,3800.0,",
        "2026-03-02T10:00:00+01:00,5.0,spot,,,,,,featured,radio-one.wav,ads/spot.wav,32400.0,",
    ]  # fmt: skip


def test_fields_and_plays_can_be_chosen(vlafp):
    flags = ("--fields", "Time,label", "--min-duration", "10", "--format", "json")
    rows = [{"time": "01:00:05", "label": "L"}, {"time": "01:03:20", "label": None}]
    assert (
        vlafp(*flags).rows == playlog("log.json", fields=["time", "label"], min_duration=10) == rows
    )
    assert vlafp(*flags, "--since", "2026-03-02T01:01").rows == rows[1:]
    assert (
        vlafp(*flags, "--until", "2026-03-02T10:01", "--timezone", "Asia/Tokyo").rows[0]["time"]
        == "10:00:05"
    )
    assert "no play has the field 'lable'" in vlafp("--fields", "lable").err
    assert "choose one of theirs: radio-one.wav" in vlafp("--station", "Two").err


def test_two_references_of_one_name_keep_their_own_credits(vlafp):
    plays = [
        play(
            "01.flac", f"0{n}:00", reference_id=f"r{n}", metadata={"title": f"T{n}", "date": "1999"}
        )
        for n in (1, 2)
    ]
    Path("log.json").write_text(as_json(plays))
    assert playlog("log.json", fields=["title", "date", "metadata_date"]) == [
        {"title": title, "date": "2026-03-02", "metadata_date": "1999"} for title in ("T1", "T2")
    ]


def test_a_workbook_has_real_times_and_no_formulas(vlafp):
    assert vlafp("-o", "plays.xlsx", "--timezone", "Europe/Paris").status == 0
    start, duration, title = openpyxl.load_workbook("plays.xlsx").active[2][:3]
    assert (start.value, duration.value) == (datetime(2026, 3, 2, 2, 0, 5), 200.5)
    assert "+01:00" in start.number_format
    assert (title.value, title.data_type) == ("=Song", "s")


def test_a_recording_with_no_time_of_day_gives_chapters_and_cuts(vlafp):
    Path("log.json").write_text(as_json(row | {"utc_start": None, "utc_end": None} for row in DAY))
    assert (
        vlafp("--format", "chapters").out == "1:00:05 Bänd - =Song\n1:03:20 sting\n9:00:00 spot\n"
    )
    assert vlafp("--format", "edl").out == "3605.000\t3810.000\t0\n32400.000\t32405.000\t0\n"
    assert [row["start"] for row in vlafp("--format", "json").rows] == [None] * 3


def test_cuts_are_for_one_recording(vlafp):
    Path("two.json").write_text(as_json([play("x", "00:01", "two.mp3")]))
    assert "choose one with --station" in vlafp("two.json", "--format", "edl").err
    assert vlafp("two.json", "--format", "chapters", "--station", "Two").out == "1:00 x\n"


def test_a_log_is_never_written_over(vlafp):
    assert vlafp("-o", "./log.json").status == 2
    assert Path("log.json").read_text() == as_json(DAY)
