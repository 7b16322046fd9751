"""Bookings against logs, through the command."""

from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path

import pytest

from tests.catalogs import recording, weights
from tests.studio import run_command
from vlafp_jax import Airing, Gap
from vlafp_jax.catalog import Store
from vlafp_jax.output.rows import MONITOR_FIELDS, event_row
from vlafp_jax.output.writers import FORMATS
from vlafp_jax.reconcile import Log, read_schedule, reconcile


def at(clock):
    return datetime.fromisoformat(f"2026-03-02T{clock}").replace(tzinfo=UTC)


def airing(name, clock, source="radio-one.mp3", coverage=1.0, **more):
    more = {"reference_id": "r" + name} | more
    end = at(clock) + timedelta(seconds=20)
    return Airing(source, name, 0, 20, 0, 20, 0.9, 1, coverage, (), at(clock), end, **more)


def gap(start, end):
    return Gap("radio-one.mp3", 0, 1, at(start), at(end), "stalled")


def write_log(path, events, format="json", fields=MONITOR_FIELDS):
    with Path(path).open("w", encoding="utf-8") as file:
        writer = FORMATS[format](file, fields)
        for event in events:
            writer.write(event_row(event))


def schedule(*rows):
    return "spot,time,station,date\n" + "".join(
        f"{','.join([*row.split(','), ''][:3])},2026-03-02\n" for row in rows
    )


@pytest.fixture
def vlafp(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    return partial(run_command, capsys, "reconcile", "s.csv")


@pytest.fixture
def check(vlafp):
    def check(rows, events, *flags):
        Path("s.csv").write_text(schedule(*rows), encoding="utf-8")
        write_log("log.json", events)
        return vlafp("log.json", "--format", "json", *flags)

    return check


def statuses(result):
    return [row["status"] for row in result.rows]


DAY = [
    airing("a.wav", "05:16"),
    airing("=b.wav", "06:10", verdict="partial", coverage=0.7),
    airing("a.wav", "07:10", verdict="altered"),
    gap("10:00", "10:30"),
    airing("a.wav", "08:30", source="logs/two/monday.mp3"),
]
BOOKED = ["a.wav,6:15,Radio One", "=B,7-8,RADIO ONE", "a,8:05", "a,9:30,Radio One", "a,11:10"]


def test_every_status_from_either_format_with_totals(check, vlafp):
    paris = ("--timezone", "Europe/Paris")
    result = check(BOOKED, DAY, *paris, "--report", "r.html")
    assert statuses(result) == ["aired", "partial", "altered", "missed", "unmonitored", "unbooked"]
    assert (result.status, result.rows[0]["offset"], result.rows[3]["row"]) == (0, 60, 5)
    assert "unmonitored" in Path("r.html").read_text(encoding="utf-8")
    write_log("log.csv", DAY, "csv")
    assert vlafp("log.csv", "--format", "json", *paris) == result
    assert vlafp("log.csv", "log.json", "--format", "json", *paris) == result  # nothing doubles
    assert vlafp("log.csv", "--format", "csv", "--totals", *paris).out.splitlines() == [
        "reference,station,booked,aired,partial,altered,missed,unmonitored,unbooked",
        "'=b.wav,Radio One,1,0,1,0,0,0,0",
        "a.wav,,1,0,0,0,0,1,0",
        "a.wav,Radio One,3,1,0,1,1,0,0",
        "a.wav,logs/two/monday.mp3,0,0,0,0,0,0,1",
    ]
    assert "2026-03-02 07:00-08:00  2026-03-02 07:10:00" in vlafp("log.csv", *paris).out


def test_the_nearest_airing_is_passed_over_when_that_meets_more_bookings(check):
    events = [airing("a", "05:52"), airing("a", "06:03")]
    rows = check(["a,6:00", "a,6:12"], events, "--tolerance", "10").rows
    assert [row["offset"] for row in rows] == [-480, -540]


def test_a_whole_airing_is_preferred_to_a_nearer_one(check):
    events = [airing("a", "06:00", verdict="partial"), airing("a", "06:09")]
    assert statuses(check(["a,6:00"], events)) == ["aired", "unbooked"]


def test_a_daypart_has_no_tolerance(check):
    assert statuses(check(["a,6-10", "a,10-15"], [airing("a", "10:00")])) == ["missed", "aired"]


def test_a_booking_keeps_the_airing_at_its_own_time(check):
    verdicts = {"06:59:45": "whole", "07:10": "partial", "07:20": "whole", "07:30": "partial"}
    events = [airing("a", clock, verdict=verdict) for clock, verdict in verdicts.items()]
    result = check(["a,6:55", "a,6:59", "a,7:10", "a,7:20"], events)
    assert statuses(result) == ["missed", "aired", "partial", "aired", "unbooked"]


def test_only_a_gap_that_could_hide_a_spot_excuses_it(check):
    events = [airing("a", "01:00"), gap("06:05", "06:05:03"), gap("08:05", "08:06")]
    assert statuses(check(["a,6:00", "a,8:00"], events))[:2] == ["missed", "unmonitored"]


def test_a_station_is_unmonitored_outside_the_time_that_it_was_watched():
    bookings = read_schedule(schedule("a,5:00,One", "a,7:00,One", "a,7:00", "a,9:00").encode(), "s")
    log = Log(watched={"One": (at("06:00"), at("08:00")), "Two": (at("20:00"), at("21:00"))})
    found = [row["status"] for row in reconcile(bookings, log)]
    assert found == ["unmonitored", "missed", "missed", "unmonitored"]


def test_a_station_that_no_source_is_named_after_needs_saying(check):
    unknown = check(["a,6:00,KXYZ"], [airing("a", "06:00")])
    assert statuses(unknown) == ["unmonitored", "unbooked"]
    assert "row 2: no log has the station 'KXYZ'" in unknown.err
    assert "the logs have radio-one.mp3" in unknown.err
    told = check(["a,6:00,KXYZ"], [airing("a", "06:00")], "--station", "kxyz=radio-*")
    assert statuses(told) == ["aired"]


def test_spots_by_old_name_id_and_metadata(check):
    acme = {"reference_id": "r1", "metadata": {"advertiser": "Acme"}}
    events = [
        airing("007.wav", "01:00", **acme),
        *(airing("acme/007.wav", f"0{hour}:00", **acme) for hour in (2, 3, 4)),
        airing("other.wav", "05:00", metadata={"advertiser": "Acme"}),
    ]
    rows = check(["acme/007,1:00", "7,2:00", "r1,3:00", "ACME,4:00", "acme,5:00"], events).rows
    assert [row["reference"] for row in rows] == ["acme/007.wav"] * 4 + ["other.wav"]
    assert {row["status"] for row in rows} == {"aired"}


def test_a_name_that_two_spots_share_is_refused(check):
    result = check(["x,6:00"], [airing("a/x.wav", "06:00"), airing("b/x.wav", "07:00")])
    assert (result.status, result.out) == (1, "")
    assert "row 2: 'x' could be a/x.wav" in result.err


def test_one_name_under_the_ids_of_two_catalogues_is_one_spot(check):
    events = [airing("a.wav", "06:00"), airing("a.wav", "07:00", reference_id="rother")]
    assert statuses(check(["a,6:00", "a.wav,7:00"], events)) == ["aired", "aired"]


def test_only_the_catalogue_tells_a_misspelt_spot_from_one_that_never_aired(check):
    with Store.create("spots", weights()) as store:
        store.add(recording(0), name="spring.wav")
    unsure = check(["sprnig,6:00"], [])
    assert (statuses(unsure), "row 2: unknown spot" in unsure.err) == (["missed"], True)
    sure = check(["spring,6:00", "sprnig,6:00"], [], "--catalog", "spots")
    assert (sure.status, sure.out) == (1, "")
    assert "row 3: unknown spot 'sprnig' (the closest is 'spring.wav')" in sure.err
    assert "unknown spot" not in check(["spring,6:00"], [], "--catalog", "spots").err


def test_a_log_of_the_first_release_is_judged_by_coverage(vlafp):
    Path("s.csv").write_text(schedule("a,6:00", "a,7:00"))
    events = [airing("a.wav", "06:00"), airing("a.wav", "07:00", coverage=0.5)]
    write_log("old.csv", events, "csv", MONITOR_FIELDS[:13])
    rows = vlafp("old.csv", "--format", "json").rows
    assert [row["status"] for row in rows] == ["aired", "partial"]
    assert [row["reference_id"] for row in rows] == [None, None]


@pytest.mark.parametrize(
    ("log", "message"),
    [
        ('{"query": "a", "reference": "a", "utc_start": null}', "line 1: has no time of day"),
        ('\n{"query": "a", "refer', "line 2: is not a record"),
        ("query  start  end\n", "no header"),
    ],
)
def test_a_bad_log_gives_no_results(vlafp, log, message):
    Path("s.csv").write_text(schedule("a,6:00"))
    Path("log.json").write_text(log)
    result = vlafp("log.json")
    assert (result.status, result.out, message in result.err) == (1, "", True)
