"""SIGKILL at random moments, with the log then held against what the stations played."""

import itertools
import json
import random
import threading
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

from benchmarks.product.server.material import (
    SPOT_SECONDS,
    Config,
    Material,
    Play,
    overlap,
    rows_of,
    span,
)
from benchmarks.product.server.process import logged, serving
from vlafp_jax.demo.station import on_air
from vlafp_jax.output.rows import Row

BUFFER_SECONDS = 4
LONGER_SECONDS = 45  # for every fourth process, so that some sound has settled by the kill
_IN_FLIGHT_SECONDS = 1.0  # Sound this recent may not have been decoded.
_STAGGER_SECONDS = 27


class Life(NamedTuple):
    """One process, in POSIX time by the benchmark's own clock."""

    spawned: float
    listening: float
    ended: float


def measure_kills(config: Config, material: Material) -> Counter[str]:
    catalog, rng = material.copy_catalog("killed"), random.Random(config.seed)
    lives: list[Life] = []
    shown: set[int] = set()
    with (
        on_air(material.loop) as plain,
        on_air(material.loop, buffer_seconds=BUFFER_SECONDS) as buffered,
        _receiver() as (hook, posted),
    ):
        stations = {
            f"station {index}": ((plain, buffered)[index % 2], _STAGGER_SECONDS * index)
            for index in range(config.killed_stations)
        }
        for turn in range(config.kills + 1):
            spawned = time.time()
            with serving(catalog, "--webhook", hook) as (process, client):
                for name, (air, ahead) in stations.items() if turn == 0 else ():
                    client.add_station(name, f"{air.address}/{ahead}")
                listening = client.wait_until_listening()
                time.sleep(rng.uniform(*config.uptime_seconds) + LONGER_SECONDS * (turn % 4 == 3))
                shown |= {row["id"] for row in client.get("/api/v1/airings")["items"]}
                lives.append(Life(spawned, listening, time.time()))
                if turn < config.kills:
                    process.kill()
        rows = logged(catalog)
        with serving(catalog, "--webhook", hook) as (_, client):  # posts what the stop flushed
            deadline = time.monotonic() + 30
            while client.metric("vlafp_webhook_waiting") and time.monotonic() < deadline:
                time.sleep(0.2)
    counts = Counter(
        events=len(rows),
        vanished=len(shown - {row["id"] for row in rows}),
        unposted=sum((row["id"], row["revision"]) not in posted for row in rows),
    )
    for name, (air, ahead) in stations.items():
        plays = material.plays(air.began - ahead, lives[0].spawned - BUFFER_SECONDS, time.time())
        counts.update(audit(plays, [row for row in rows if row["station"] == name], lives))
    return counts


def audit(plays: Sequence[Play], rows: Sequence[Row], lives: Sequence[Life]) -> Counter[str]:
    """One station's log against the truth."""
    gaps = [span(row) for row in rows if row["event"] == "gap"]
    counts = Counter(false=len(rows) - len(gaps))
    for play in plays:
        found = len(rows_of(play, rows))
        counts.update(doubled=int(found > 1), false=-found)
        if play.start < lives[0].listening or play.end > lives[-1].ended - _IN_FLIGHT_SECONDS:
            continue
        if any(
            x.listening <= play.start and play.end + _IN_FLIGHT_SECONDS <= x.ended for x in lives
        ):
            counts.update(heard=1, lost=int(not found))
        else:
            outside = SPOT_SECONDS - sum(overlap(play[1:], gap) for gap in gaps)
            counts.update(cut=1, cut_logged=int(found > 0))
            counts.update(cut_lost=int(not found and outside > SPOT_SECONDS / 2))
    for before, after in itertools.pairwise(lives):
        covering = [
            (start, end)
            for start, end in gaps
            if start <= before.ended + _IN_FLIGHT_SECONDS and after.spawned <= end
        ]
        counts.update(downtimes=1, uncovered=int(len(covering) != 1))
    return counts


@contextmanager
def _receiver() -> Iterator[tuple[str, set[tuple[int, int]]]]:
    """A webhook's address, and the id and revision of each event posted to it."""
    posted: set[tuple[int, int]] = set()

    class Hook(BaseHTTPRequestHandler):
        def do_POST(self) -> None:
            with suppress(ConnectionError, ValueError):  # The sender may be killed mid-post.
                event = json.loads(self.rfile.read(int(self.headers["Content-Length"] or 0)))
                posted.add((event["id"], event["revision"]))
                self.send_response(204)
                self.end_headers()

        def log_message(self, *_: object) -> None:
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Hook) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/", posted
        finally:
            server.shutdown()
