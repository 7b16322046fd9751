"""A past for the demonstration's stations, so that its schedule has something to be checked by."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

from vlafp_jax.catalog import Store
from vlafp_jax.demo.broadcast import SAMPLE_RATE
from vlafp_jax.demo.live import PAST_SECONDS, Live
from vlafp_jax.monitoring.events import Airing
from vlafp_jax.monitoring.excerpts import RecentAudio
from vlafp_jax.server.log import searched
from vlafp_jax.server.log.database import to_ms
from vlafp_jax.server.log.writing import LogWriter


def log_the_past(catalog: Path, live: Live, heard: Sequence[Airing]) -> None:
    """What was `heard` in one pass over the loop, once for each of its turns in the last hour."""
    sound = RecentAudio(SAMPLE_RATE)
    sound.append(live.samples)
    heard = [replace(a, _excerpt=sound.excerpt(a.query_start, a.query_end)) for a in heard]
    first = live.began - PAST_SECONDS
    added = datetime.fromtimestamp(first, UTC)
    with Store.open(catalog) as store, LogWriter(catalog, excerpt_bytes=10**9) as log:
        with log.transaction() as connection:
            searched.begin(connection, store.references())
        for name, address in live.addresses.items():
            plays = (_at(each, zero - first, added) for zero in live.turns(name) for each in heard)
            past = [each for each in plays if 0 <= each.query_start < each.query_end < PAST_SECONDS]
            station = replace(log.add_station(name, address), settled_seconds=PAST_SECONDS)
            log.record(station, past)
            with log.transaction() as connection:
                connection.execute(
                    "UPDATE stations SET added_ms = ?, url = NULL WHERE id = ?",
                    (to_ms(added), station.id),
                )


def _at(airing: Airing, shift: float, added: datetime) -> Airing:
    start, end = airing.query_start + shift, airing.query_end + shift
    times = [added + timedelta(seconds=seconds) for seconds in (start, end)]
    return replace(airing, query_start=start, query_end=end, utc_start=times[0], utc_end=times[1])
