"""Schedules as spreadsheets save them, and as people write them."""

import io
from datetime import UTC, date, datetime, time, timedelta

import openpyxl
import pytest

from vlafp_jax import ConfigError, SheetError
from vlafp_jax.reconcile import Log, read_schedule
from vlafp_jax.records import Label

PLAIN = "reference,date,time,station\ncafé,2026-03-02,06:15,One\nb,2026-03-14,18:30,Two\n"
MORNING, EVENING = (
    datetime(2026, 3, 2, 6, 15, tzinfo=UTC),
    datetime(2026, 3, 14, 18, 30, tzinfo=UTC),
)


def read(saved, **options):
    return read_schedule(saved.encode() if isinstance(saved, str) else saved, "s.csv", **options)


def dated(first, second):
    return PLAIN.replace("2026-03-02", first).replace("2026-03-14", second)


def timed(first, second):
    return PLAIN.replace("06:15", first).replace("18:30", second)


def workbook(*sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


ONE_COLUMN = PLAIN.replace("date,time", "Date/Time")
SAVED = {
    **{
        encoding: PLAIN.encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252")
    },
    **{f"separator {mark!r}": PLAIN.replace(",", mark) for mark in (";", "\t", "|", " , ")},
    "separate accents": PLAIN.replace("é", "e\u0301"),
    "old line ends": PLAIN.replace("\n", "\r"),
    "empty rows": PLAIN.replace("\n", ",,\r\n,,,\n  \n"),
    "title": 'sep=,\nThe "March plan\nName,Date\n\n' + PLAIN,
    "total": PLAIN + "Total,,2,\n",
    "subtotals": PLAIN.replace("\nb", "\nTotal for One,,1,\nb") + "Grand total:,,2 spots,\n",
    "a day's total": PLAIN + "Subtotal,2026-03-14,,1\n",
    "zeros dropped": timed("615", "1830"),
    "other headers": PLAIN.replace("reference,date,time,station", "SPOT ,Air Date,Start,Channel"),
    "day first": dated("02/03/2026", "14/03/2026"),
    "month first": dated("3/2/26", "3/14/26"),
    "points": dated("2.3.2026", "14.03.26"),
    "month names": dated('"Monday, March 2nd, 2026"', "14-Mar-26"),
    "year first": dated("2026年3月2日", "20260314"),
    "serial dates": dated("46083", "46095"),
    "dates at midnight": dated("2026-03-02 00:00:00", "2026-03-14T00:00:00"),
    "twelve hours": timed("6:15 a.m.", "6:30:00\u202fPM"),
    "other clocks": timed("6h15", "1830"),
    "shares of a day": timed("0.2604166667", "0.7708333333"),
    "day zero": timed("1899-12-30 06:15:00", "1900-01-01 18:30"),
    "one column": ONE_COLUMN.replace("-02,", "-02 ").replace("-14,", "-14T"),
    "offsets": ONE_COLUMN.replace(",06:15", "T01:15-05:00").replace(",18:30", " 19:30+01:00"),
    "xlsx": workbook(
        [
            ["March"],
            [],
            [None, "Spot", "Date", "Time", "Station"],
            [None, "café", date(2026, 3, 2), time(6, 15), "One"],
            [None, "b", datetime(2026, 3, 14), timedelta(hours=18.5), "Two"],
        ]
    ),
    "a worksheet a station": workbook(
        [["spot", "time", "station"], ["café", datetime(2026, 3, 2, 6, 14, 59, 999000), "One"]],
        [["notes"]],
        [["station", "time", "spot"], ["Two", 46095 + 18.5 / 24, "b"]],
    ),
}


@pytest.mark.parametrize("form", SAVED)
def test_every_saved_form_reads_the_same(form):
    assert [(each.spot, each.start, each.end, each.station) for each in read(SAVED[form])] == [
        ("café", MORNING, MORNING, "One"),
        ("b", EVENING, EVENING, "Two"),
    ]


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Весна", "cp1251"), ("春の広告", "cp932"), ("Łódź", "cp1250"), ("café", "mac_roman")],
)
def test_an_old_encoding_is_detected(name, encoding):
    known = Log(references=[Label(f"{name}.wav", "r1", {})])
    assert read(PLAIN.replace("café", name).encode(encoding), known=known)[0].spot == name


@pytest.mark.parametrize(
    ("written", "start", "end"),
    [
        ("06:00-10:00", 6, 10),
        ("06:00:00 \u2013 10:00:00", 6, 10),
        ("6a-10a", 6, 10),
        ("3-7pm", 15, 19),
        ("10 to 3 PM", 10, 15),
        ("7pm-midnight", 19, 24),
        ("22:00-02:00", 22, 26),
        ("06:00-06:00", 6, 30),
        ("Morning Drive", 6, 10),
        ("Breakfast (0530-0900)", 5.5, 9),
        ("25:30", 25.5, 25.5),
        ("12:00 AM", 0, 0),
        ("06:00:00-06:00:30", 6, 6),
        ("Afternoon drive (3-7)", 15, 19),
        ("Midday 10:00-3:00", 10, 15),
        ("Evening (7-12)", 19, 24),
        ("Overnight (12-6)", 0, 6),
        ("Late night (10-2)", 22, 26),
        ("03:00-07:00 PM", 15, 19),
        ("06:00-10:00 AM", 6, 10),
        ("3pm-7", 15, 19),
        ("03:00-07:00", 3, 7),
    ],
)
def test_dayparts(written, start, end):
    (booking,) = read(f"spot,date,daypart\na,2026-03-02,{written}")
    midnight = datetime(2026, 3, 2, tzinfo=UTC)
    hours = [(each - midnight) / timedelta(hours=1) for each in (booking.start, booking.end)]
    assert hours == [start, end]


def test_of_two_columns_the_one_with_known_names_gives_the_spot():
    saved = "Spot ID,File,Advertiser,Time\n1041,{},Acme,2026-03-02 6:00"
    known = Log(references=[Label("spring.wav", "r1", {"advertiser": "Acme"})])
    assert read(saved.format("spring"), known=known)[0].spot == "spring"
    assert read(saved.format("sprnig"), known=known)[0].spot != "Acme"  # any of theirs would pass


def test_a_number_that_lost_its_zeros_is_read_like_the_rest_of_its_column():
    assert read(timed("615", "15"))[1].start == datetime(2026, 3, 14, 0, 15, tzinfo=UTC)


def test_a_start_takes_its_pm_from_the_end_column():
    (booking,) = read("spot,date,from,to\na,2026-03-02,3:00,7:00 PM")
    assert (booking.start.hour, booking.end.hour) == (15, 19)


@pytest.mark.parametrize(
    ("header", "cells", "days"),
    [
        ("date", "16/03/2026 - 18/03/2026", [16, 17, 18]),
        ("date", "03/12/26-03/14/26", [12, 13, 14]),
        ("dates", "2026-03-16 to 2026-03-17", [16, 17]),
        ("flight", '"March 16-18, 2026"', [16, 17, 18]),
        ("start date,end date", "2026-03-16,2026-03-17", [16, 17]),
        ("from,to", "2026-03-16 00:00:00,2026-03-18 00:00:00", [16, 17, 18]),
        ("date,days", "13-17 Mar 2026,Mon-Fri", [13, 16, 17]),
        ("date,days", "13-17 Mar 2026,M----SS", [14, 15, 16]),
        ("date,days", '13-17 Mar 2026,"Sa, Tu"', [14, 17]),
        ("air date,start date,end date", "2026-03-17,2026-03-01,2026-03-31", [17]),
    ],
)
def test_flights(header, cells, days):
    bookings = read(f"spot,{header},daypart,spots\na,{cells},evening,3")
    starts = [datetime(2026, 3, day, 19, tzinfo=UTC) for day in days]
    assert [[*each.days] for each in bookings] == [
        [(s, s + timedelta(hours=5)) for s in starts]
    ] * 3


def test_an_end_on_the_next_day_may_only_be_past_midnight():
    (booking,) = read("spot,date,end date,time\na,2026-03-02,2026-03-03,22:00-02:00")
    assert (booking.flight, booking.end - booking.start) == (None, timedelta(hours=4))


def test_ends_counts_and_zones_in_columns_of_their_own():
    rows = "spot,date,start,end,spots,time zone\na,2026-07-01,6:00,10:00,2.0,America/Chicago"
    assert [(each.start.hour, each.end.hour) for each in read(rows)] == [(11, 15)] * 2


def test_a_daypart_takes_in_the_hour_that_comes_twice():
    (booking,) = read("spot,date,time\na,2026-10-25,overnight", timezone="Europe/Paris")
    assert booking.end - booking.start == timedelta(hours=7)


def test_the_date_order_settles_an_ambiguous_date():
    saved = dated("02/03/2026", "04/03/2026")
    assert [read(saved, date_order=order)[0].start.month for order in ("dmy", "mdy")] == [3, 2]


@pytest.mark.parametrize(
    ("saved", "message"),
    [
        (dated("02/03/2026", "04/03/2026"), "row 2: .*ambiguous.*--date-order"),
        (dated("02/03/2026", "14/03/2026") + "c,03/14/2026,6:00,", "row 2: .*ambiguous"),
        (dated("2026-02-30", "2026-03-14"), "row 2: .*not a real date"),
        (dated("2026-03-02", ""), "row 3: it has no date"),
        (dated("2026-03-02", "Monday"), "row 3: 'Monday' is not a date"),
        (timed("6:15", ""), "row 3: it has no time"),
        (timed("6:15", "drive"), "row 3: 'drive' is not a time"),
        (timed("6:75", "1:00"), "row 2: '6:75' is not a time"),
        (timed("0.25", "1:00"), "row 2: '0.25' is not a time"),
        (timed("6:15", "1-" * 101), "row 3: its time is over 200 characters"),
        (timed("6:15", "15"), "row 3: '15' could be an hour, or minutes past midnight"),
        (timed("6:15", "3-7"), "row 3: '3-7' could be am or pm"),
        (timed("6:15", "10:00-3:00"), "row 3: '10:00-3:00' could be am or pm"),
        (timed("6:15", "Drive (6-10)"), "row 3: .*could be am or pm"),
        ("spot,date,time,daypart\na,2026-03-02,3:30,Afternoon", "row 2: .*not in its daypart"),
        (PLAIN + "Total Wine,2026-03-02,teatime,", "row 4: 'teatime' is not a time"),
        (PLAIN + "Total Wine,,,", "row 4: it has no date"),
        (PLAIN + "Total,2026-03-02,teatime,", "row 4: 'teatime' is not a time"),
        (dated("13-06/03/2026", "2026-03-14"), "row 2: .*is not a date"),
        (dated("2026-03-02 - 2026-03-06", "2026-03-14"), "row 2: .*a count of plays"),
        ("spot,date,time,spots\na,2026-03-09 - 2026-03-02,6-10,2", "row 2: .*within a year"),
        ("spot,date,time,spots,days\na,2-6 March 2026,6-10,2,T", "row 2: 'T' is not days"),
        ("spot,date,time,spots,days\na,2-6 March 2026,6-10,2,Sa", "row 2: none of its dates"),
        ("spot,date,time,spots,days\na,2026-03-02,6-10,10,M-F", "row 2: it has one date"),
        ("spot,time,spots\na,2026-03-02 6:00,250001", "row 2: .*limit of 250,000 bookings"),
        ("spot,time,station,station\na,2026-03-02 6:00,A,B", "two columns named station"),
        (PLAIN + "Total,soon,6:00,One", "row 4: 'soon' is not a date"),
        (PLAIN + "c,2026-10-25,02:30,", r"row 4: .*comes twice.*T02:30:00\+02:00"),
        (PLAIN + "c,2026-03-29,02:30,", "row 4: .*does not exist"),
        (PLAIN.replace("café", ""), "row 2: reference is empty"),
        (PLAIN.replace("One", '"One'), "row 2: a quote is never closed"),
        (PLAIN.replace("station", "time"), "two columns named time"),
        ("spot,date,end date,time\na,2026-03-02,2026-03-09,6-10", "row 2: .*give each day a row"),
        ("spot,time,plays\na,2026-03-02 6:00,x", "row 2: 'x' is not a number of plays"),
        ("reference,time\n", "no bookings"),
        ("", "no header"),
        (SAVED["xlsx"][:2000], "damaged"),
        (workbook([["spot", "time"], ["a", date(2026, 3, 2)]]), "row 2: it has no time"),
        (bytes.fromhex("d0cf11e0a1b11ae1"), "old or encrypted"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_what_cannot_be_read_safely_is_refused_with_its_row(saved, message):
    with pytest.raises(SheetError, match=f"^s.csv.*{message}"):
        read(saved, timezone="Europe/Paris")


def test_an_unknown_zone_is_named():
    with pytest.raises(ConfigError, match="'Paris' is not a time zone"):
        read(PLAIN, timezone="Paris")
