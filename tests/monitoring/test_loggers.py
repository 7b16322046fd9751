"""A logger's files as one broadcast, and gaps in recordings."""

import csv
import os
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from tests.media import write
from tests.monitoring.counting import GAP, RATE, Log, counting, tones, watcher
from tests.studio import BROADCAST, enter_studio, programme, run_command
from vlafp_jax.monitoring.events import Progress
from vlafp_jax.monitoring.sources import logger
from vlafp_jax.monitoring.sources.logger import gather
from vlafp_jax.monitoring.sources.names import read_name

PATTERN = "%Y-%m-%d_%H-%M-%S"
TIMED = ("--time-from-name", PATTERN, "--timezone", "America/Chicago")


@pytest.fixture
def monitor(tmp_path_factory, tmp_path, monkeypatch, capsys):
    enter_studio(tmp_path_factory, tmp_path, monkeypatch)
    return partial(run_command, capsys, "monitor", "catalog", "--format", "json")


def record(*spans):
    sound = programme(*BROADCAST)
    for start, end in spans:
        write(f"day/2026-03-02_06-00-{start:02}.wav", sound[start * RATE : end * RATE], RATE)


@pytest.mark.parametrize("given", ["folder", "files"])
def test_a_spot_across_files_is_one_whole_row_in_utc(monitor, given):
    record((0, 9), (9, 26), (21, 34))
    sources = ["day"] if given == "folder" else sorted(Path("day").iterdir(), reverse=True)
    result = monitor(*sources, *TIMED)
    assert (result.status, [row["query"] for row in result.rows]) == (0, ["day", "day"])
    assert all(row["coverage"] > 0.9 for row in result.rows)
    noon = datetime(2026, 3, 2, 12, tzinfo=UTC)
    aired = [
        (datetime.fromisoformat(row["utc_start"]) - noon).total_seconds() for row in result.rows
    ]
    assert aired == pytest.approx([5, 20], abs=0.6)


def test_a_missing_file_is_a_gap_in_json_and_csv(monitor):
    record((0, 4), (18, 34))
    gap, airing = monitor("day", *TIMED).rows
    assert (gap["event"], gap["query_start"], gap["query_end"]) == ("gap", 4, 18)
    times = "2026-03-02T12:00:04.000Z", "2026-03-02T12:00:18.000Z"
    assert (gap["utc_start"], gap["utc_end"]) == times
    assert airing["query_start"] == pytest.approx(20, abs=0.6)
    row = next(csv.DictReader(monitor("day", *TIMED, "--format", "csv").out.splitlines()))
    assert (row["event"], row["utc_start"], row["utc_end"]) == ("gap", *times)


def test_a_spot_across_a_short_gap_is_one_row(monitor):
    record((0, 8), (10, 16))
    gap, airing = monitor("day", *TIMED).rows
    assert (gap["query_start"], gap["query_end"]) == (8, 10)
    assert (airing["query_start"], airing["query_end"]) == pytest.approx((5, 13), abs=0.6)
    assert airing["coverage"] < 0.9


def test_a_name_that_does_not_fit_fails_and_the_rest_is_heard(monitor):
    record((0, 34))
    write("day/promo.wav", programme(2), RATE)
    result = monitor("day", *TIMED)
    assert (result.status, len(result.rows)) == (1, 2)
    assert "promo.wav: its name does not fit" in result.err


def test_a_damaged_file_without_a_start_time_gives_a_gap_without_utc(monitor):
    Path("a.ts").write_bytes(counting(0, 2, "ts") + counting(2, 4, "ts", output_ts_offset="30"))
    result = monitor("a.ts", "--report", "r.html")
    assert [(row["event"], row["utc_start"]) for row in result.rows] == [("gap", None)]


@pytest.mark.parametrize(
    ("flags", "status", "cause"),
    [
        (["--time-from-name", "%H-%M"], 2, "does not tell a date"),
        (["--time-from-name", "%Y%Y%Q"], 2, "does not tell a date"),
        (["--timezone", "Mars/Olympus"], 2, "not a time zone"),
        (["--timezone", "../x"], 2, "not a time zone"),
        (["--track", "0"], 2, "not a track"),
        (["--track", "2"], 1, "has no sound track 2"),
        (["--start-time", "2026-03-02", *TIMED], 2, "not allowed with"),
        (["--start-time", "2026-11-01T01:30", *TIMED[2:]], 1, "is ambiguous"),
    ],
)
def test_wrong_flags(monitor, flags, status, cause):
    result = monitor("broadcast.wav", *flags)
    assert result.status == status
    assert cause in result.err


def test_wide_finds_a_spot_played_a_quarter_faster(monitor):
    write("fast.wav", programme(5, "a", 5), RATE * 5 // 4)
    assert not monitor("fast.wav").rows
    (row,) = monitor("fast.wav", "--wide").rows
    assert (row["reference"], row["tempo"]) == ("a.wav", pytest.approx(1.25, abs=0.03))


def hear(source):
    progress = Progress("day")
    return Log(watcher()._follow_recording(source, progress), progress)


@pytest.mark.usefixtures("hurried")
@pytest.mark.parametrize("seed", range(8))
def test_every_second_is_heard_or_in_a_gap_exactly_once(tmp_path, seed):
    rng, covered = np.random.default_rng(seed), set()
    starts = sorted(rng.choice(50, 8, replace=False))
    for start in starts:
        path = write(
            tmp_path / f"2026-03-02_06-00-{start:02}.wav",
            tones(start, end := start + rng.integers(1, 12)),
            16_000,
        )
        if start not in (starts[0], starts[-1]) and rng.random() < 0.2:
            path.write_bytes(b"lost")
        else:
            covered.update(range(start, end))
    log = hear(*gather([tmp_path], PATTERN, None, pytest.fail))
    assert [second for second in log.heard if second != GAP] == sorted(covered)
    unheard = [starts[0] + n for span in log.spans for n in range(*map(round, span))]
    assert unheard == sorted({*range(starts[0], max(covered))} - covered)


@pytest.mark.usefixtures("hurried")
def test_damage_and_a_cut_off_end_are_gaps(tmp_path):
    parts = (counting(n, n + 2, "ts", output_ts_offset=str(n + 9)) for n in (0, 7, 30))
    (path := tmp_path / "sound").write_bytes(b"".join(parts))
    log = hear(str(path))
    assert log.heard == [0, 1, GAP, 7, 8, GAP, 30, 31]
    np.testing.assert_allclose(log.spans, [(2, 7), (9, 30)], atol=0.2)
    data = write(path, tones(0, 8), 16_000, format="flac", codec="flac").read_bytes()
    path.write_bytes(data[: len(data) // 2])
    np.testing.assert_allclose(hear(str(path)).spans, [(4, 8)], atol=0.3)


@pytest.fixture
def night(tmp_path, monkeypatch):
    """The UTC hours of files in Chicago, given as local time and length in hours."""

    def night(day, hours, closed=None):
        lengths, errors = {}, []
        for time, length in hours.items():
            (path := tmp_path / f"2026-{day}_{time}.wav").touch()
            lengths[str(path)] = 3600 * length
            os.utime(path, (0, (closed or {}).get(time, 0)))
        monkeypatch.setattr(logger, "measured_seconds", lengths.get)
        (broadcast,) = gather([tmp_path], PATTERN, "America/Chicago", errors.append)
        return [f"{file.start:%H:%M}" for file in broadcast.files], errors

    return night


def test_the_night_when_clocks_go_forward(night):
    assert night("03-08", {"01-00-00": 1, "03-00-00": 1}) == (["07:00", "08:00"], [])
    _, (error,) = night("03-08", {"02-00-00": 1})
    assert "02:00 does not exist on 2026-03-08 in America/Chicago" in str(error)


@pytest.mark.parametrize(
    ("hours", "expected"),
    [
        ({"00-00-00": 1, "01-00-00": 2, "02-00-00": 1}, ["05:00", "06:00", "08:00"]),
        (
            {"00-00-03": 1, "01-00-03": 1, "01-00-01": 1, "02-00-01": 1},
            ["05:00", "06:00", "07:00", "08:00"],
        ),
        (
            {"00-45-00": 0.75, "01-30-00": 0.75, "01-15-00": 0.75, "02-00-00": 1},
            ["05:45", "06:30", "07:15", "08:00"],
        ),
    ],
)
def test_the_repeated_hour_is_settled_by_how_the_files_join(night, caplog, hours, expected):
    assert night("11-01", hours) == (expected, [])
    assert not caplog.records


def test_an_overwritten_hour_is_settled_by_when_it_was_written_or_is_named(night, caplog):
    hours = {"00-00-00": 1, "01-00-00": 1, "02-00-00": 1}
    closed = {"01-00-00": datetime(2026, 11, 1, 8, tzinfo=UTC).timestamp()}
    assert night("11-01", hours, closed) == (["05:00", "07:00", "08:00"], [])
    assert not caplog.records
    assert night("11-01", hours) == (["05:00", "06:00", "08:00"], [])
    assert "01-00-00.wav: its time is ambiguous, since 01:00 came twice" in caplog.text


def test_two_stations_in_one_folder_are_not_taken_for_an_overlap(tmp_path):
    for name in "ab":
        write(tmp_path / name / "2026-03-02_06-00-00.wav", tones(0, 1), 16_000)
    errors = []
    assert gather([tmp_path], PATTERN, None, errors.append) == []
    assert "give each station's folder by itself" in str(errors[0])


@pytest.mark.parametrize(
    ("name", "pattern", "station"),
    [
        ("WXYZ-FM_2026-03-02_06-00", "*_%Y-%m-%d_%H-%M", "WXYZ-FM"),
        ("radio_101_2026-3-2_6-00", "*_%Y-%m-%d_%H-%M", "radio_101"),
        ("fm1012026030206", "*%Y%m%d%H", "fm101"),
        ("20260302T0700+0100 (59 min)", "%Y%m%dT%H%M%z*", ""),
        ("kabc 02 Mar 26 0600 news", "* %d %b %y %H%M *", "kabc"),
    ],
)
def test_a_wildcard_stands_for_any_text(name, pattern, station):
    named = read_name(name, pattern)
    moment = named.time.replace(tzinfo=named.time.tzinfo or UTC)
    assert (moment, named.station) == (datetime(2026, 3, 2, 6, tzinfo=UTC), station)


def test_a_leading_wildcard_tells_a_folders_stations_apart(tmp_path):
    for name in "kabc_2026-03-02_06", "wxyz_2026-03-02_06", "wxyz_2026-03-02_07", "notes":
        write(tmp_path / f"{name}.wav", tones(0, 1), 16_000)
    errors = []
    found = gather([tmp_path], "*_%Y-%m-%d_%H", None, errors.append)
    assert [(each.name, len(each.files)) for each in found] == [
        (str(tmp_path / "kabc"), 1),
        (str(tmp_path / "wxyz"), 2),
    ]
    assert ["notes.wav: its name does not fit" in str(error) for error in errors] == [True]
