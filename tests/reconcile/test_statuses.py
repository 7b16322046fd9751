"""A station is blamed only for what the logs show."""

import pytest

from tests.reconcile.logs import at, checked, gap, listened, play, scan, searched, verdicts
from vlafp_jax import ConfigError

MORNING = scan(searched("a"), searched("b"), play("a", "07:00"), listened("06:00", "10:00"))
ACME = {"metadata": {"advertiser": "Acme"}}


def test_missed_means_that_the_station_was_heard_and_the_spot_looked_for():
    booked = ["a,7:00", "b,8:00", "c,8:00", "a,18:00", "a,9:55", "a,8:00,Jazz"]
    result = checked(booked, MORNING)
    assert [(row["status"], row["finding"], row["monitored"]) for row in result.records] == [
        ("aired", None, True),
        ("missed", None, True),
        ("unmonitored", "not_indexed", False),
        ("unmonitored", "not_heard", False),
        ("unmonitored", "not_heard", False),
        ("unmonitored", "unknown_station", False),
    ]
    assert not any("--listened" in warning for warning in result.warnings)


def test_a_spot_is_looked_for_only_while_it_is_in_the_catalogue():
    hours = [listened(f"0{hour}:00", f"0{hour + 2}:00", edition=hour // 2) for hour in (2, 4, 6)]
    log = scan(searched("a"), searched("b", 2), searched("b", 3, "dropped"), *hours)
    found = verdicts(["b,3:00", "b,5:00", "b,7:00", "a,4:00"], log)
    assert found == ["not_indexed", "missed", "not_indexed", "missed"]


def test_a_station_s_files_and_runs_add_up_and_one_fills_the_gap_of_another():
    files = listened("06:00", "07:00", "one/6.mp3"), listened("07:00", "09:00", "one/7.mp3")
    first = scan(searched("a"), *files, gap("08:00", "08:05", "one/7.mp3"))
    second = scan(searched("a"), listened("07:50", "08:10", "one/spare.mp3"), made=2)
    assert verdicts(["a,7:00,One", "a,8:00,One"], first) == ["missed", "not_heard"]
    assert verdicts(["a,7:00,One", "a,8:00,One"], first, second) == ["missed", "missed"]


def test_a_gap_excuses_only_as_many_plays_as_fit_in_it():
    log = scan(*MORNING, gap("08:00", "08:00:25"))
    assert verdicts(["a,6-10"] * 5, log) == ["aired", "not_heard", "not_heard", "missed", "missed"]


def test_where_any_station_will_do_a_gap_on_one_is_an_excuse():
    other = scan(searched("b"), listened("06:00", "10:00", "two"), gap("08:00", "08:05", "two"))
    assert verdicts(["a,7:00", "b,8:00", "b,9:00"], MORNING, other) == [
        "aired",
        "not_heard",
        "missed",
    ]


@pytest.mark.parametrize("log", [[play("a", "07:00")], MORNING[2:]], ids=["old", "headless"])
def test_a_log_that_does_not_say_what_it_listened_for_proves_no_miss(log):
    result = checked(["a,7:00", "a,9:00"], log)
    assert (result.records[1]["status"], result.records[1]["monitored"]) == ("missed", None)
    assert "1 of the missed bookings may have been unmonitored" in result.warnings[-1]


def test_an_old_log_does_not_speak_for_the_hours_after_a_new_one():
    assert verdicts(["a,18:00", "a,7:00"], [play("a", "07:00")], MORNING) == ["not_heard", "aired"]


def test_bookings_still_to_come_are_told_apart():
    booked = ["a,7:00", "a,8:30", "a,9-12", "a,18:00"]
    for log in (MORNING, [play("a", "07:00")]):
        assert verdicts(booked, log, now=at("10:00")) == ["aired", "missed", "upcoming", "upcoming"]


def test_each_finding_points_to_an_airing_of_its_own():
    plays = [play("b", "07:01", **ACME), play("a", "09:22", **ACME), play("rival", "12:00")]
    booked = ["a,7:00", "a,7:05", "a,9:00", "a,12:00"]
    records = checked(booked, plays).records
    assert [
        (r["status"], r["finding"], r["finding_reference"], r["finding_start"]) for r in records[:4]
    ] == [
        ("missed", "wrong_copy", "b", "2026-03-02T07:01:00.000Z"),
        ("missed", None, None, None),
        ("missed", "outside_tolerance", "a", "2026-03-02T09:22:00.000Z"),
        ("missed", None, None, None),
    ]
    assert [row["status"] for row in records[4:]] == ["unbooked"] * 3


def test_the_schedule_s_own_advertisers_tell_a_wrong_copy_but_not_one_that_was_booked():
    rows = "advertiser,spot,time\nAcme,a,2026-03-02 7:00\nACME,b,2026-03-02 {}"
    log = scan(searched("a"), searched("b"), play("b", "07:00"), listened("06:00", "12:00"))
    assert verdicts(rows.format("11:00"), log) == ["wrong_copy", "missed", "unbooked"]
    assert verdicts(rows.format("7:00"), log) == ["missed", "aired"]


def test_records_carry_what_was_wrong_and_the_schedule_s_other_columns():
    faults = {"missing": [[0, 2]], "different": [[8, 9.5]], "prominence": -4.5}
    log = [play("a", "07:00", verdict="altered", **faults), play("a", "08:00")]
    first, extra = checked("spot,time,Order no.,Rate\na,2026-03-02 7:00,0042,12.50", log).records
    assert {field: first[field] for field in faults} == faults
    assert first["columns"] == {"Order no.": "0042", "Rate": "12.50"}
    assert (extra["missing"], extra["prominence"], extra["columns"]) == ([], None, None)


def test_a_flight_is_met_on_any_of_its_days_but_only_in_its_hours():
    log = [
        play("a", clock, day=day)
        for day, clock in ((2, "07:00"), (3, "14:00"), (4, "09:59"), (5, "07:00"))
    ]
    found = verdicts("spot,date,daypart,spots\na,2-4 March 2026,6-10,3", log)
    assert found == ["aired", "aired", "missed", "unbooked", "unbooked"]
    found = verdicts("spot,date,time,spots\na,3-5 March 2026,07:10,2", log)
    assert found[:2] == ["aired", "missed"]


@pytest.mark.parametrize(
    ("source", "clock", "count"),
    [
        ("./one/a.wav", "07:00", 1),
        ("one\\a.wav", "07:00:00.300", 1),
        ("/srv/logs/one/A.mp3", "06:59:59.600", 1),
        ("two/a.wav", "07:00", 2),
        ("one/a.wav", "07:00:30", 2),
    ],
)
def test_one_play_in_two_logs_counts_once(source, clock, count):
    logs = [play("a", "07:00", "one/a.wav")], [play("a", clock, source)]
    assert verdicts(["a,6-10"] * 2, *logs) == ["aired"] * count + ["missed"] * (2 - count)


def test_two_sources_of_one_station_hear_one_play():
    logs = [play("a", "07:00", "https://fm.example/live")], [play("a", "07:00:08", "logger")]
    aliases = {"One": ["https://fm.example/*", "logger"]}
    assert verdicts(["a,6-10,One"] * 2, *logs, aliases=aliases) == ["aired", "missed"]


def test_a_later_scan_replaces_the_earlier_one_where_it_listened_and_for_what():
    old = scan(*MORNING, play("b", "08:00"), play("a", "08:30"), play("a", "09:30"))
    partial = play("a", "07:00", verdict="partial")
    new = scan(searched("a"), partial, listened("06:00", "09:00"), made=2)
    booked = ["a,7:00", "b,8:00", "a,8:30", "a,9:30"]
    for logs in ((old, new), (new, old), (new + old,)):
        assert verdicts(booked, *logs) == ["partial", "aired", "missed", "aired"]
    assert "did not find 1 airing of an earlier log" in checked(booked, old, new).warnings[-1]


def test_two_runs_that_listen_live_add_to_each_other():
    def live(clock, began):
        rows = searched("a"), play("a", clock, "-"), listened("06:00", "10:00", "-")
        return [row | {"scan": at(began).isoformat()} for row in rows]

    assert verdicts(["a,6-10"] * 2, live("07:00", "05:58"), live("08:00", "05:59")) == ["aired"] * 2


def test_of_logs_that_do_not_say_when_they_were_made_the_last_is_the_later():
    whole, cut = play("a", "07:00"), play("a", "07:00", seconds=20, verdict="partial", coverage=0.6)
    assert verdicts(["a,7:00"], [whole], [cut]) == verdicts(["a,7:00"], [whole, cut]) == ["partial"]
    assert verdicts(["a,7:00"], [cut], [whole]) == ["aired"]
    # Another recording, which began in the middle of it.
    late = play("a", "07:00:10", seconds=20, verdict="partial", coverage=0.6, query_start=0)
    assert verdicts(["a,7:00"], [whole], [late]) == ["aired"]


def test_the_parts_of_a_play_around_a_gap_meet_one_booking():
    def part(clock, start, end, missing):
        spans = {"reference_start": start, "reference_end": end, "missing": [missing]}
        return play("a", clock, seconds=end - start, verdict="partial", coverage=0.25, **spans)

    log = [part("07:00", 0, 10, [10, 40]), part("07:00:30", 30, 40, [0, 30])]
    one, other = checked(["a,6-10"] * 2, log).records
    assert (one["coverage"], one["missing"], other["status"]) == (0.5, [[10, 30]], "missed")


def test_a_client_sees_nothing_of_its_rivals():
    log = [play("a", "07:00", **ACME), play("b", "08:00", **ACME), play("a", "11:00", **ACME)]
    log += [play("rival", "09:00", metadata={"advertiser": "Globex"}), play("song", "10:00")]
    booked = ["a,7:00", "rival,9:00"]
    for options, spots in (
        ({}, ["a", "rival", "b", "song", "a"]),
        ({"booked_only": True}, ["a", "rival", "a"]),
        ({"advertiser": "ACME"}, ["a", "b", "a"]),
        ({"advertiser": "acme", "booked_only": True}, ["a", "a"]),
    ):
        result = checked(booked, log, **options)
        assert [row["reference"] for row in result.records] == spots
        assert {row["reference"] for row in result.totals} == set(spots)
    with pytest.raises(ConfigError, match="choose one of Acme, Globex"):
        checked(booked, log, advertiser="Acne")


def test_local_times_need_their_offsets_only_where_the_clocks_change():
    rows = "spot,time\na,2026-10-{}T02:30:00+01:00"
    result = checked(rows.format(25), [], timezone="Europe/Paris")
    assert (result.records[0]["local_booked_start"], result.has_offsets) == (
        "2026-10-25T02:30:00+01:00",
        True,
    )
    assert not checked(rows.format(27), [], timezone="Europe/Paris").has_offsets
    assert checked("spot,time,tz\na,2026-03-02 7:00,Asia/Tokyo", []).timezone == "Asia/Tokyo"
