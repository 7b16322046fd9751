"""Schedules and logs of any size, and what `vlafp reconcile` takes to check them."""

import json
import os
import random
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

# `crowded` has one spot on one station, with a day's tolerance.
KINDS = ("times", "counts", "dayparts", "flights", "crowded")
_FIRST = datetime(2020, 1, 6, tzinfo=UTC)
_STATIONS, _SPOTS, _DAILY = 10, 20, 200  # bookings on each station
_AIRED, _PARTIAL = 0.9, 0.05


class Cost(NamedTuple):
    seconds: float  # of CPU
    megabytes: float  # at the peak
    statuses: Counter[str]


class _Order(NamedTuple):
    spot: int
    station: int
    start: datetime
    hours: int  # 0 for a time
    days: int = 1
    plays: int = 1


def measure(kind: str, bookings: int, seed: int) -> Cost:
    """Of the whole command, from its start to its last line of JSON."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _write(folder, kind, bookings, random.Random(seed))
        command = [sys.executable, "-m", "vlafp_jax", "reconcile", "s.csv", "log.json"]
        command += ["--format", "json", "--tolerance", "1440" if kind == "crowded" else "15"]
        with (folder / "out").open("w") as out:
            process = subprocess.Popen(command, cwd=folder, stdout=out, stderr=subprocess.DEVNULL)
            _, status, usage = os.wait4(process.pid, 0)
            process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            raise subprocess.CalledProcessError(process.returncode, command)
        with (folder / "out").open() as lines:
            statuses = Counter(json.loads(line)["status"] for line in lines)
    return Cost(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1000, statuses)


def _orders(kind: str, bookings: int, dice: random.Random) -> Iterator[_Order]:
    plays = {"counts": 500, "dayparts": 5, "flights": 50}.get(kind, 1)
    for number in range(0, bookings, plays):
        day = _FIRST + timedelta(number // (_STATIONS * _DAILY))
        spot, station = dice.randrange(_SPOTS), dice.randrange(_STATIONS)
        if kind == "counts":
            yield _Order(0, number // plays % 4, day, 24, plays=plays)
        elif plays > 1:
            start = day + timedelta(hours=dice.randrange(6, 19))
            yield _Order(spot, station, start, dice.randrange(2, 6), plays // 5, plays)
        else:
            start = day + timedelta(minutes=dice.randrange(24 * 60))
            yield _Order(0, 0, start, 0) if kind == "crowded" else _Order(spot, station, start, 0)


def _write(folder: Path, kind: str, bookings: int, dice: random.Random) -> None:
    with (folder / "s.csv").open("w") as schedule, (folder / "log.json").open("w") as log:

        def note(event: str, station: int, start: datetime, seconds: float, **more: object) -> None:
            end = start + timedelta(seconds=seconds)
            row = {"query": f"fm{station}", "event": event, "reference": None, "edition": 1}
            row |= {"utc_start": start.isoformat(), "utc_end": end.isoformat()}
            print(json.dumps(row | {"scan": "2021-01-01T00:00:00Z"} | more), file=log)

        for spot in range(_SPOTS):
            note("searched", 0, _FIRST, 0, reference=f"spot{spot}", reference_id=f"r{spot}")
        for station in range(_STATIONS):
            note("listened", station, _FIRST - timedelta(2), 300 * 86400)
        print("spot,station,date,end date,time,spots,order", file=schedule)
        for spot, station, start, hours, days, plays in _orders(kind, bookings, dice):
            time = f"{start:%H:%M}" + (f"-{start.hour + hours:02}:00" if hours else "")
            dates = f"{start:%F},{start + timedelta(days - 1):%F}"
            print(f"spot{spot},fm{station},{dates},{time},{plays},A-{spot}", file=schedule)
            for _ in range(sum(dice.random() < _AIRED for _ in range(plays))):
                late = dice.uniform(0, 3600 * hours) if hours else dice.gauss(0, 300)
                aired = start + timedelta(dice.randrange(days), late)
                verdict = "partial" if dice.random() < _PARTIAL else "whole"
                named = {"reference": f"spot{spot}", "reference_id": f"r{spot}"}
                note("airing", station, aired, 30, **named, verdict=verdict)
