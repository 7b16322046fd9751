"""A page of `/airings` out of a long log, against the same page out of a short one."""

import random
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path

from benchmarks.product.server.material import Config, Material
from benchmarks.product.server.process import serving
from benchmarks.product.speed.timing import in_turns
from vlafp_jax.errors import ConfigError
from vlafp_jax.monitoring.events import Airing
from vlafp_jax.output.rows import event_row
from vlafp_jax.output.text import iso_time
from vlafp_jax.records import Verdict
from vlafp_jax.server.log.database import to_ms
from vlafp_jax.server.log.events import insert_event
from vlafp_jax.server.log.writing import LogWriter

PAGE_ROWS = 50
_KINDS = 10  # of stations and of references, so that even the short log fills a page with one
_VERDICTS: list[Verdict] = ["altered", "partial", *["whole"] * 8]  # type: ignore[list-item]
_FIRST, _APART = datetime(2026, 1, 1, tzinfo=UTC), timedelta(seconds=10)


def measure_paging(config: Config, material: Material) -> dict[str, tuple[float, float]]:
    """For each kind of page, its median seconds out of the long log and out of the short."""
    long, short = material.copy_catalog("long"), material.copy_catalog("short")
    fill_log(long, config.rows, config.seed)
    fill_log(short, config.few_rows, config.seed)
    medians = {}
    with serving(long) as (_, of_long), serving(short) as (_, of_short):
        for kind in _paths(0):
            asks = {
                "long": (of_long, _paths(config.rows)[kind]),
                "short": (of_short, _paths(config.few_rows)[kind]),
            }
            if any(len(client.get(path)["items"]) != PAGE_ROWS for client, path in asks.values()):
                raise ConfigError(f"{kind}: the pages are not both full; use more rows")
            jobs = {name: partial(client.send, path) for name, (client, path) in asks.items()}
            timings = in_turns(jobs, config.pairs)
            medians[kind] = timings["long"].median, timings["short"].median
    return medians


def fill_log(catalog: Path, count: int, seed: int) -> None:
    rng = random.Random(seed)
    with LogWriter(catalog, excerpt_bytes=0) as log:
        stations = [log.add_station(f"station {index}", "") for index in range(_KINDS)]
        for batch in range(0, count, 10_000):
            with log.transaction(durable=False) as connection:
                connection.execute("UPDATE stations SET url = NULL")  # Nothing is to be followed.
                for index in range(batch, min(count, batch + 10_000)):
                    station, spot = rng.choice(stations), rng.randrange(_KINDS)
                    start, seconds = _FIRST + index * _APART, index * _APART.total_seconds()
                    airing = Airing(
                        *(station.name, f"{spot}.wav", seconds, seconds + 8, 0, 8, 0.99, 1, 1),
                        utc_start=start,
                        utc_end=start + timedelta(seconds=8),
                        reference_id=f"{spot:012}",
                        verdict=rng.choice(_VERDICTS),
                    )
                    insert_event(connection, station.id, event_row(airing))


def _paths(count: int) -> dict[str, str]:
    middle = _FIRST + count // 2 * _APART
    queries = {
        "newest": "",
        "from the middle": f"cursor={to_ms(middle)}_{count // 2 + 1}",
        "by station": "station=3",
        "by reference": "reference=3.wav",
        "by verdict": "verdict=altered",
        "by time": f"until={iso_time(middle)}",
    }
    return {kind: f"/api/v1/airings?limit={PAGE_ROWS}&{query}" for kind, query in queries.items()}
