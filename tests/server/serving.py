"""Servers on loopback, and events to put in their logs."""

import threading
import time
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path

import httpx

from vlafp_jax.monitoring.events import Airing, Gap
from vlafp_jax.server.log import database, reading
from vlafp_jax.server.running import open_server
from vlafp_jax.server.settings import Settings

NOON = datetime(2026, 3, 2, 12, tzinfo=UTC)
CATALOG = Path("catalog")


@contextmanager
def serving(**settings):
    """A client of the studio's catalogue, with `.service` and `.url` for a look behind it."""
    with open_server(CATALOG, Settings(port=0, **settings)) as server:
        thread = threading.Thread(target=server.run)
        thread.start()
        try:
            with httpx.Client(base_url=server.url, timeout=120, trust_env=False) as client:
                client.service, client.url = server.service, server.url
                yield client
        finally:
            server.stop()
            thread.join()


def until(condition):
    """Its first true result. The limit is only there to end a test that has failed."""
    deadline = time.monotonic() + 120
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return result


def upload(path, name=None):
    return {"file": (name or Path(path).name, Path(path).read_bytes())}


def at(seconds):
    return NOON + timedelta(seconds=seconds)


def airing(begins, name="a.wav", *, heard=(0, 8), length=8, **fields):
    """The part `heard` of a play that began, or would have, `begins` seconds after noon."""
    first, last = heard
    missing = tuple(span for span in ((0, first), (last, length)) if span[0] < span[1])
    usual = {
        "utc_start": at(begins + first),
        "utc_end": at(begins + last),
        "reference_id": f"id-of-{name.encode(errors='replace').decode()}",
        "verdict": "partial" if missing else "whole",
        "missing": missing,
    }
    times = (begins + first, begins + last, first, last)
    return Airing("source", name, *times, 0.9, 1.0, (last - first) / length, **usual | fields)


def gap(start, end, reason="the stream stalled"):
    return Gap("source", start, end, at(start), at(end), reason)


def add_history(log, name, *events, settled=3600):
    """A station that was followed from noon for `settled` seconds, and is no longer."""
    station = log.add_station(name, "")
    log.record(station, events)
    with log.transaction() as connection:
        connection.execute(
            "UPDATE stations SET url = NULL, added_ms = ?, settled_ms = ? WHERE id = ?",
            (database.to_ms(NOON), database.to_ms(at(settled)), station.id),
        )


def logged(catalog=CATALOG):
    with database.reading(database.log_file(catalog)) as connection:
        return reading.page(connection, reading.Filter(oldest_first=True), None, 10_000)[0]


def seconds(row, field):
    return (datetime.fromisoformat(row[field]) - NOON).total_seconds()
