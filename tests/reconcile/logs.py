"""Logs as `monitor` prints them, and schedules checked against them."""

import json
from datetime import UTC, datetime, timedelta

from vlafp_jax.reconcile import Log, check, parse_log, parse_schedule

MIDNIGHT = datetime(2026, 3, 2, tzinfo=UTC)


def at(clock, day=2):
    return datetime.fromisoformat(f"2026-03-{day:02}T{clock}Z")


def _event(event, source, start, end):
    seconds = [(each - MIDNIGHT).total_seconds() for each in (start, end)]
    times = {"utc_start": start.isoformat(), "utc_end": end.isoformat()}
    place = {"query": source, "query_start": seconds[0], "query_end": seconds[1]}
    return {"event": event, "reference": None} | place | times


def play(name, clock, source="radio-one.wav", *, day=2, seconds=30, **fields):
    start = at(clock, day)
    usual = {"reference": name, "reference_id": f"r{name}", "verdict": "whole", "coverage": 1}
    return _event("airing", source, start, start + timedelta(seconds=seconds)) | usual | fields


def gap(start, end, source="radio-one.wav"):
    return _event("gap", source, at(start), at(end))


def listened(start, end, source="radio-one.wav", edition=1):
    return _event("listened", source, at(start), at(end)) | {"edition": edition}


def searched(name, edition=1, event="searched", **metadata):
    names = {"query": None, "reference": name, "reference_id": f"r{name}", "metadata": metadata}
    return names | {"event": event, "edition": edition}


def scan(*rows, made=1):
    """As `--listened` marks the records of one run."""
    return [row | {"scan": f"2026-04-{made:02}T00:00:00Z"} for row in rows]


def as_json(rows):
    return "".join(json.dumps(row) + "\n" for row in rows)


def checked(schedule, *logs, timezone=None, columns=None, now=None, **options):
    """A list stands for a schedule of 2 March, with a spot, a time and perhaps a station a row."""
    if isinstance(schedule, list):
        rows = (",".join(["2026-03-02", *row.split(","), ""][:4]) for row in schedule)
        schedule = "\n".join(["date,spot,time,station", *rows])
    log = Log()
    for rows in logs:
        log.extend(parse_log(as_json(rows).encode(), "log.json"))
    data = schedule.encode() if isinstance(schedule, str) else schedule
    booked = parse_schedule(data, "s", known=log, timezone=timezone, columns=columns)
    return check(booked, log, now=now or at("00:00", 31), **options)


def verdicts(*arguments, **options):
    """Each record's finding, or else its status."""
    return [row["finding"] or row["status"] for row in checked(*arguments, **options).records]
